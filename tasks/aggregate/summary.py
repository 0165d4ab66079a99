"""The graph of aggregation tasks, and the joining of their results into the `summary` group."""

import uuid
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.delayed import Delayed

from tasks.aggregate import calibration, detection, estimates, sky_areas, work
from tasks.aggregate.detection import add_sensitivity
from tasks.aggregate.distributions import BINS
from tasks.aggregate.groups import Group, Values
from tasks.store.reader import Store
from tasks.store.registry import Variable


class Topic(NamedTuple):
    """A part of the summary: its variables, their axes, and the task for one scenario.

    What does not apply to a scenario is NaN, or 0 for a count.
    """

    variables: dict[str, Variable]
    axes: Callable[[Store], Values]
    summarize: Callable[[Store, int], Values]


TOPICS = {
    "work": Topic(work.VARIABLES, work.axes, work.count),
    "estimates": Topic(estimates.VARIABLES, estimates.axes, estimates.estimates),
    "detection": Topic(detection.VARIABLES, detection.axes, detection.detect),
    "sky": Topic(sky_areas.VARIABLES, sky_areas.axes, sky_areas.locate),
    "refinement": Topic(work.REFINEMENT_VARIABLES, work.axes, work.compare_refined),
    "calibration": Topic(calibration.VARIABLES, calibration.axes, calibration.calibrate),
}


def task(function: Callable[..., Any], *arguments: Any) -> Delayed:
    key = f"aggregate_{function.__name__}-{uuid.uuid4().hex}"
    return dask.delayed(function)(*arguments, dask_key_name=key)


def summary_task(store: Store) -> Delayed:
    """One task for each topic of each scenario, and one that joins them."""
    rows = [
        [task(topic.summarize, store, index) for topic in _topics(store).values()]
        for index in range(len(store.plan.scenarios))
    ]
    return task(join, store, rows)


def _topics(store: Store) -> dict[str, Topic]:
    has_posteriors = "searched_probability" in store.plan.statistic.assessments
    return {name: each for name, each in TOPICS.items() if name != "calibration" or has_posteriors}


def join(store: Store, parts: Sequence[Sequence[Values]]) -> Group:
    rows = [{name: value for part in row for name, value in part.items()} for row in parts]
    axes: Values = {"scenario": [each.name for each in store.plan.scenarios]}
    variables: dict[str, Variable] = {}
    for name, topic in _topics(store).items():
        axes |= topic.axes(store)
        variables |= {key: replace(each, topic=name) for key, each in topic.variables.items()}
    sizes = {name: len(axis) for name, axis in axes.items()} | {
        "bin": BINS,
        "edge": BINS + 1,
        "curve": estimates.CURVE_POINTS,
        "point": max(1, *(row.get("sky_sample", 0) for row in rows)),
    }
    values: Values = {}
    for name, variable in variables.items():
        shape = [sizes[dimension] for dimension in variable.dims]
        values[name] = np.full(shape, 0 if variable.dtype == "int64" else np.nan, variable.dtype)
        for index, row in enumerate(rows):
            if name in row:
                values[name][(index, *map(slice, np.shape(row[name])))] = row[name]
    add_sensitivity(store.plan, values)
    return Group(variables, values, axes)
