"""The one runner: whatever the stored plan lacks is run, folded and summarized."""

import json
import logging
import secrets
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import xarray as xr
from dask.delayed import Delayed
from distributed import Future

from campaign.messages import duration, logging_to
from campaign.paths import legible
from campaign.running import progress, staging
from campaign.running.dispatch import Dispatcher
from campaign.running.lock import Lock
from campaign.running.monitor import Monitor
from campaign.running.placement import Placement
from cluster import dashboard
from cluster.pool import Pool, connected
from tasks.aggregate.summary import group_tasks, is_stored, task
from tasks.errors import RunError
from tasks.stages import OF_THE_SEARCH, Stage, due_stages, pool_stage, stage_of
from tasks.stages.noise_posterior import NoisePosterior
from tasks.store.inputs import load_positions
from tasks.store.reader import Store
from tasks.store.writer import Writer
from tasks.tickets import Ticket, build

log = logging.getLogger("campaign")


def complete(
    writer: Writer, lock: Lock, where: Placement, quiet: bool, stages: Sequence[str] = ()
) -> None:
    """Run the missing trials and the missing tasks of `stages`, and compute the missing groups."""
    folder = writer.path.parent
    with logging_to(folder / "logs" / "run.log"):
        store = writer.store
        due = due_stages(store, [*stages, *staging.outdated_by_noise(store)])
        stage_stores = store.stages()
        unpooled = [stage_stores[name] for name in due if not store.has_pooled(stage_stores[name])]
        left = sum(map(progress.tasks_left, [store, *unpooled]))
        if not left and not unpooled and not _missing_groups(store):
            tasks = sum(stage_stores[name].plan.tasks for name in stages) or store.plan.tasks
            log.info("All %s tasks are done already.", f"{tasks:,}")
            return
        start = time.monotonic()
        with where.pool(folder / "logs", left) as pool, connected(pool.client):
            dashboard.install(pool.client)
            if directions := pool.directions():
                log.info("%s", directions)
            run = _Run(writer, lock, pool, where.bundle, quiet)
            run.search()
            for name in due:
                if name not in OF_THE_SEARCH:  # a report made meanwhile then has the search's
                    run.groups(_missing_groups(writer.store))
                run.stage(name)
            run.groups(_missing_groups(writer.store))
        log.info("Finished in %s.", duration(time.monotonic() - start))


def _missing_groups(store: Store) -> dict[str, Delayed]:
    return {name: task for name, task in group_tasks(store).items() if not is_stored(store, name)}


