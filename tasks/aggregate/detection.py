"""Thresholds and detection probabilities from a sample of noise, with no model of its tail."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from tasks.arrays import Floats, Integers
from tasks.samplers.lattice import even_points

FALSE_ALARMS = np.array([float(f"{m}e{e}") for e in range(-6, 0) for m in (1, 2, 5)])
CONFIDENCE = 0.95
_DRAWS = even_points(2000, 2)


class Detection(NamedTuple):
    """Each on `FALSE_ALARMS`, and NaN where the noise sample is too small."""

    threshold: Floats
    probability: Floats
    low: Floats
    high: Floats


def threshold_rank(noise_size: int, false_alarm: Floats | float) -> Integers:
    """m, where the threshold is the m-th largest noise value; 0 if there can be none.

    New noise exceeds the m-th largest of n values with probability m / (n + 1).
    """
    return np.floor(np.asarray(false_alarm) * (noise_size + 1) + 1e-9).astype(int)


def has_lower_limit(noise_size: Any, false_alarm: Any) -> Any:
    """Whether the true threshold is all but sure to lie below the largest noise value."""
    return (1 - false_alarm) ** noise_size <= (1 - CONFIDENCE) / 2


def detection(signal: Floats, noise: Floats, false_alarms: Floats = FALSE_ALARMS) -> Detection:
    """The share of `signal` above each threshold, with a 95% interval."""
    signal, descending = np.sort(signal), np.sort(noise)[::-1]
    result = np.full((4, len(false_alarms)), np.nan)
    for i, rank in enumerate(threshold_rank(len(noise), false_alarms)):
        if rank:
            result[0, i] = threshold = descending[rank - 1]
        if rank and len(signal):
            result[1, i] = np.mean(signal > threshold)
            result[2:, i] = _interval(signal, descending, false_alarms[i])
    return Detection(*result)


def _interval(signal: Floats, descending: Floats, false_alarm: float) -> tuple[float, float]:
    """Clopper–Pearson limits, mixed over where the true threshold may be.

    The number j of noise values above the true threshold is binomial, and the threshold then lies
    between the j-th and the next. Each limit takes the less favourable end. If j may well be 0,
    nothing bounds the threshold from above, and the lower limit is 0.
    """
    j = np.searchsorted(bdtr(np.arange(len(descending)), len(descending), false_alarm), _DRAWS[0])
    ends, n = np.concatenate([[np.inf], descending, [-np.inf]]), len(signal)
    fewest, most = (n - np.searchsorted(signal, ends[k], side="right") for k in (j, j + 1))
    low = np.where(fewest > 0, betaincinv(np.maximum(fewest, 1), n - fewest + 1, _DRAWS[1]), 0)
    high = np.where(most < n, betaincinv(most + 1, np.maximum(n - most, 1), _DRAWS[1]), 1)
    tail = (1 - CONFIDENCE) / 2
    return float(np.quantile(low, tail)), float(np.quantile(high, 1 - tail))


def false_alarm_probability(observed: float, null: Floats) -> float:
    """(k + 1) / (n + 1), with k of n null values at or above `observed`. It is never 0."""
    return (int(np.sum(null >= observed)) + 1) / (len(null) + 1)
