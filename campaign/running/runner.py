"""The one runner: whatever the stored plan lacks is run, folded and summarized."""

import json
import logging
import time
import traceback
from collections.abc import Mapping
from contextlib import suppress

from dask.delayed import Delayed
from distributed import Future

from campaign.messages import duration, logging_to
from campaign.running.dispatch import Dispatcher
from campaign.running.lock import Lock
from campaign.running.monitor import Watch
from campaign.running.placement import Where
from campaign.running.progress import LAST_RUN
from cluster import dashboard
from cluster.pool import Pool, connected
from tasks.aggregate.summary import group_tasks
from tasks.errors import RunError
from tasks.store.reader import Store
from tasks.store.writer import Writer
from tasks.trial import Ticket, build

log = logging.getLogger("campaign")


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
        if not watch.left and not extra and not _missing_groups(writer.store):
            log.info("All %s tasks are done already.", f"{watch.tasks:,}")
            return
        if watch.left:
            earlier = f"; {watch.done:,} are done already" if watch.done else ""
            log.info("Running %s tasks%s.", f"{watch.left:,}", earlier)
        start = time.monotonic()
        with where.pool(folder / "logs", watch.left) as pool, connected(pool.client):
            dashboard.install(pool.client)
            if directions := pool.directions():
                log.info("%s", directions)
            if watch.left:
                _run_trials(Dispatcher(writer, lock, where.bundle), writer, lock, pool, watch)
            _store_groups(_missing_groups(writer.store) | dict(extra or {}), writer, lock, pool)
        log.info("Finished in %s.", duration(time.monotonic() - start))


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


def _missing_groups(store: Store) -> dict[str, Delayed]:
    return {name: task for name, task in group_tasks(store).items() if name not in store.groups}


def _store_groups(tasks: Mapping[str, Delayed], writer: Writer, lock: Lock, pool: Pool) -> None:
    """Every group that can be computed is stored, even if another cannot."""
    ticket, tended = Ticket(str(writer.path), build()), -1.0
    futures = dict(zip(tasks, pool.client.compute(list(tasks.values()), retries=2), strict=True))
    problems = []
    while futures:
        if time.monotonic() - tended > 1:
            pool.tend(1, ticket.check)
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
            lock.confirm()
            writer.write_group(name, group.dataset())
            del futures[name]
    if problems:
        pool.tend(1, ticket.check)  # an unfit worker is the better explanation
        raise RunError(
            "the trials are stored, but this could not be computed from them: "
            f"{', '.join(problems)}. The traceback is in "
            f"{writer.path.parent / 'logs' / 'run.log'}."
        )


def _logged_failure(name: str, future: Future) -> str:
    error = future.exception().with_traceback(future.traceback())
    log.debug("The group %s failed:\n%s", name, "".join(traceback.format_exception(error)))
    return f"{name} ({type(error).__name__}: {error})"