@dataclass(frozen=True)
class _Run:
    writer: Writer
    """Of the campaign's store."""
    lock: Lock
    pool: Pool
    bundle: int
    quiet: bool
    name: str = field(default_factory=lambda: secrets.token_hex(6))

    def tasks(self, recipient: Writer, stage: str | None = None) -> None:
        """Run the tasks that the store of `recipient` lacks.

        If this is cut short, records stay pending: readers see them, and the next run folds them.
        """
        folder = self.writer.path.parent
        title = legible(folder.name)
        monitor = Monitor(recipient.store, title, self.quiet, early_results=stage is None)
        if not monitor.left:
            return
        subject = f" of {stage}" if stage else ""
        earlier = f"; {monitor.done:,} are done already" if monitor.done else ""
        tasks = "1 task" if monitor.left == 1 else f"{monitor.left:,} tasks"
        log.info("Running %s%s%s.", tasks, subject, earlier)
        ticket = Ticket(
            str(self.writer.path), build(), str(recipient.open_records()), stage, self.name
        )
        try:
            with monitor:
                Dispatcher(recipient, ticket, self.lock, self.bundle).run(self.pool, monitor)
        finally:
            with suppress(OSError):
                (folder / progress.LAST_RUN).write_text(json.dumps({"rate": monitor.rate}))
        self.lock.confirm()
        recipient.fold_everything()

    def search(self) -> None:
        """Run the campaign's own trials."""
        start = time.monotonic()
        is_followed = self.writer.store.stages() and progress.tasks_left(self.writer.store)
        self.tasks(self.writer)
        if is_followed:
            log.info("The search took %s.", duration(time.monotonic() - start))

    def stage(self, name: str) -> None:
        """Run a stage's tasks and, unless some of them failed, pool them into its group."""
        store = self.writer.store
        stage_stores = store.stages()
        stage = stage_of(stage_stores[name])
        if stage.follows:
            if not store.has_pooled(stage_stores[stage.follows.name]):
                return
            staging.store_as(self.writer, stage.following(store))
        recipient = Writer(store.stage_path(name))
        if store.has_pooled(recipient.store):
            return
        start = time.monotonic()
        recipient.recover(load_positions(store))
        self.tasks(recipient, name)
        if not progress.tasks_left(recipient.store):
            self._pool(stage, recipient)
            log.info("The stage %s took %s.", name, duration(time.monotonic() - start))

    def groups(self, tasks: Mapping[str, Delayed]) -> None:
        """Every group that can be computed is stored, even if another cannot."""
        for name, group in self._computed(tasks):
            self.writer.write_group(name, group)

    def _pool(self, stage: Stage, recipient: Writer) -> None:
        name = stage.group()
        last_task = task(pool_stage, self.writer.store, recipient.store)
        group = dict(self._computed({stage.name: last_task}))[stage.name]
        gives = [f"{name}/{variable}" for variable in group.data_vars]
        if stage.follows:
            group = _added_to(self.writer.store.dataset(name).load(), group)
        recipient.annotate({"pooled": None})
        if isinstance(stage, NoisePosterior):
            for each in staging.outdated_by_noise(self.writer.store):
                Writer(self.writer.store.stage_path(each)).annotate({"pooled": None})
        if stage.outdates_verdict(self.writer.store):
            self.writer.drop_group("verdict")
        self.writer.write_group(name, group)
        recipient.annotate({"pooled": recipient.store.attrs["options"], "gives": gives})

    def _computed(self, tasks: Mapping[str, Delayed]) -> Iterator[tuple[str, xr.Dataset]]:
        """Each group as it arrives. After the last, this raises if some could not be computed."""
        ticket = Ticket(str(self.writer.path), build())
        computing = self.pool.client.compute(list(tasks.values()), retries=2)
        futures = dict(zip(tasks, computing, strict=True))
        problems = []
        tended = -1.0
        while futures:
            if time.monotonic() - tended > 1:
                self.pool.tend(1, ticket.check)
                tended = time.monotonic()
            time.sleep(0.03)
            for name, future in [each for each in futures.items() if each[1].done()]:
                if future.status == "error":
                    problems.append(_logged_failure(name, futures.pop(name)))
                    continue
                try:
                    group = future.result(timeout=60)
                except TimeoutError:  # its worker left with it, and the pool must bring another
                    continue
                self.lock.confirm()
                yield name, group.dataset()
                del futures[name]
        if problems:
            self.pool.tend(1, ticket.check)  # an unfit worker is the better explanation
            raise RunError(
                "the trials are stored, but this could not be computed from them: "
                f"{', '.join(problems)}. The traceback is in "
                f"{self.writer.path.parent / 'logs' / 'run.log'}."
            )


def _added_to(earlier: xr.Dataset, added: xr.Dataset) -> xr.Dataset:
    """What was added before goes, if it lies on an axis whose length has changed."""
    changed = [dim for dim, size in added.sizes.items() if earlier.sizes.get(dim, size) != size]
    return earlier.drop_dims(changed).assign(added.data_vars)


def _logged_failure(name: str, future: Future) -> str:
    error = future.exception().with_traceback(future.traceback())
    log.debug("The group %s failed:\n%s", name, "".join(traceback.format_exception(error)))
    return f"{name} ({type(error).__name__}: {error})"
