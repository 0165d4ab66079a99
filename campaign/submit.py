"""The driver as a batch job. `python -m campaign.submit DIR` is what that job runs."""

import argparse
import math
import signal
import sys
import time
from pathlib import Path

import psutil

from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.running import driver_job, folder, lock, progress
from campaign.running.placement import Placement
from tasks.errors import InputError, RunError
from tasks.store.writer import Writer

_MOST_IDLE_JOBS = 5
"""Requeueing stops after this many driver jobs in a row have finished no task."""


def _drive(out: Path, bundle: int, idle: int, stages: list[str], report: bool) -> None:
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
        return folder.reopen_store(out, stages)

    try:
        drive(out, prepare, where, report, quiet=False, stages=stages)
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
        successor = driver_job.enqueue(out, where, stages, report, idle)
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
    parser.add_argument("--stage", dest="stages", action="append", default=[])
    parser.add_argument("--no-report", dest="report", action="store_false")
    try:
        with log_to_stderr(quiet=False):
            _drive(**vars(parser.parse_args()))
    except (InputError, RunError) as error:
        sys.exit(f"pta-campaign: {error}")
