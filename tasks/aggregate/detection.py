"""Thresholds and detection probabilities from a sample of noise, with no model of its tail."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from tasks.arrays import Floats, Integers
from tasks.samplers.points import even_points

FALSE_ALARMS = np.array([float(f"{m}e{e}") for e in range(-6, 0) for m in (1, 2, 5)])
CONFIDENCE = 0.95
TAIL = (1 - CONFIDENCE) / 2
"""The probability beyond each end of an interval."""
_THRESHOLD_DRAWS, _LIMIT_DRAWS = even_points(2000, 2)
"""Pairs of uniform numbers for `_interval`."""
_ROUNDING = 1e-9
"""This keeps a product that should be whole from being rounded down."""


class Detection(NamedTuple):
    """Each field has one value for each false-alarm probability. It is NaN where the noise sample
    is too small to set that threshold."""

    threshold: Floats
    probability: Floats
    low: Floats
    high: Floats


def threshold_rank(noise_size: int, false_alarm: Floats | float) -> Integers:
    """Return m such that the threshold is the m-th largest noise value, or 0 if there is none.

    New noise exceeds the m-th largest of n values with probability m / (n + 1).
    """
    return np.floor(np.asarray(false_alarm) * (noise_size + 1) + _ROUNDING).astype(int)


def has_lower_limit(noise_size: Any, false_alarm: Any) -> Any:
    """Whether the true threshold is all but sure to lie below the largest noise value.

    All n values lie below the threshold of false alarm p with probability (1 − p)ⁿ.
    """
    return (1 - false_alarm) ** noise_size <= TAIL


def detection(signal: Floats, noise: Floats, false_alarms: Floats = FALSE_ALARMS) -> Detection:
    """The share of `signal` above each threshold, with a 95% interval."""
    signal = np.sort(signal)
    descending = np.sort(noise)[::-1]
    threshold, probability, low, high = np.full((4, len(false_alarms)), np.nan)
    for i, rank in enumerate(threshold_rank(len(noise), false_alarms)):
        if not rank:
            continue
        threshold[i] = descending[rank - 1]
        if len(signal):
            probability[i] = np.mean(signal > descending[rank - 1])
            low[i], high[i] = _interval(signal, descending, false_alarms[i])
    return Detection(threshold, probability, low, high)


def _interval(signal: Floats, descending: Floats, false_alarm: float) -> tuple[float, float]:
    """Clopper–Pearson limits, mixed over where the true threshold may be.

    The number j of noise values above the true threshold is binomial, and the threshold then lies
    between the j-th and the next. Each limit takes the less favourable end. If j may well be 0,
    nothing bounds the threshold from above, and the lower limit is 0.

    `signal` is sorted upward, and `descending` is the noise sorted downward.
    """
    binomial_cdf = bdtr(np.arange(len(descending)), len(descending), false_alarm)
    j = np.searchsorted(binomial_cdf, _THRESHOLD_DRAWS)
    thresholds = np.concatenate([[np.inf], descending, [-np.inf]])

    n = len(signal)
    fewest = n - np.searchsorted(signal, thresholds[j], side="right")
    most = n - np.searchsorted(signal, thresholds[j + 1], side="right")
    # With k of n detected, the limits are quantiles of Beta(k, n − k + 1) and Beta(k + 1, n − k).
    low = np.where(fewest > 0, betaincinv(np.maximum(fewest, 1), n - fewest + 1, _LIMIT_DRAWS), 0)
    high = np.where(most < n, betaincinv(most + 1, np.maximum(n - most, 1), _LIMIT_DRAWS), 1)
    return float(np.quantile(low, TAIL)), float(np.quantile(high, 1 - TAIL))


def false_alarm_probability(observed: float, null: Floats) -> float:
    """(k + 1) / (n + 1), with k of n null values at or above `observed`. It is never 0."""
    return (int(np.sum(null >= observed)) + 1) / (len(null) + 1)
