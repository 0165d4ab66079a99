"""From a sweep over strain to the sensitivity: the strain that is detected 95% of the time."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.plan import Plan
from tasks.simulation.sources import Size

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
