"""One answer for each realization, from its restarts. The store is read a chunk at a time."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from tasks.arrays import Floats, Integers
from tasks.signals.monochromatic import Source
from tasks.statistics import SOURCE_PARAMETERS
from tasks.store.reader import Store
from tasks.store.registry import DONE


class Best:
    """The realizations of a scenario whose first `restarts` are all done, and their best ones.

    A realization with fewer is left out and counted: its maximum would be biased low.
    """

    def __init__(self, store: Store, scenario: int, restarts: int) -> None:
        self._store, self._scenario, self._restarts = store, scenario, restarts
        box = scenario, slice(store.plan.scenarios[scenario].realizations), slice(restarts)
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

    def blocks(self, name: str) -> Iterator[Floats]:
        array = self._store.array(name)
        size, by_restart = array.chunks[1], "restart" in self._store.form.variables[name].dims
        for start in np.unique(self.realizations // size) * size:
            rows = slice(*np.searchsorted(self.realizations, [start, start + size]))
            within, where = self.realizations[rows] - start, slice(start, start + size)
            if by_restart:
                block = np.asarray(array[self._scenario, where, : self._restarts])
                yield block[within, self.restart[rows]]
            else:
                yield np.asarray(array[self._scenario, where])[within]


def combine(statistic: Floats, pooled: bool) -> tuple[Integers, Floats]:
    """From (realization, restart): the restart whose estimates stand, and the statistic.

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
    statistic, cell = store.plan.statistic, (scenario, realization)
    wanted = range(store.plan.scenarios[scenario].restarts) if restart is None else [restart]
    done = np.intersect1d(np.flatnonzero(store.read("status", *cell) == DONE), wanted)
    if not len(done) or not {*SOURCE_PARAMETERS, "pulsar_phase"} <= set(statistic.estimates):
        return None
    best = int(done[combine(store.read("statistic", *cell)[None, done], statistic.pooled)[0][0]])
    numbers = {name: float(store.read(name, *cell, best)) for name in SOURCE_PARAMETERS}
    return Source(**numbers, pulsar_phase=store.read("pulsar_phase", *cell, best))
