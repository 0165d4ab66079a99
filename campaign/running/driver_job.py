"""The batch job that `submit` last made for a folder. Until it starts, nothing holds the lock."""

from contextlib import suppress
from pathlib import Path

from tasks.errors import InputError

SITE = "logs/site.toml"
JOB = "logs/driver-job"


def driver_job(folder: Path) -> str | None:
    """Its id, if the scheduler says that it waits or runs."""
    with suppress(FileNotFoundError, InputError):
        job = (folder / JOB).read_text()
        from campaign.running.placement import Where

        site = Where(cluster=folder / SITE).site
        if site and job in (site.queue.alive() or ()):
            return job
    return None
