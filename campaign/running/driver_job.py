"""The driver as a batch job. Until that job starts, nothing holds the folder's lock."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from campaign.running.placement import Placement
from cluster.exceptions import ClusterError
from tasks.errors import InputError, RunError

SITE = "logs/site.toml"
JOB = "logs/driver-job"


class Submitted(NamedTuple):
    job: str
    """The scheduler's id of the driver's job."""
    log: Path


def driver_job(folder: Path) -> str | None:
    """The id of the job that was last submitted, if the scheduler says that it waits or runs."""
    with suppress(FileNotFoundError, InputError):
        job = (folder / JOB).read_text()
        site = Placement(cluster=folder / SITE).site
        if site and job in (site.queue.alive() or ()):
            return job
    return None


def keep_site_file(folder: Path, where: Placement) -> None:
    """The job reads this copy, so that later edits of the site file do not reach it."""
    assert where.cluster is not None
    (folder / "logs").mkdir(exist_ok=True)
    with suppress(shutil.SameFileError):
        shutil.copyfile(Path(where.cluster).expanduser(), folder / SITE)


def enqueue(
    folder: Path, where: Placement, stages: Sequence[str], report: bool, idle: int = 0
) -> Submitted:
    """`idle` counts the jobs in a row before this one that finished no task."""
    assert where.site is not None
    driver = where.site.for_driver()
    command = [driver.python, "-P", "-m", "campaign.submit", str(folder)]
    command += ["--bundle", str(where.bundle), "--idle", str(idle)]
    command += [f"--stage={name}" for name in stages]
    if not report:
        command.append("--no-report")
    try:
        job = driver.queue.submit("driver", command, folder / "logs")
    except ClusterError as error:
        raise RunError(str(error)) from None
    (folder / JOB).write_text(job)
    return Submitted(job, folder / "logs" / "driver.log")
