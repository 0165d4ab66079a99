"""One answer for each realization, from its restarts. The store is read a chunk at a time."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np
from scipy.special import logsumexp

from tasks.arrays import Floats, Integers
from tasks.errors import InputError
from tasks.signals.source import Source
from tasks.sky.geometry import direction, separation
from tasks.store.reader import Store
from tasks.store.registry import DONE, TASK


class Best:
    """The realizations of a scenario whose first `restarts` are all done, and their best ones.

    A realization with fewer is left out and counted: its maximum would be biased low.
    """

    def __init__(self, store: Store, scenario: int, restarts: int | None = None) -> None:
        """Read the first `restarts` of each realization; by default, all that are planned."""
        planned = store.plan.scenarios[scenario]
        self._store = store
        self._scenario = scenario
        self._restarts = restarts or planned.restarts
        box = scenario, slice(planned.realizations), slice(self._restarts)
        complete = (store.read("status", *box) == DONE).all(axis=1)
        self.realizations: Integers = np.flatnonzero(complete)
        self.restart, self.statistic = combine(
            store.read("statistic", *box)[complete], store.plan.statistic.pooled
        )

    def __len__(self) -> int:
        return len(self.realizations)

    def __getitem__(self, name: str) -> Floats:
        """A variable at each realization's best restart."""
        if name == "statistic":
            return self.statistic
        return np.concatenate([*self.blocks(name), np.zeros(0)])

    def sky_errors(self) -> Floats:
        """Return the angle in radians between each estimate and its source."""
        found = direction(self["ra"], self["dec"])
        return separation(found, direction(self["true_ra"], self["true_dec"]))

    def blocks(self, name: str) -> Iterator[Floats]:
        """Yield the values of `self[name]`, one chunk of the store at a time."""
        array = self._store.array(name)
        size = array.chunks[1]
        for start in np.unique(self.realizations // size) * size:
            rows = slice(*np.searchsorted(self.realizations, [start, start + size]))
            within = self.realizations[rows] - start
            chunk = self._scenario, slice(start, start + size)
            if self._store.form.task_axes[name] == len(TASK):
                block = np.asarray(array[(*chunk, slice(self._restarts))])
                yield block[within, self.restart[rows]]
            else:
                yield np.asarray(array[chunk])[within]


def combine(statistic: Floats, pooled: bool) -> tuple[Integers, Floats]:
    """Return each realization's best restart and its statistic, from (realization, restart).

    Independent estimates of a logarithm are averaged before it is taken, never maximized over.
    """
    if pooled:
        pool = logsumexp(statistic, axis=1) - np.log(statistic.shape[1]) if len(statistic) else []
        return np.zeros(len(statistic), dtype=int), np.asarray(pool, dtype=float)
    return statistic.argmax(axis=1), statistic.max(axis=1)


def fitted_source(
    store: Store, scenario: int, realization: int, restart: int | None = None
) -> Source | None:
    """The stored estimates of a restart, by default the best planned one that is done.

    None if there are none, or if they do not make up a waveform.
    """
    plan = store.plan
    cell = scenario, realization
    wanted = range(plan.scenarios[scenario].restarts) if restart is None else [restart]
    done = np.intersect1d(np.flatnonzero(store.read("status", *cell) == DONE), wanted)
    try:
        model = plan.assumed.model.waveform
    except InputError:  # the user's own module, which reading a store must not need
        return None
    names = [each.name for each in fields(model)]
    if not len(done) or not set(names) <= set(plan.statistic.estimates):
        return None
    (place,), _ = combine(store.read("statistic", *cell)[None, done], plan.statistic.pooled)
    stored = {name: store.read(name, *cell, int(done[place])) for name in names}
    values: dict[str, Any] = {
        name: value if value.ndim else float(value) for name, value in stored.items()
    }
    return model(**values)
