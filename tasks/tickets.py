"""The Dask task, and the ticket by which a worker finds its work in the store."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import tasks
from tasks.clock import cpu_seconds
from tasks.errors import RunError
from tasks.plan import Triple
from tasks.stages import stage_of
from tasks.store import records
from tasks.store.reader import Store
from tasks.store.registry import DONE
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
    """The same for all stages of one run, which then share their tables."""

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


def work_of(
    store: Store, trials: Trials, stage_name: str | None
) -> Callable[[Triple], dict[str, Any]]:
    """What gives the values of one task: of the campaign's trials, or of one of its stages."""
    if stage_name is None:
        return trials.run
    stage = stage_of(Store(store.stage_path(stage_name)))

    def run(triple: Triple) -> dict[str, Any]:
        start = cpu_seconds()
        values = stage.run(trials, triple.realization, triple.restart)
        require_finite(values)
        return values | {"seconds": cpu_seconds() - start}

    return run


@functools.lru_cache(maxsize=1)
def _trials(store: str, run: str) -> Trials:
    return Trials.of(Store(Path(store)))


@functools.lru_cache(maxsize=2)
def _prepared(ticket: Ticket) -> tuple[Callable[[Triple], dict[str, Any]], records.RecordFormat]:
    ticket.check()
    store = Store(Path(ticket.store))
    recipient = Store(store.stage_path(ticket.stage)) if ticket.stage else store
    return work_of(
        store, _trials(ticket.store, ticket.run or ticket.records), ticket.stage
    ), recipient.form


def run_and_record(triples: bytes, ticket: Ticket) -> list[bytes]:
    """The Dask task: one triple, or a bundle of them, each stored as soon as it is done.

    Triples come packed as bytes, which Dask passes on without searching them for keys. The
    records are given too, for a driver whose view of a shared disk lags behind.
    """
    work, form = _prepared(ticket)
    made = []
    for triple in map(Triple._make, np.frombuffer(triples, "<i8").reshape(-1, 3).tolist()):
        made.append(form.pack(triple, DONE, work(triple)))
        records.write(ticket.records, triple, made[-1])
    return made
