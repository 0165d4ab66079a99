"""Feeding the missing tasks to a pool through a bounded window, and folding what comes back."""

import itertools
import logging
import math
import re
import time
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Future, KilledWorker

from campaign.running import failures
from campaign.running.lock import Lock
from campaign.running.monitor import Monitor
from cluster.pool import Pool
from tasks.errors import RunError
from tasks.plan import Plan, Triple
from tasks.store import records
from tasks.store.disk import DISK_ERRORS
from tasks.store.registry import DONE, FAILED
from tasks.store.writer import Writer
from tasks.tickets import Ticket, UnfitWorker, run_and_record

log = logging.getLogger("campaign")

ATTEMPTS = 3
FOLD_RECORDS = 4096
FOLD_SECONDS = 60
_FETCHING_SECONDS = 20
HOPELESS = 25
"""The run stops when this many tasks, and one more for each scenario, fail before any succeeds."""
_MOST_IN_FLIGHT = 12_000
"""Triples. With `FOLD_RECORDS`, this bounds the record files on disk."""


class Dispatcher:
    """A task counts as done when its record is on disk and sound, whatever Dask says of it.

    NFS remembers for a minute that a file was missing, as a retry's record was. So where a task has
    ended well and its record is not to be seen, the record is fetched from the worker.
    """

    def __init__(self, writer: Writer, ticket: Ticket, lock: Lock, bundle: int) -> None:
        self._writer = writer
        self._ticket = ticket
        self._lock = lock
        self._bundle = bundle
        self._plan = writer.store.plan
        self._form = writer.store.form
        self._records = Path(ticket.records)
        self._folder = Path(ticket.store).parent
        self._status_before = writer.store.read("status")
        self._waiting = missing_tasks(self._plan, self._status_before)
        self._again: deque[Triple] = deque()
        self._attempts: Counter[Triple] = Counter()
        self._flying: dict[Future, list[Triple]] = {}
        self._finished: dict[Triple, bytes] = {}
        self._folded_at = time.monotonic()
        self._succeeded = self._failed = self._submitted = 0
        self._tried_in_vain = False
        self._names = [task_name(scenario.name) for scenario in self._plan.scenarios]

    def run(self, pool: Pool, monitor: Monitor) -> None:
        tended = -1.0
        try:
            while monitor.left:
                if time.monotonic() - tended > (1 if pool.threads else 0.1):
                    pool.tend(monitor.demand, self._ticket.check)
                    self._lock.confirm()
                    self._lock.rate = monitor.rate
                    tended = time.monotonic()
                self._refill(pool)
                time.sleep(0.03)
                self._collect(monitor)
                monitor.show(pool)
                if (
                    len(self._finished) >= FOLD_RECORDS
                    or time.monotonic() - self._folded_at > FOLD_SECONDS
                ):
                    self._fold()
        finally:
            self._flying.clear()  # releasing a future cancels its task

    def _refill(self, pool: Pool) -> None:
        # The first trial goes alone: it compiles the kernels, and the other workers then load them.
        warm = self._succeeded or self._tried_in_vain or self._ticket.stage
        window = 1
        if warm:
            most = max(_MOST_IN_FLIGHT // self._bundle, 2 * pool.threads)
            window = min(max(512, 64 * pool.threads), most)
        room = window - len(self._flying)
        if not pool.threads or room < window / 4:
            return
        bundles = [[self._again.popleft()] for _ in range(min(room, len(self._again)))]
        size = self._bundle if warm else 1
        fresh = itertools.islice(self._waiting, (room - len(bundles)) * size)
        for index, group in itertools.groupby(fresh, key=lambda triple: triple.scenario):
            bundles += self._split(list(group), index, size)
        if bundles:
            self._submitted += 1
            run = f"{self._records.name}.{self._submitted}"
            keys = [
                (self._names[first.scenario], first.realization, first.restart, run)
                for first, *_ in bundles
            ]
            packed = [np.array(bundle, dtype="<i8").tobytes() for bundle in bundles]
            futures = pool.client.map(
                partial(run_and_record, ticket=self._ticket), packed, key=keys
            )
            self._flying.update(zip(futures, bundles, strict=True))

    def _split(self, triples: list[Triple], index: int, size: int) -> list[list[Triple]]:
        """Bundle one scenario's triples. Restarts that share a fit of the noise stay together."""
        scenario = self._plan.scenarios[index]
        if self._plan.refits_noise(scenario) and size <= scenario.restarts:
            groups = itertools.groupby(triples, key=lambda triple: triple.realization)
            return [list(group) for _, group in groups]
        return [triples[first : first + size] for first in range(0, len(triples), size)]

    def _collect(self, monitor: Monitor) -> None:
        arrived = []
        for future in [future for future in self._flying if future.done()]:
            bundle = self._flying.pop(future)
            found = [self._form.read(self._records, triple) for triple in bundle]
            if not all(found) and future.status == "finished":
                with suppress(Exception):  # its worker has left since, and `_retry` sees to that
                    found = future.result(timeout=_FETCHING_SECONDS)
                    self._folded_at = -math.inf  # fold at once, since only the memory has them
            for triple, record in zip(bundle, found, strict=True):
                if record:
                    arrived.append(record)
                    self._finished[triple] = record
                    self._attempts.pop(triple, None)
                    self._succeeded += 1
                else:
                    self._retry(triple, _task_error(future), len(bundle) == 1, monitor)
        monitor.add(self._form.unpack(arrived))

    def _retry(self, triple: Triple, error: BaseException, alone: bool, monitor: Monitor) -> None:
        if isinstance(error, OSError) and error.errno in DISK_ERRORS:
            raise error
        if isinstance(error, UnfitWorker):
            raise RunError(f"a worker is unfit: {error}")
        self._tried_in_vain = True
        self._attempts[triple] += alone  # in a bundle, the fault may have been another's
        # A dying worker takes its whole queue with it, so most of those tasks are innocent.
        if self._attempts[triple] < ATTEMPTS + isinstance(error, KilledWorker):
            self._again.append(triple)
            return
        del self._attempts[triple]
        entry = failures.note(self._folder, self._plan, triple, error)
        self._finished[triple] = self._form.pack(triple, FAILED, {})
        records.write(self._records, triple, self._finished[triple])
        self._failed += int(self._status_before[triple] != FAILED)  # an old failure is no news
        monitor.fail(triple, failures.one_line(entry))
        if not self._succeeded and self._failed >= HOPELESS + len(self._plan.scenarios):
            raise RunError(
                f"the first {self._failed} tasks all failed, so the run stopped early. The last:\n"
                f"{entry['traceback']}To repeat it in Python: {entry['reproduce']}\n"
                f"All are in {failures.log_path(self._folder)}."
            )

    def _fold(self) -> None:
        self._lock.confirm()
        self._writer.fold(self._records, self._finished)
        self._finished = {}
        self._folded_at = time.monotonic()


def missing_tasks(plan: Plan, status: np.ndarray) -> Iterator[Triple]:
    """The tasks that are not done. Scenarios take turns, in blocks that grow from one realization:
    early results then cover every scenario, and later folds touch few chunks."""
    todo = []
    for index, scenario in enumerate(plan.scenarios):
        planned = scenario.planned()
        todo.append(planned & (status[index, : planned.shape[0], : planned.shape[1]] != DONE))
    start, size = 0, 1
    while start < plan.shape[1]:
        for index, mask in enumerate(todo):
            for realization, restart in np.argwhere(mask[start : start + size]).tolist():
                yield Triple(index, start + realization, restart)
        start, size = start + size, min(2 * size, 4096)


def task_name(scenario: str) -> str:
    """Dask groups tasks by the first word of their key, so the scenario's name must be one word."""
    return "trial_" + re.sub(r"[^\w.=]+", "_", scenario).strip("_")[:60]


def _task_error(future: Future) -> BaseException:
    if future.status == "error" and (error := future.exception()):
        return error.with_traceback(future.traceback())
    if future.status == "finished":
        return RuntimeError("the task ended, but its record is missing and its worker gone")
    if future.client.status != "running":
        raise ConnectionError("the scheduler is gone")
    return RuntimeError("the task was cancelled")
