"""Workers as batch jobs: submitted, replaced when they end, and cancelled when the run does."""

import getpass
import itertools
import logging
import math
import secrets
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from dask.utils import parse_timedelta
from distributed import Client

from cluster import credentials
from cluster.exceptions import ClusterError, SiteError, last_words
from cluster.interrupts import uninterrupted
from cluster.pool import Pool, own_scheduler
from cluster.site import Site
from cluster.worker_processes import MOST_FAILED_STARTS

log = logging.getLogger("campaign")

_CREDENTIALS = ".tls"
_PATIENCE_SECONDS = 900
"""How long a run that has had workers goes on with none, while new jobs are refused."""


class BatchPool(Pool):
    def __init__(self, client: Client, site: Site, logs: Path, preload: str) -> None:
        super().__init__(client)
        self._site, self._logs, self._preload = site, logs, preload
        self._jobs: dict[str, str] = {}
        """The scheduler's id of each job, by our name for it."""
        run = secrets.token_hex(2)
        self._names = (f"job-{run}-{number}" for number in itertools.count())
        self._working: set[str] = set()
        self._failed_starts = 0
        self._changed = self._asked = self._next_submission = time.monotonic()
        self._refusals = 0

    def staff(self, demand: int, present: set[str]) -> None:
        working, now = _jobs_of(present), time.monotonic()
        if working != self._working:
            self._working, self._changed = working, now
        # Ask the scheduler only about jobs that are not working, and less often as time passes.
        if set(self._jobs) - working and now - self._asked > min(
            2 + (now - self._changed) / 10, 60
        ):
            self._asked = now
            self._forget_ended()
        fewest, most = self._site.jobs
        wanted = min(max(math.ceil(demand / self._site.processes), fewest), most)
        for name in [name for name in reversed(self._jobs) if name not in working]:
            if len(self._jobs) > wanted:
                self._site.queue.cancel([self._jobs.pop(name)])
        try:
            for _ in range(min(wanted - len(self._jobs), 10) * (now >= self._next_submission)):
                self._submit()
                self._refusals = 0
        except ClusterError as error:
            self._bear_with(error)

    def why_waiting(self) -> str:
        ids = list(self._jobs.values())
        shown = ", ".join(ids[:5]) + ", …" * (len(ids) > 5)
        return (
            f"Waiting: {len(ids)} job(s) in the queue or starting ({shown}). If they never start, "
            f"`{self._site.queue.kind.listing.split()[0]}` says why. Logs are in {self._logs}."
        )

    def directions(self) -> str:
        port = self.client.scheduler_info()["services"]["dashboard"]
        tunnel = f"ssh -L {port}:127.0.0.1:{port} {getpass.getuser()}@{socket.gethostname()}"
        return f"Dashboard: http://127.0.0.1:{port}/status\nFrom your own machine, first: {tunnel}"

    def close(self) -> None:
        with uninterrupted():
            self._site.queue.cancel(self._jobs.values())
            deadline = time.monotonic() + 10
            while time.monotonic() < deadline and set(self._jobs.values()) & (
                self._site.queue.alive() or set()
            ):
                time.sleep(0.5)

    def _submit(self) -> None:
        name = next(self._names)
        command = worker_command(
            self._site, name, self.client.scheduler.address, self._logs, self._preload
        )
        with uninterrupted():
            self._jobs[name] = self._site.queue.submit(name, command, self._logs)
        log.debug("Submitted %s as job %s.", name, self._jobs[name])

    def _bear_with(self, refusal: ClusterError) -> None:
        """The first jobs prove the site file. A later refusal is most likely a busy scheduler."""
        now = time.monotonic()
        if not self.joined or (not self._working and now - self._changed > _PATIENCE_SECONDS):
            raise refusal
        self._refusals += 1
        pause = min(5 * self._refusals**2, 300)
        self._next_submission = now + pause
        log.warning("%s\nIt is tried again in %d s.", refusal, pause)

    def _forget_ended(self) -> None:
        alive, ever_worked = self._site.queue.alive(), _jobs_of(self.joined)
        for name, job_id in list(self._jobs.items()):
            if alive is None or job_id in alive or name in self._working:
                continue
            self._site.queue.cancel([self._jobs.pop(name)])  # one in an error state would stay
            self._failed_starts = 0 if name in ever_worked else self._failed_starts + 1
            if self._failed_starts >= MOST_FAILED_STARTS and not self._working:
                raise ClusterError(
                    f"{self._failed_starts} jobs in a row ended before a worker joined; the last "
                    f"was {job_id}. {last_words(self._logs / f'{name}.log')}"
                )
            log.info("Job %s has ended, and is replaced.", job_id)


def worker_command(site: Site, name: str, address: str, logs: Path, preload: str) -> list[str]:
    command = [site.python, "-P", "-m", "cluster.job", "--name", name]
    command += ["--processes", str(site.processes), "--memory", str(site.memory)]
    command += ["--lifetime", f"{site.lifetime:g}", address, "--preload", preload]
    command += ["--patience", f"{parse_timedelta(site.table.get('death_timeout', 60)):g}"]
    if site.table.get("tls", True):
        command += ["--tls", str(logs / _CREDENTIALS)]
    for key in ("interface", "local_directory"):
        if key in site.table:
            command += [f"--{key.replace('_', '-')}", site.table[key]]
    return command


@contextmanager
def batch_pool(site: Site, logs: Path, preload: str) -> Iterator[Pool]:
    with ExitStack() as stack:
        options = listening(site) | {"protocol": "tcp://"}
        chosen = {"interface", "scheduler_options"} & set(site.table)
        if options["host"].startswith("127.") and not chosen:
            log.warning(
                "Other nodes cannot reach this host at %s. Set `interface`.", options["host"]
            )
        if site.table.get("tls", True):
            security = stack.enter_context(credentials.temporary(logs / _CREDENTIALS))
            options |= {"protocol": "tls://", "security": security}
        else:
            log.warning("TLS is off: anyone who can reach the scheduler can run code as you.")
        client = stack.enter_context(own_scheduler(logs, **options))
        yield stack.enter_context(closing(BatchPool(client, site, logs, preload)))


def listening(site: Site) -> dict[str, Any]:
    """One address for the scheduler, never every interface."""
    from distributed.utils import get_ip_interface

    options = site.table.get("scheduler_options", {})
    interface = options.get("interface", site.table.get("interface"))
    try:
        if "host" in options or interface is None:
            host = socket.gethostbyname(options.get("host", socket.gethostname()))
        else:
            host = get_ip_interface(interface)
    except (ValueError, OSError) as error:
        raise SiteError(
            f"the scheduler has no address to listen on: {error}. Set `interface`."
        ) from None
    return {"host": host, "scheduler_port": options.get("port", 0)}


def _jobs_of(workers: set[str]) -> set[str]:
    return {name.rpartition("-")[0] for name in workers}
