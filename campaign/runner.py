"""The one runner: whatever the stored plan lacks is run, folded and summarized."""

import json
import logging
import time
from collections.abc import Mapping
from contextlib import suppress

import xarray as xr
from dask.delayed import Delayed

from campaign import failures, results
from campaign.dispatch import Dispatcher
from campaign.lock import Lock
from campaign.messages import duration, logging_to
from campaign.progress import LAST_RUN
from campaign.watch import Watch
from campaign.where import Where
from cluster import dashboard
from cluster.pool import Pool
from tasks.aggregate.summary import group_tasks
from tasks.errors import RunError
from tasks.store.reader import Store
from tasks.store.writer import Writer
from tasks.trial import Ticket, build

log = logging.getLogger("campaign")


class TasksFailed(RunError):
    """The run came to its end, and has a summary, but some of its tasks failed."""


def complete(
    writer: Writer,
    lock: Lock,
    where: Where,
    quiet: bool,
    extra: Mapping[str, Delayed] | None = None,
) -> None:
    """Run the missing trials, and then the tasks of the missing groups and of the `extra` ones."""
    folder = writer.path.parent
    with logging_to(folder / "logs" / "run.log"):
        watch = Watch(writer.store, quiet)
        if (
            not watch.left
            and not extra
            and set(group_tasks(writer.store)) <= set(writer.store.groups)
        ):
            log.info("All %s tasks are done already.", f"{watch.tasks:,}")
            return
        if watch.left:
            earlier = f"; {watch.done:,} are done already" if watch.done else ""
            log.info("Running %s tasks%s.", f"{watch.left:,}", earlier)
        dispatcher, start = (
            Dispatcher(writer, lock, where.bundle) if watch.left else None,
            time.monotonic(),
        )
        with where.pool(folder / "logs", watch.left) as pool:
            dashboard.install(pool.client)
            if directions := pool.directions():
                log.info("%s", directions)
            if dispatcher:
                _run_trials(dispatcher, writer, lock, pool, watch)
            wanted = {
                name: task
                for name, task in group_tasks(writer.store).items()
                if name not in writer.store.groups
            }
            wanted |= extra or {}
            for name, group in _compute(wanted, pool, Ticket(str(writer.path), build())).items():
                lock.confirm()
                writer.write_group(name, group)
        log.info("Finished in %s.", duration(time.monotonic() - start))


def conclude(store: Store, report: bool) -> xr.Dataset:
    """Write the report, and give the results unless tasks failed."""
    if report:
        from campaign.report.page import write_report

        write_report(store.path)
    if standing := failures.standing(store.path.parent, store.plan, store.status()):
        raise TasksFailed(
            f"{len(standing):,} task(s) failed and are left out; the rest is stored. The first:\n "
            f"   {failures.one_line(standing[0])}\nTo repeat it in Python: "
            f"{standing[0]['reproduce']}\nTracebacks are in "
            f"{failures.path_in(store.path.parent)}. The same command tries them again."
        )
    return results.open(store.path)


def _run_trials(
    dispatcher: Dispatcher, writer: Writer, lock: Lock, pool: Pool, watch: Watch
) -> None:
    """If this is cut short, records stay pending: readers see them, and the next run folds them."""
    try:
        with watch:
            dispatcher.run(pool, watch)
    finally:
        with suppress(OSError):
            (writer.path.parent / LAST_RUN).write_text(json.dumps({"rate": watch.rate}))
    lock.confirm()
    writer.fold_everything()


def _compute(tasks: Mapping[str, Delayed], pool: Pool, ticket: Ticket) -> dict[str, xr.Dataset]:
    pool.tend(1, ticket.check)
    futures = pool.client.compute(list(tasks.values()), retries=2)
    tended = time.monotonic()
    while not all(future.done() for future in futures):
        time.sleep(0.03)
        if time.monotonic() - tended > 1:
            pool.tend(1, ticket.check)
            tended = time.monotonic()
    return {name: future.result().dataset() for name, future in zip(tasks, futures, strict=True)}
