"""The Dask task, and the ticket by which a worker finds its work in the store."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import tasks
from tasks.aggregate.groups import Group
from tasks.clock import cpu_seconds
from tasks.errors import InputError, RunError
from tasks.plan import Triple
from tasks.stages import STAGES, load_stage, pool_stage, task_inputs, version_change
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.search import Search
from tasks.stages.sources import load_trials
from tasks.store import records
from tasks.store.reader import Store
from tasks.store.registry import DONE, split_look
from tasks.trial import Trials, require_finite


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
    records: str = ""
    """The folder of the array that this run's records go to."""
    stage: str | None = None
    """Whose tasks these are, if they are not the campaign's trials."""
    run: str = ""
    """The name of the run. Its stages share their tables."""

    def check(self) -> None:
        """Prove that this worker has the driver's code and sees the driver's store."""
        if build() != self.driver_build:
            raise UnfitWorker(
                f"it has pta-campaign {build()} and the driver has {self.driver_build}. "
                "Install the same version on both."
            )
        if not Path(self.records or self.store, "zarr.json").exists():
            raise UnfitWorker(
                f"it does not see the store {self.store}. "
                "Put --out on a file system that the driver and the workers share."
            )


def task_function(
    store: Store, stage_name: str | None, trials: Callable[[Store], Trials]
) -> Callable[[Triple], dict[str, Any]]:
    """Return what gives the values of one task: of the search, or of one of the stages."""
    look, kind = split_look(stage_name or "")
    for step in task_inputs(STAGES[kind] if kind else Search):
        if change := version_change(store, step):
            raise InputError(
                f"{store.path} has results of another version of {change}, so this code would not "
                "give them. Use the release that made them, or run the campaign again."
            )
    if stage_name is None:
        return trials(store).run
    plan = store.plan.posterior_plan
    stage = load_stage(Store(store.stage_path(stage_name)))
    items = stage.items(plan)
    seen = store.look(stage.look or look or 0) if PosteriorReduction in stage.needs else store
    data = store if stage.reads_store else trials(seen).observation

    def run(triple: Triple) -> dict[str, Any]:
        _, number, restart = triple
        rng = plan.rng(stage.stream, plan.observed or 0, stage.rng_key(number), restart)
        start = cpu_seconds()
        values = stage.run(data, items[number], restart, rng)
        require_finite(values)
        return values | {"seconds": cpu_seconds() - start}

    return run


@functools.lru_cache(maxsize=1)
def _trials(path: Path, look: int | None, run: str) -> Trials:
    """With no `look`, these are the search's."""
    store = Store(path)
    return load_trials(store if look is None else store.look(look))


@functools.lru_cache(maxsize=2)
def _prepare(ticket: Ticket) -> tuple[Callable[[Triple], dict[str, Any]], records.RecordFormat]:
    ticket.check()
    store = Store(Path(ticket.store))
    recipient = Store(store.stage_path(ticket.stage)) if ticket.stage else store

    def trials(seen: Store) -> Trials:
        return _trials(
            seen.path, None if seen is store else seen.look_number, ticket.run or ticket.records
        )

    return task_function(store, ticket.stage, trials), recipient.form


def pool(store: Store, stage_store: Store, run: str) -> Group:
    """The last task of a stage. It shares the tables of the run's other tasks."""
    trials = functools.partial(_trials, store.path, store.look_number, run)
    return pool_stage(store, stage_store, lambda: trials().observation)


def run_and_record(triples: bytes, ticket: Ticket) -> list[bytes]:
    """The Dask task: one triple, or a bundle of them, each stored as soon as it is done.

    Triples come packed as bytes, which Dask passes on without searching them for keys. The
    records are given too, for a driver whose view of a shared disk lags behind.
    """
    work, form = _prepare(ticket)
    made = []
    for triple in map(Triple._make, np.frombuffer(triples, "<i8").reshape(-1, 3).tolist()):
        made.append(form.pack(triple, DONE, work(triple)))
        records.write(ticket.records, triple, made[-1])
    return made
