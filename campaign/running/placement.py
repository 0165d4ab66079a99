"""Where the tasks run, as chosen by --workers, --cluster, --scheduler or a Dask client."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.arguments import PathLike, absolute
from campaign.planning.files import read_toml
from cluster.exceptions import SiteError
from cluster.resources import granted_cpus
from cluster.worker_processes import start_early
from tasks.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

    from cluster.pool import Pool
    from cluster.site import Site

PRELOAD = "tasks.preload"
MOST_BUNDLED = 1000


@dataclass(frozen=True)
class Placement:
    """The keywords of every function that runs tasks. `campaign/docstrings.py` describes them."""

    workers: int | None = None
    cluster: PathLike | None = None
    scheduler: str | None = None
    client: "Client | None" = None
    bundle: int = 1
    submit: bool = False

    def __post_init__(self) -> None:
        chosen = [
            key
            for key in ("workers", "cluster", "scheduler", "client")
            if getattr(self, key) is not None
        ]
        if len(chosen) > 1:
            raise InputError(
                f"--{chosen[0]} and --{chosen[1]} both say where to run. Give one of them."
            )
        if self.workers is not None and not 1 <= self.workers <= 4096:
            raise InputError(f"--workers {self.workers} must be between 1 and 4096.")
        if not 1 <= self.bundle <= MOST_BUNDLED:
            raise InputError(f"--bundle {self.bundle} must be between 1 and {MOST_BUNDLED}.")
        if self.submit and self.cluster is None:
            raise InputError("submitting needs a site file. Give --cluster FILE.")
        self.site  # noqa: B018 (a bad site file is refused before anything starts)

    @cached_property
    def site(self) -> "Site | None":
        if self.cluster is None:
            return None
        from cluster.site import Site

        try:
            return Site.from_table(read_toml(absolute(self.cluster)), str(self.cluster))
        except SiteError as error:
            raise InputError(str(error)) from None

    def reach(self) -> None:
        """Refuse an address or an interface that does not work, before the store is touched."""
        try:
            if self.scheduler is not None:
                from cluster.pool import connect

                connect(self.scheduler).close()
            elif self.site is not None:
                from cluster.batch import scheduler_address

                scheduler_address(self.site)
        except SiteError as error:
            raise InputError(str(error)) from None

    def start_workers(self) -> AbstractContextManager[None]:
        """Start the local workers, so that they import while the store is prepared."""
        is_local = self.client is None and self.scheduler is None and self.cluster is None
        return start_early((self.workers or granted_cpus()) if is_local else 0, PRELOAD)

    def pool(self, logs: Path, tasks: int) -> AbstractContextManager["Pool"]:
        from cluster import pool

        if self.client is not None:
            return nullcontext(pool.Pool(self.client))
        if self.scheduler is not None:
            return pool.remote_pool(self.scheduler, logs)
        if self.site is not None:
            from cluster.batch import batch_pool

            return batch_pool(self.site, logs, PRELOAD)
        return pool.local_pool(self.workers or min(granted_cpus(), max(tasks, 2)), logs, PRELOAD)
