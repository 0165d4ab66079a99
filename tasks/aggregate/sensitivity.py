"""From a sweep over strain to the strain that is detected 95% of the time."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.plan import Plan

DETECTED = 0.95


def strain_sweeps(plan: Plan) -> list[list[int]]:
    """The sets of scenarios that differ only in the strength of their source."""
    sweeps = defaultdict(list)
    for index, scenario in enumerate(plan.scenarios):
        if (
            scenario.injection
            and scenario.injection.snr is None
            and {"strain", "distance", "chirp_mass"} & set(scenario.swept)
        ):
            rest = replace(scenario.injection, strain=None, distance=None, chirp_mass=None)
            sweeps[scenario.family, rest].append(index)
    return list(sweeps.values())


def add_sensitivity(plan: Plan, values: dict[str, Any]) -> None:
    """Give every member of a sweep the sweep's `strain_95` and its interval."""
    sources = {
        "strain_95": "detection_probability",
        "strain_95_low": "detection_high",
        "strain_95_high": "detection_low",
    }
    for members in strain_sweeps(plan):
        for name, source in sources.items():
            values[name][members] = [
                crossing(values["strain"][members], p) for p in values[source][members].T
            ]


def crossing(strains: Floats, probabilities: Floats) -> float:
    """Where the probability rises through 95% for the last time, by a straight line in log strain.

    NaN if the sweep does not bracket that: nothing is extrapolated.
    """
    known = np.flatnonzero(np.isfinite(strains * probabilities))
    known = known[np.argsort(strains[known])]
    below = np.flatnonzero(probabilities[known] < DETECTED)
    if not len(below) or below[-1] == len(known) - 1:
        return np.nan
    pair = known[below[-1] : below[-1] + 2]
    return float(np.exp(np.interp(DETECTED, probabilities[pair], np.log(strains[pair]))))
