"""The (scenario, realization, restart) task: simulate, search, record."""

import functools
import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

import tasks
from tasks.arrays import Floats
from tasks.clock import cpu_seconds
from tasks.errors import RunError
from tasks.likelihood.basis import Basis
from tasks.likelihood.frequency_tables import Tabulator
from tasks.likelihood.slides import SlidTabulator
from tasks.plan import Plan, Triple
from tasks.signals.monochromatic import Source
from tasks.statistics import statistic_named
from tasks.store import records
from tasks.store.inputs import load_basis
from tasks.store.reader import Store
from tasks.store.registry import DONE


class Realization(NamedTuple):
    tabulator: Tabulator
    data: Floats
    source: Source | None


class Trials:
    """Makes and searches any realization of one campaign, from the seed alone."""

    def __init__(self, plan: Plan, basis: Basis) -> None:
        self.plan, self.basis = plan, basis
        self.tabulator = Tabulator(basis)

    @classmethod
    def of(cls, store: Store) -> "Trials":
        return cls(store.plan, load_basis(store))

    @functools.cached_property
    def _module(self) -> ModuleType:
        return statistic_named(self.plan.statistic_name).load()

    def realize(self, scenario: int, realization: int) -> Realization:
        plan, basis, wanted = self.plan, self.basis, self.plan.scenarios[scenario]
        rng = functools.partial(plan.rng, scenario=scenario, realization=realization)
        data = basis.noise(rng("noise")) if wanted.data == "simulated" else basis.observed
        if wanted.data == "slides":
            return Realization(SlidTabulator(self.tabulator, rng("slide")), data, None)
        if wanted.injection is None:
            return Realization(self.tabulator, data, None)
        source = wanted.injection.draw(
            rng("source"), plan.band, plan.settings.strain_range, basis.pulsars, basis.snr
        )
        return Realization(self.tabulator, data + basis.signal(source), source)

    def run(self, triple: Triple) -> dict[str, Any]:
        """The values of one record."""
        tabulator, data, source = self.realize(triple.scenario, triple.realization)
        module, rng = self._module, self.plan.rng("search", *triple)
        start = cpu_seconds()
        found = module.search(tabulator, data, self.plan.settings, rng)
        seconds = cpu_seconds() - start
        values = {name: found[name] for name in ("statistic", *self.plan.statistic.estimates)}
        if not np.isfinite(np.hstack(list(values.values()))).all():
            raise FloatingPointError(f"the search gave a value that is not finite: {values}")
        if source is None:
            known = 0.0 if self.plan.scenarios[triple.scenario].is_noise else math.nan
            return values | {"seconds": seconds, "true_amplitude": known, "true_snr": known}
        if self.plan.statistic.assessments:
            values |= module.assess(found, source)
        return values | {
            "seconds": seconds,
            **{f"true_{name}": value for name, value in vars(source).items()},
            "true_snr": self.basis.snr(source),
            "statistic_at_truth": module.fitness(tabulator, data, source),
        }


class UnfitWorker(RunError):
    """A worker cannot do this campaign's tasks, so the run must stop."""


@functools.cache
def build() -> str:
    """The version, and a digest of the code that workers run."""
    digest = hashlib.sha256()
    for path in sorted(Path(tasks.__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{tasks.__version__} (code {digest.hexdigest()[:8]})"


@dataclass(frozen=True)
class Ticket:
    """All that a task is sent beside its triples. Workers read the rest from the store, once."""

    store: str
    driver_build: str
    run: str = ""
    """Names the array that this run's records go to."""

    @functools.cached_property
    def folder(self) -> Path:
        return Path(self.store, records.PENDING, self.run) if self.run else Path(self.store)

    def check(self) -> None:
        """Prove that this worker has the driver's code and sees the driver's store."""
        if build() != self.driver_build:
            raise UnfitWorker(
                f"it has pta-campaign {build()} and the driver has {self.driver_build}. "
                "Install the same version on both."
            )
        if not (self.folder / "zarr.json").exists():
            raise UnfitWorker(
                f"it does not see the store {self.store}. "
                "Put --out on a file system that the driver and the workers share."
            )


@functools.lru_cache(maxsize=2)
def _prepared(ticket: Ticket) -> tuple[Trials, records.RecordFormat]:
    ticket.check()
    store = Store(Path(ticket.store))
    return Trials.of(store), store.form


def trial(triples: bytes, ticket: Ticket) -> None:
    """The Dask task: one triple, or a bundle of them, each stored as soon as it is done.

    Triples come packed as bytes, which Dask passes on without searching them for keys.
    """
    trials, form = _prepared(ticket)
    for triple in map(Triple._make, np.frombuffer(triples, "<i8").reshape(-1, 3).tolist()):
        records.write(ticket.folder, triple, form.pack(triple, DONE, trials.run(triple)))
