"""The one runner: whatever the stored plan lacks is run, folded and summarized."""

import json
import logging
import secrets
import sys
import time
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import xarray as xr
from dask.delayed import Delayed
from distributed import Future

from campaign.arguments import legible
from campaign.messages import duration, log_to_file
from campaign.planning import limits
from campaign.running import progress, staging
from campaign.running.dispatch import Dispatcher
from campaign.running.lock import Lock
from campaign.running.monitor import Monitor
from campaign.running.placement import Placement
from cluster import dashboard
from cluster.pool import Pool, explain_lost_scheduler
from tasks import tickets
from tasks.aggregate.summary import task
from tasks.errors import RunError
from tasks.noise.pulsar import Pulsar
from tasks.stages import (
    AGGREGATES,
    SEARCH_GROUPS,
    STAGES,
    due_steps,
    extend_stage,
    load_stage,
    posterior_stages,
    stages_called_for,
)
from tasks.stages.pulsar_noise import analyzed_pulsars
from tasks.stages.reduction import PosteriorReduction, ReducedArray, Reduction
from tasks.stages.search import Search
from tasks.stages.step import Stage, Step
from tasks.store.inputs import load_positions
from tasks.store.reader import Store
from tasks.store.registry import POSTERIOR_PREFIX, split_look
from tasks.store.writer import LookWriter, Writer
from tasks.tickets import Ticket, build

log = logging.getLogger("campaign")


def complete(
    writer: Writer, lock: Lock, where: Placement, quiet: bool, groups: Sequence[str] = ()
) -> None:
    """Do what the store lacks of the search, of the stages of these groups, and of aggregates."""
    folder = writer.path.parent
    with log_to_file(folder / "logs" / "run.log"):
        store = writer.store
        stage_stores = store.stages()
        due = due_steps(groups)
        steps = [*due, *_stages_to_pool_again(store, due)]
        unpooled = [
            stage_stores[step.name]
            for step in steps
            if step.name in stage_stores and not staging.is_pooled(store, step)
        ]
        left = sum(map(progress.tasks_left, [store, *unpooled]))
        lacks_groups = Reduction.missing_groups(store.plan, store.groups) or _missing_aggregates(
            store
        )
        if not (left or unpooled or lacks_groups or _lacks_posterior_groups(store)):
            tasks = sum(stage_stores[name].plan.tasks for name in groups) or store.plan.tasks
            log.info("All %s tasks are done already.", f"{tasks:,}")
            return
        start = time.monotonic()
        with where.pool(folder / "logs", left) as pool, explain_lost_scheduler(pool.client):
            dashboard.install(pool.client)
            if not quiet and (directions := pool.directions()):
                with suppress(OSError):
                    print(directions, file=sys.stderr, flush=True)  # its token is not for run.log
            run = _Run(writer, lock, pool, where.bundle, quiet)
            for step in steps:
                run.step(step)
            run.aggregates()
        log.info("Finished in %s.", duration(time.monotonic() - start))


def _stages_to_pool_again(store: Store, due: list[type[Step]]) -> list[type[Step]]:
    """Return the other stages that have all their tasks. The run may leave them out of date."""
    present = store.stages()
    others = [step for step in due_steps(STAGES) if step not in due and step.name in present]
    return [step for step in others if not progress.tasks_left(present[step.name])]


def _lacks_posterior_groups(store: Store) -> bool:
    wanted = posterior_stages(store) and staging.is_current(store, PosteriorReduction)
    return bool(wanted and PosteriorReduction.missing_groups(store))


def _missing_aggregates(store: Store) -> dict[str, Delayed]:
    missing = [each for name, each in AGGREGATES.items() if name not in store.groups]
    return {each.name: each.task(store) for each in missing if each.applies(store.plan)}


