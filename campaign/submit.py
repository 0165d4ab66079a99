"""The driver as a batch job. `python -m campaign.submit DIR` is what that job runs."""

import argparse
import math
import shutil
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

from campaign.api import conclude
from campaign.messages import speaking
from campaign.planning import drafting
from campaign.planning.files import CampaignLike, Overrides
from campaign.running import driver_job, folder, lock, progress, runner
from campaign.running.placement import Where
from cluster.exceptions import ClusterError
from cluster.site import Site
from tasks.errors import InputError, RunError

_MOST_IDLE_JOBS = 5
"""Driver jobs in a row that may end with no task finished, before requeueing is given up."""


def submit_campaign(
    campaign: CampaignLike, out: Path, overrides: Overrides, cluster: Path, bundle: int
) -> tuple[str, Path]:
    """Check everything and make the store here, so that bad input is heard of at once.

    Gives the job's id and its log.
    """
    site, out = Where(cluster=cluster, bundle=bundle).site, out.expanduser().absolute()
    assert site is not None
    with speaking(quiet=False):
        draft = drafting.draft(campaign, overrides)
        folder.stored_campaign(out, draft)
        if job := driver_job.driver_job(out):
            raise InputError(f"{out} has a driver already, batch job {job}. Wait, or cancel it.")
        with folder.claimed(out):
            folder.open_store(out, draft)
            (out / "logs").mkdir(exist_ok=True)
            with suppress(shutil.SameFileError):
                shutil.copyfile(cluster.expanduser(), out / driver_job.SITE)
    return _enqueue(site, out, bundle, idle=0), out / "logs" / "driver.log"


def _enqueue(site: Site, out: Path, bundle: int, idle: int) -> str:
    driver = site.for_driver()
    command = [driver.python, "-P", "-m", "campaign.submit", str(out)]
    command += ["--bundle", str(bundle), "--idle", str(idle)]
    try:
        job = driver.queue.submit("driver", command, out / "logs")
    except ClusterError as error:
        raise RunError(str(error)) from None
    (out / driver_job.JOB).write_text(job)
    return job


def _drive(out: Path, bundle: int, idle: int) -> None:
    """Work until the wall time is near; then stop cleanly, and submit a successor."""
    where = Where(cluster=out / driver_job.SITE, bundle=bundle)
    assert where.site is not None
    _outwait_predecessor(out)
    before, lifetime = progress.status(out)["done"], where.site.for_driver().lifetime
    try:
        with folder.claimed(out) as held:
            if math.isfinite(lifetime):
                signal.alarm(max(int(lifetime - (time.time() - psutil.Process().create_time())), 1))
            writer = folder.reopen_store(out)
            runner.complete(writer, held, where, quiet=False)
            conclude(writer.store, report=True)
            signal.alarm(0)
        print(f"Finished. Report: {out / 'report.html'}")
    except KeyboardInterrupt as stop:
        if stop.args != ("SIGALRM",):
            raise RunError(
                "the driver's job was stopped. Finished work is kept; submit it again to go on."
            ) from None
        idle = 0 if progress.status(out)["done"] > before else idle + 1
        if idle >= _MOST_IDLE_JOBS:
            raise RunError(
                f"{idle} driver jobs in a row finished no task. Lengthen the walltime under "
                "[driver]."
            ) from None
        print(f"The wall time is near. Requeued as job {_enqueue(where.site, out, bundle, idle)}.")


def _outwait_predecessor(out: Path) -> None:
    """A job that the scheduler killed and requeued may have left its lock from another node."""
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
    try:
        with speaking(quiet=False):
            _drive(**vars(parser.parse_args()))
    except (InputError, RunError) as error:
        sys.exit(f"pta-campaign: {error}")
