"""The driver as a batch job. Until that job starts, nothing holds the folder's lock."""

import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from campaign.running.lock import server_time
from campaign.running.placement import Placement
from cluster.exceptions import ClusterError
from tasks.errors import InputError, RunError
from tasks.store.disk import write_durably

SITE = "logs/site.toml"
JOB = "logs/driver-job"
_UNLISTED = "logs/driver-job.unlisted"
"""There from a submission until the queue's listing has shown the job, or it has started."""


class Submitted(NamedTuple):
    """What a function gives with `submit=True`: the `job` id of the driver, and its `log`."""

    job: str
    log: Path


class DriverJob(NamedTuple):
    job: str
    doubt: str = ""
    """Why it is not known whether the job waits or runs, if that is so."""


def driver_job(folder: Path) -> DriverJob | None:
    """The job that was last submitted, unless it is known to have ended."""
    try:
        job = (folder / JOB).read_text()
    except FileNotFoundError:
        return None
    try:
        site = Placement(cluster=folder / SITE).site
        assert site is not None
        is_listed = job in site.queue.alive()
    except (ClusterError, InputError) as error:
        return DriverJob(job, str(error))
    return DriverJob(job) if is_listed or _may_yet_appear(folder) else None


def _may_yet_appear(folder: Path) -> bool:
    from cluster.schedulers import APPEARING_SECONDS

    try:
        changed = (folder / _UNLISTED).stat().st_mtime
    except FileNotFoundError:
        return False
    return (server_time(folder) or time.time()) - changed < APPEARING_SECONDS


def refuse_a_second(folder: Path) -> None:
    if not (found := driver_job(folder)):
        return
    if not found.doubt:
        raise InputError(
            f"{folder} has a driver already, batch job {found.job}. Wait, or cancel it."
        )
    raise InputError(
        f"{folder} may have a driver already, batch job {found.job}: {found.doubt}\n"
        f"Try again later. If you know that the job has ended, delete {folder / JOB}."
    )


def has_started(folder: Path) -> None:
    """From here on the lock tells of the job, however far the listing lags."""
    (folder / _UNLISTED).unlink(missing_ok=True)


def keep_site_file(folder: Path, where: Placement) -> None:
    """The job reads this copy, so that later edits of the site file do not reach it."""
    assert where.cluster is not None
    (folder / "logs").mkdir(exist_ok=True)
    with suppress(shutil.SameFileError):
        shutil.copyfile(Path(where.cluster).expanduser(), folder / SITE)


def enqueue(
    folder: Path, where: Placement, groups: Sequence[str], report: bool, idle: int = 0
) -> Submitted:
    """`idle` counts the jobs in a row before this one that finished no task."""
    assert where.site is not None
    driver = where.site.for_driver()
    command = [driver.python, "-P", "-m", "campaign.driver", str(folder)]
    command += ["--bundle", str(where.bundle), "--idle", str(idle)]
    command += [f"--group={name}" for name in groups]
    if not report:
        command.append("--no-report")
    (folder / _UNLISTED).touch()
    try:
        job = driver.queue.submit("driver", command, folder / "logs")
    except ClusterError as error:
        (folder / _UNLISTED).unlink()
        raise RunError(str(error)) from None
    write_durably(folder / JOB, job.encode())
    with suppress(ClusterError):
        if job in driver.queue.alive():
            (folder / _UNLISTED).unlink(missing_ok=True)
    return Submitted(job, folder / "logs" / "driver.log")
