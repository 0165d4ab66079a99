"""The graph of aggregation tasks, and the joining of their results into the `summary` group."""

from collections.abc import Sequence

import dask
import numpy as np
from dask.delayed import Delayed

from tasks.aggregate import scenario
from tasks.aggregate.detection import FALSE_ALARMS
from tasks.aggregate.distributions import BINS
from tasks.aggregate.variables import SUMMARY, Group
from tasks.store.reader import Store

_STEPS = scenario.count, scenario.estimates, scenario.detect, scenario.locate, scenario.compare_refined
_COUNTS = {
    *("realizations", "restarts", "finished", "failed", "refined", "histogram"),
    *("detection_restarts", "noise_realizations", "supported"),
    *("sky_sample", "sky_relative", "pulsar_phase_histogram"),
}
"""Integers, and 0 where they do not apply."""
_MAPS = {"sky_density", "zoom_density"}


def group_tasks(store: Store) -> dict[str, Delayed]:
    """The task behind each group that a finished store has."""
    return {"summary": summary_task(store)}


def summary_task(store: Store) -> Delayed:
    """One task for each step of each scenario, and one that joins them."""
    shared = dask.delayed(store, traverse=False, name=None, pure=False)
    rows = [
        [dask.delayed(step, name=f"aggregate_{step.__name__}")(shared, index) for step in _STEPS]
        for index in range(len(store.plan.scenarios))
    ]
    return dask.delayed(join, name="aggregate_join")(shared, rows)


def join(store: Store, parts: Sequence[Sequence[scenario.Values]]) -> Group:
    rows = [{name: value for part in row for name, value in part.items()} for row in parts]
    axes = {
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
    sizes = {name: len(axis) for name, axis in axes.items()} | {  # type: ignore[arg-type]
        "bin": BINS,
        "edge": BINS + 1,
        "curve": scenario.CURVE_POINTS,
        "point": max(1, *(row.get("sky_sample", 0) for row in rows)),
    }
    values = {}
    for name, variable in SUMMARY.items():
        kind = np.int64 if name in _COUNTS else np.float32 if name in _MAPS else np.float64
        shape = [sizes[dimension] for dimension in variable.dims]
        values[name] = np.full(shape, 0 if name in _COUNTS else np.nan, dtype=kind)
        for index, row in enumerate(rows):
            if name in row:
                values[name][(index, *map(slice, np.shape(row[name])))] = row[name]
    return Group(SUMMARY, values, axes)
