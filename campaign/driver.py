"""The driver: what every command that runs tasks does around the runner.

It claims the folder, runs or submits the work, and writes the report. A driver that was submitted
as a batch job runs `python -m campaign.driver DIR`.
"""

import argparse
import math
import signal
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil
import xarray as xr

from campaign.api.open import open as open_results
from campaign.messages import log, log_to_stderr
from campaign.running import driver_job, failures, folder, lock, progress, runner
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement
from campaign.stores import further_stores
from cluster.resources import return_freed_memory
from tasks.errors import InputError, RunError
from tasks.stages import SEARCH_GROUPS, due_steps
from tasks.store.reader import Store
from tasks.store.registry import split_look
from tasks.store.writer import Writer

_MOST_IDLE_JOBS = 5
"""Requeueing stops after this many driver jobs in a row have finished no task."""


class TasksFailed(RunError):
    """The run came to its end, and has a summary, but some of its tasks failed."""


def drive(
    out: Path,
    prepare: Callable[[], Writer],
    where: Placement,
    report: bool,
    quiet: bool,
    groups: Sequence[str] = (),
) -> xr.Dataset | Submitted:
    """Do a command's work, and return the last of the `groups` asked for, or else the results.

    `prepare` brings the store in line with what is asked. It runs here even if the rest is
    submitted, so that bad input is heard of at once.
    """
    if where.submit:
        driver_job.refuse_a_second(out)
    else:
        where.reach()
    with where.start_workers(), folder.claim(out) as lock:
        writer = prepare()
        if not where.submit:
            return_freed_memory()
            runner.complete(writer, lock, where, quiet, groups)
            further = _complete_further(writer.store, where, quiet)
            _conclude(writer.store, further, groups, report)
            return open_results(writer.path, groups[-1] if groups else None)
        driver_job.keep_site_file(out, where)
    return driver_job.enqueue(out, where, groups, report)


def _complete_further(store: Store, where: Placement, quiet: bool) -> list[Store]:
    """Run the campaign's further searches, one after another."""
    stores = []
    for name, path in further_stores(store).items():
        log.info("The further search %s:", name)
        with folder.claim(path.parent) as lock:
            writer = folder.reopen_store(path.parent)
            runner.complete(writer, lock, where, quiet)
        stores.append(writer.store)
    return stores


def _conclude(store: Store, further: Sequence[Store], groups: Sequence[str], report: bool) -> None:
    """Write the files that go beside the store, and raise if tasks failed."""
    out = store.path.parent
    present = store.stages()
    stage_stores = [present[step.name] for step in due_steps(groups) if step.name in present]
    stage_stores += [each for name, each in present.items() if split_look(name)[0]]
    if present:
        from campaign.report import exports, noise_files

        if set(present) - set(SEARCH_GROUPS):
            exports.write_exports(store)
        if {"noise", "pulsar_noise"} & set(store.groups):
            noise_files.write_noise_files(store)
    if report:
        from campaign.report.writing import write_report

        log.info("Writing the report.")
        write_report(store.path)
    logged_in = [(out, each) for each in (store, *stage_stores)]
    logged_in += [(each.path.parent, each) for each in further]
    unresolved = [
        (own, entry)
        for own, each in logged_in
        for entry in failures.unresolved(own, each.plan, each.status())
    ]
    if unresolved:
        own, first = unresolved[0]
        raise TasksFailed(
            f"{len(unresolved):,} task(s) failed and are left out; the rest is stored. The first:\n"
            f"    {failures.one_line(first)}\n"
            f"To repeat it in Python: {first['reproduce']}\n"
            f"Tracebacks are in {failures.log_path(own)}. The same command tries them again."
        )


def _drive_as_job(out: Path, bundle: int, idle: int, groups: list[str], report: bool) -> None:
    """Work until the wall time is near; then stop cleanly, and submit a successor."""
    where = Placement(cluster=out / driver_job.SITE, bundle=bundle)
    assert where.site is not None
    _outwait_predecessor(out)
    before = progress.status(out)["done"]
    lifetime = where.site.for_driver().lifetime

    def prepare() -> Writer:
        driver_job.has_started(out)
        if math.isfinite(lifetime):
            age = time.time() - psutil.Process().create_time()
            signal.alarm(max(int(lifetime - age), 1))
        return folder.reopen_store(out, groups)

    try:
        drive(out, prepare, where, report, quiet=False, groups=groups)
        signal.alarm(0)
        print(f"Finished. Report: {out / 'report.html'}" if report else "Finished.")
    except KeyboardInterrupt as stop:
        if stop.args != ("SIGALRM",):
            raise RunError(
                "the driver's job was stopped. Finished work is kept; submit it again to go on."
            ) from None
        idle = 0 if progress.status(out)["done"] != before else idle + 1
        if idle >= _MOST_IDLE_JOBS:
            raise RunError(
                f"{idle} driver jobs in a row finished no task. Lengthen the walltime under "
                "[driver]."
            ) from None
        successor = driver_job.enqueue(out, where, groups, report, idle)
        print(f"The wall time is near. Requeued as job {successor.job}.")


def _outwait_predecessor(out: Path) -> None:
    """Wait out the lock that a job may have left on another node, when it was killed."""
    deadline = time.monotonic() + lock.STALE_SECONDS + 5
    while (
        (last := lock.holder(out))
        and last.alive
        and not last.is_here
        and time.monotonic() < deadline
    ):
        time.sleep(2)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path)
    parser.add_argument("--bundle", type=int, required=True)
    parser.add_argument("--idle", type=int, required=True)
    parser.add_argument("--group", dest="groups", action="append", default=[])
    parser.add_argument("--no-report", dest="report", action="store_false")
    try:
        with log_to_stderr(quiet=False):
            _drive_as_job(**vars(parser.parse_args()))
    except (InputError, RunError) as error:
        sys.exit(f"pta-campaign: {error}")
