"""The graph of aggregation tasks, and the joining of their results into the `summary` group."""

import uuid
from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
from dask.delayed import Delayed

from tasks.aggregate import calibration, observation, scenario
from tasks.aggregate.detection import FALSE_ALARMS
from tasks.aggregate.distributions import BINS
from tasks.aggregate.sensitivity import add_sensitivity
from tasks.aggregate.variables import CALIBRATION, SUMMARY, Group
from tasks.store.reader import Store

_STEPS = (
    scenario.count,
    scenario.estimates,
    scenario.detect,
    scenario.locate,
    scenario.compare_refined,
)
_COUNTS = {
    *("realizations", "restarts", "finished", "failed", "refined", "histogram"),
    *("detection_restarts", "noise_realizations", "supported"),
    *("sky_sample", "strong_sources", "sky_relative", "pulsar_phase_histogram"),
}
"""Integers, and 0 where they do not apply."""
_MAPS = {"sky_density", "zoom_density"}


def group_tasks(store: Store) -> dict[str, Delayed]:
    """The task behind each group that a finished store has."""
    groups = {"summary": summary_task(store)}
    if store.plan.observed is not None:
        groups["spectrum"] = task(observation.spectrum, store)
        groups["verdict"] = task(observation.verdict, store)
    return groups


def summary_task(store: Store) -> Delayed:
    """One task for each step of each scenario, and one that joins them."""
    steps = (*_STEPS, *[calibration.calibrate] * _has_posteriors(store))
    rows = [
        [task(step, store, index) for step in steps] for index in range(len(store.plan.scenarios))
    ]
    return task(join, store, rows)


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    key = f"aggregate_{function.__name__}-{uuid.uuid4().hex}"
    return dask.delayed(function)(*arguments, dask_key_name=key)


def _has_posteriors(store: Store) -> bool:
    return "searched_probability" in store.plan.statistic.assessments


def join(store: Store, parts: Sequence[Sequence[scenario.Values]]) -> Group:
    rows = [{name: value for part in row for name, value in part.items()} for row in parts]
    axes: dict[str, Any] = {
        "scenario": [each.name for each in store.plan.scenarios],
        "realization": np.arange(store.nodes["status"]["shape"][1]),
        "pulsar": list(store.plan.pulsars),
        "parameter": scenario.parameters(store.plan),
        "false_alarm": FALSE_ALARMS,
        "region": list(scenario.REGIONS),
        "map_ra": scenario.MAP_RA,
        "map_dec": scenario.MAP_DEC,
        "zoom_east": scenario.ZOOM,
        "zoom_north": scenario.ZOOM,
    }
    variables = SUMMARY
    if _has_posteriors(store):
        variables, axes = SUMMARY | CALIBRATION, axes | calibration.AXES
    sizes = {name: len(axis) for name, axis in axes.items()} | {
        "bin": BINS,
        "edge": BINS + 1,
        "curve": scenario.CURVE_POINTS,
        "point": max(1, *(row.get("sky_sample", 0) for row in rows)),
    }
    values: dict[str, Any] = {}
    for name, variable in variables.items():
        kind = np.int64 if name in _COUNTS else np.float32 if name in _MAPS else np.float64
        shape = [sizes[dimension] for dimension in variable.dims]
        values[name] = np.full(shape, 0 if name in _COUNTS else np.nan, dtype=kind)
        for index, row in enumerate(rows):
            if name in row:
                values[name][(index, *map(slice, np.shape(row[name])))] = row[name]
    add_sensitivity(store.plan, values)
    return Group(variables, values, axes)
