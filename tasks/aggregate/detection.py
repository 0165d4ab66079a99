"""Thresholds, detection probabilities, and the strain that is detected 95% of the time.

They come from a sample of noise, with no model of its tail.
"""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv

from tasks.aggregate.best_restarts import Best
from tasks.aggregate.groups import Values, scenario_variables
from tasks.arrays import Floats, Integers
from tasks.plan import Plan
from tasks.samplers.points import even_points
from tasks.simulation.sources import Size
from tasks.store.reader import Store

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


DETECTED = 0.95


def strain_sweeps(plan: Plan) -> list[list[int]]:
    """The sets of scenarios that differ only in the strength of their source."""
    sweeps = defaultdict(list)
    for index, scenario in enumerate(plan.scenarios):
        source = scenario.source
        if source and source.size.snr is None and scenario.swept_strengths:
            rest = replace(source, size=Size())
            sweeps[scenario.family, scenario.background, rest].append(index)
    return list(sweeps.values())


def add_sensitivity(plan: Plan, values: dict[str, Any]) -> None:
    """Give every member of a sweep the sweep's `sensitivity` and its interval."""
    for members in strain_sweeps(plan):
        strains = values["strain"][members]
        weakest = values["statistic_5"][members]
        for k in range(values["threshold"].shape[1]):
            threshold, low, high = (
                values[name][members, k]
                for name in ("threshold", "detection_low", "detection_high")
            )
            values["sensitivity"][members, k] = crossing_strain(strains, weakest - threshold)
            ends = interval(strains, low, high)
            values["sensitivity_low"][members, k], values["sensitivity_high"][members, k] = ends


def crossing_strain(strains: Floats, excess: Floats) -> float:
    """Return the strain at which `excess` last rises through zero. `excess` is the statistic's 5th
    percentile less the threshold.

    The detection probability saturates at 1, so interpolating it would overstate the strain by
    half on a coarse sweep. The percentile goes on rising, about as the strain's square.
    NaN if the sweep does not bracket the crossing: nothing is extrapolated.
    """
    known = np.flatnonzero(np.isfinite(strains * excess))
    known = known[np.argsort(strains[known])]
    below = np.flatnonzero(excess[known] <= 0)
    if not len(below) or below[-1] == len(known) - 1:
        return np.nan
    pair = known[below[-1] : below[-1] + 2]
    return float(np.sqrt(np.interp(0, excess[pair], strains[pair] ** 2)))


def interval(strains: Floats, low: Floats, high: Floats) -> tuple[float, float]:
    """Return the largest strain whose detection probability is surely below 95%, and the smallest
    at which it is surely not. `low` and `high` bound that probability; nothing is interpolated."""
    less = strains[high < DETECTED]
    enough = strains[low >= DETECTED]
    return less.max() if len(less) else np.nan, enough.min() if len(enough) else np.nan


VARIABLES = {
    **scenario_variables(
        detection_restarts=(
            "1",
            "restarts, of signal and noise alike, that detection uses",
            "int64",
        ),
        noise_realizations=("1", "noise realizations behind the thresholds", "int64"),
        detection_at_loudest_noise=("1", "share above the largest noise value, as in the paper"),
        statistic_5=("1", "5th percentile of the statistic over detection_restarts"),
    ),
    **scenario_variables(
        "false_alarm",
        supported=("1", "1 if the noise sample is large enough to set this threshold", "int64"),
        threshold=("1", "the ⌊false_alarm × (n + 1)⌋-th largest of n noise values"),
        detection_probability=("1", "share of realizations above the threshold"),
        detection_low=("1", "lower end of its 95% interval, the threshold's error included"),
        detection_high=("1", "upper end of that interval"),
        sensitivity=("1", "in a sweep over strain, the strain that is detected 95% of the time"),
        sensitivity_low=("1", "the sweep's largest strain that is surely detected less often"),
        sensitivity_high=("1", "its smallest strain that is surely detected as often"),
    ),
}


def axes(store: Store) -> Values:
    return {"false_alarm": FALSE_ALARMS}


def detect(store: Store, index: int) -> Values:
    """Return one scenario's thresholds and detection probabilities.

    A maximum over more restarts is higher, so signal and noise use the same number of them.
    """
    scenarios = store.plan.scenarios
    nulls = store.plan.nulls_of(index)
    if not nulls:
        return {}
    restarts = min(scenarios[i].restarts for i in [index, *nulls])
    noise = np.concatenate([Best(store, i, restarts).statistic for i in nulls])
    signal = Best(store, index, restarts).statistic if scenarios[index].source else np.zeros(0)
    found = detection(signal, noise)
    values = {
        "detection_restarts": restarts,
        "noise_realizations": len(noise),
        "supported": np.isfinite(found.threshold),
        "threshold": found.threshold,
        "detection_probability": found.probability,
        "detection_low": found.low,
        "detection_high": found.high,
    }
    if len(signal):
        values["statistic_5"] = np.quantile(signal, 1 - DETECTED, method="weibull")
    if len(signal) and len(noise):
        values["detection_at_loudest_noise"] = np.mean(signal > noise.max())
    return values