@dataclass(frozen=True)
class _Run:
    writer: Writer
    """The writer of the campaign's own store."""
    lock: Lock
    pool: Pool
    bundle: int
    quiet: bool
    name: str = field(default_factory=lambda: secrets.token_hex(6))

    def step(self, step: type[Step]) -> None:
        """Finish a step, if the store has it and what it needs is ready."""
        if not self._is_ready(step):
            return
        if step is Reduction:
            self._reduce()
        elif step is PosteriorReduction:
            self._reduce_for_posteriors()
        elif step is Search:
            self._search()
        elif issubclass(step, Stage) and step.name in self.writer.store.stages():
            self._stage(step)

    def aggregates(self) -> None:
        """Store every missing aggregate that can be computed, even if another cannot."""
        if self._is_done(Reduction):
            for name, group in self._compute(_missing_aggregates(self.writer.store)):
                self.writer.write_group(name, group)

    def _is_ready(self, step: type[Step]) -> bool:
        return staging.is_current(self.writer.store, step) and all(map(self._is_done, step.needs))

    def _is_done(self, step: type[Step]) -> bool:
        """A search counts as done even if some tasks failed, and so does a stage that is absent."""
        store = self.writer.store
        if step is Reduction:
            return not Reduction.missing_groups(store.plan, store.groups)
        if step is PosteriorReduction:
            return not PosteriorReduction.missing_groups(store)
        return step.name not in store.stages() or staging.is_pooled(store, step)

    def _tasks(self, recipient: Writer, stage: str | None = None) -> None:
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

    def _search(self) -> None:
        if not progress.tasks_left(self.writer.store):
            return
        start = time.monotonic()
        staging.outdate(self.writer, Search)
        self._tasks(self.writer)
        if self.writer.store.stages():
            log.info("The search took %s.", duration(time.monotonic() - start))

    def _reduce(self) -> None:
        if not self._is_done(Reduction):
            self._write_reduction(self.writer.store, analyzed_pulsars(self.writer.store), "")

    def _reduce_for_posteriors(self) -> None:
        store = self.writer.store
        if _lacks_posterior_groups(store):
            pulsars = PosteriorReduction.fixed_noise(store.plan, analyzed_pulsars(store))
            self._write_reduction(store.for_posteriors, pulsars, POSTERIOR_PREFIX)

    def _write_reduction(self, seen: Store, pulsars: list[Pulsar], prefix: str) -> None:
        limits.check_condensed(seen.plan, pulsars)
        groups = ReducedArray(seen.plan, pulsars, seen).missing_groups()
        self.lock.confirm()
        for name, group in groups.items():
            self.writer.write_group(prefix + name, group)

    def _stage(self, kind: type[Stage]) -> None:
        """Run a stage's tasks until it asks for no more. Unless some failed, pool them."""
        store = self.writer.store
        stored = load_stage(store.stages()[kind.name])
        stage = stored.resolve(store.for_posteriors)
        if stage != stored:
            staging.set_options(self.writer, stage)
        if staging.is_pooled(store, kind):
            return
        follows_the_search = PosteriorReduction in kind.needs and kind.group not in SEARCH_GROUPS
        if follows_the_search and not (kind.has_looks or store.look_number):
            self.aggregates()  # so that a report made meanwhile has the search's
        start = time.monotonic()
        while True:
            recipient = Writer(store.stage_path(kind.name))
            recipient.recover(load_positions(store))
            if not self._looks(load_stage(recipient.store)):
                return
            self._tasks(recipient, recipient.path.name)
            if progress.tasks_left(recipient.store):
                return
            further = extend_stage(self.writer.store, recipient.store)
            if further == load_stage(recipient.store):
                break
            staging.set_options(self.writer, further)
        self._pool(kind, recipient)
        log.info("The stage %s took %s.", recipient.path.name, duration(time.monotonic() - start))

    def _looks(self, owner: Stage) -> bool:
        """Finish the stages of the looks that a stage needs, and return whether all succeeded."""
        while wanted := owner.next_in_looks(self.writer.store.for_posteriors):
            number, stage = wanted
            run = replace(self, writer=LookWriter(self.writer, number))
            staging.add(run.writer, [stage])
            run._stage(type(stage))
            if not staging.is_pooled(run.writer.store, type(stage)):
                return False
        return True

    def _pool(self, kind: type[Stage], recipient: Writer) -> None:
        last_task = task(tickets.pool, self.writer.store, recipient.store, self.name)
        group = dict(self._compute({kind.name: last_task}))[kind.name]
        gives = [f"{kind.group}/{variable}" for variable in group.data_vars]
        if kind.group != kind.name:
            group = _extend_group(
                self.writer.store.for_posteriors.dataset(kind.group).load(), group
            )
        staging.outdate(self.writer, kind)
        recipient.annotate({"pooled": None})
        self.writer.write_group(kind.group, group)
        for name, look in load_stage(recipient.store).published(self.writer.store).items():
            staging.publish(self.writer, name, look)
        if kind.has_looks:
            gives += [name for name in self.writer.store.groups if split_look(name)[0]]
        staging.add(self.writer, stages_called_for(self.writer.store, kind))
        recipient.annotate({"pooled": recipient.store.attrs["options"], "gives": gives})

    def _compute(self, tasks: Mapping[str, Delayed]) -> Iterator[tuple[str, xr.Dataset]]:
        """Yield each group as it arrives. After the last, raise if some could not be computed."""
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


def _extend_group(earlier: xr.Dataset, added: xr.Dataset) -> xr.Dataset:
    """Return a group with further variables. Those on an axis of another length are dropped."""
    changed = [dim for dim, size in added.sizes.items() if earlier.sizes.get(dim, size) != size]
    return earlier.drop_dims(changed).assign(added.data_vars)


def _logged_failure(name: str, future: Future) -> str:
    error = future.exception().with_traceback(future.traceback())
    log.debug("The group %s failed:\n%s", name, "".join(traceback.format_exception(error)))
    return f"{name} ({type(error).__name__}: {error})"
