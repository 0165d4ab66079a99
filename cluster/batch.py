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

from dask.utils import parse_timedelta
from distributed import Client
from distributed.utils import get_ip_interface

from cluster.credentials import Credentials
from cluster.exceptions import ClusterError, SiteError, log_tail
from cluster.interrupts import uninterrupted
from cluster.pool import OwnPool, Pool, start_scheduler
from cluster.schedulers import APPEARING_SECONDS
from cluster.site import Site
from cluster.worker_processes import MOST_FAILED_STARTS

log = logging.getLogger("campaign")

_CREDENTIALS = ".tls"
_PATIENCE_SECONDS = 900
"""How long a run that has had workers goes on with none, while new jobs are refused."""
_MOST_SUBMISSIONS_AT_ONCE = 10
_MOST_IDS_SHOWN = 5
_CANCEL_SECONDS = 10
"""How long the end of a run waits for its cancelled jobs to leave the queue."""

_SHORTEST_POLL_SECONDS = 2
_LONGEST_POLL_SECONDS = 60
_FIRST_PAUSE_SECONDS = 5
"""The pause after a refusal. It grows as the square of the number of refusals in a row."""
_LONGEST_PAUSE_SECONDS = 300


class BatchPool(OwnPool):
    def __init__(self, client: Client, token: str, site: Site, logs: Path, preload: str) -> None:
        super().__init__(client, token)
        self._site = site
        self._logs = logs
        self._preload = preload
        self._jobs: dict[str, str] = {}
        """The scheduler's id of each job, by our name for it."""
        self._unlisted: dict[str, float] = {}
        """When each job was submitted, until the queue's listing has shown it."""
        run = secrets.token_hex(2)
        self._names = (f"job-{run}-{number}" for number in itertools.count())
        self._working: set[str] = set()
        """Names of the jobs that have a worker attached."""
        self._failed_starts = 0
        self._refusals = 0
        self._was_answered = True
        now = time.monotonic()
        self._working_changed_at = now
        self._polled_at = now
        self._next_submission_at = now

    def scale(self, demand: int, present: set[str]) -> None:
        now = time.monotonic()
        working = _job_names(present)
        if working != self._working:
            self._working = working
            self._working_changed_at = now
        if self._poll_is_due(now):
            self._polled_at = now
            self._forget_ended()

        fewest, most = self._site.jobs
        needed = math.ceil(demand / self._site.processes)
        wanted = min(max(needed, fewest), most)
        self._cancel_surplus(wanted)
        if now >= self._next_submission_at:
            self._submit_missing(wanted)

    def why_waiting(self) -> str:
        ids = list(self._jobs.values())
        shown = ", ".join(ids[:_MOST_IDS_SHOWN])
        if len(ids) > _MOST_IDS_SHOWN:
            shown += ", …"
        listing_command = self._site.queue.kind.listing.split()[0]
        return (
            f"Waiting: {len(ids)} job(s) in the queue or starting ({shown}). If they never start, "
            f"`{listing_command}` says why. Logs are in {self._logs}."
        )

    def directions(self) -> str:
        port = self.dashboard_port
        tunnel = f"ssh -L {port}:127.0.0.1:{port} {getpass.getuser()}@{socket.gethostname()}"
        return f"{super().directions()}\nFrom your own machine, first: {tunnel}"

    def close(self) -> None:
        with uninterrupted():
            self._site.queue.cancel(self._jobs.values())
            deadline = time.monotonic() + _CANCEL_SECONDS
            while (alive := self._listing()) and not alive.isdisjoint(self._jobs.values()):
                if time.monotonic() > deadline:
                    return
                time.sleep(0.5)
            if alive is None and self._jobs:
                log.warning("Job(s) %s may be left in the queue.", ", ".join(self._jobs.values()))

    def _listing(self) -> set[str] | None:
        """Return the ids of the jobs that wait or run, or None if the scheduler does not say."""
        try:
            alive = self._site.queue.alive()
        except ClusterError as error:
            log.log(logging.WARNING if self._was_answered else logging.DEBUG, "%s", error)
            self._was_answered = False
            return None
        self._was_answered = True
        for name, job_id in self._jobs.items():
            if job_id in alive:
                self._unlisted.pop(name, None)
        return alive

    def _poll_is_due(self, now: float) -> bool:
        """The batch scheduler is asked only while a job is not working, and ever less often."""
        if set(self._jobs) <= self._working:
            return False
        unchanged_seconds = now - self._working_changed_at
        interval = min(_SHORTEST_POLL_SECONDS + unchanged_seconds / 10, _LONGEST_POLL_SECONDS)
        return now - self._polled_at > interval

    def _cancel_surplus(self, wanted: int) -> None:
        """Cancel jobs that are not working, newest first, while there are more than `wanted`."""
        not_working = [name for name in reversed(self._jobs) if name not in self._working]
        for name in not_working:
            if len(self._jobs) > wanted:
                self._site.queue.cancel([self._jobs.pop(name)])

    def _submit_missing(self, wanted: int) -> None:
        missing = wanted - len(self._jobs)
        try:
            for _ in range(min(missing, _MOST_SUBMISSIONS_AT_ONCE)):
                self._submit()
                self._refusals = 0
        except ClusterError as error:
            self._back_off(error)
        if missing > 0 and self._unlisted:
            self._listing()  # a job that fails at once would be gone by the next poll

    def _submit(self) -> None:
        name = next(self._names)
        command = worker_command(
            self._site, name, self.client.scheduler.address, self._logs, self._preload
        )
        with uninterrupted():
            self._jobs[name] = self._site.queue.submit(name, command, self._logs)
        self._unlisted[name] = time.monotonic()
        log.debug("Submitted %s as job %s.", name, self._jobs[name])

    def _back_off(self, refusal: ClusterError) -> None:
        """Pause submissions, or raise the refusal if it looks permanent.

        Before any worker has joined, the site file is the likely cause. After that, it is a busy
        scheduler.
        """
        now = time.monotonic()
        idle_too_long = not self._working and now - self._working_changed_at > _PATIENCE_SECONDS
        if not self.joined or idle_too_long:
            raise refusal
        self._refusals += 1
        pause = min(_FIRST_PAUSE_SECONDS * self._refusals**2, _LONGEST_PAUSE_SECONDS)
        self._next_submission_at = now + pause
        log.warning("%s\nIt is tried again in %d s.", refusal, pause)

    def _forget_ended(self) -> None:
        """Drop the jobs that have left the queue, so that they are replaced."""
        alive = self._listing()
        if alive is None:
            return
        ever_worked = _job_names(self.joined)
        for name, job_id in list(self._jobs.items()):
            if job_id in alive or name in self._working:
                continue
            waited = time.monotonic() - self._unlisted.get(name, -math.inf)
            if waited < APPEARING_SECONDS and name not in ever_worked:
                continue
            self._site.queue.cancel([self._jobs.pop(name)])  # one in an error state would stay
            self._failed_starts = 0 if name in ever_worked else self._failed_starts + 1
            if self._failed_starts >= MOST_FAILED_STARTS and not self._working:
                raise ClusterError(
                    f"{self._failed_starts} jobs in a row ended before a worker joined; the last "
                    f"was {job_id}. {log_tail(self._logs / f'{name}.log')}"
                )
            log.info("Job %s has ended, and is replaced.", job_id)


def worker_command(site: Site, name: str, address: str, logs: Path, preload: str) -> list[str]:
    """Return the command by which a job attaches its workers to the scheduler at `address`."""
    patience = parse_timedelta(site.table.get("death_timeout", 60))
    command = [site.python, "-P", "-m", "cluster.job", "--name", name]
    command += ["--processes", str(site.processes), "--memory", str(site.memory)]
    command += ["--lifetime", f"{site.lifetime:g}", address, "--preload", preload]
    command += ["--patience", f"{patience:g}"]
    if site.table.get("tls", True):
        command += ["--tls", str(logs / _CREDENTIALS)]
    for key in ("interface", "local_directory"):
        if key in site.table:
            command += [f"--{key.replace('_', '-')}", site.table[key]]
    return command


@contextmanager
def batch_pool(site: Site, logs: Path, preload: str) -> Iterator[Pool]:
    host, port = scheduler_address(site)
    address_is_chosen = "interface" in site.table or "scheduler_options" in site.table
    if host.startswith("127.") and not address_is_chosen:
        log.warning("Other nodes cannot reach this host at %s. Set `interface`.", host)
    with ExitStack() as stack:
        if site.table.get("tls", True):
            credentials = Credentials.generate()
            stack.enter_context(credentials.share(logs / _CREDENTIALS))
        else:
            credentials = None
            log.warning("TLS is off: anyone who can reach the scheduler can run code as you.")
        client, token = stack.enter_context(start_scheduler(logs, credentials, host, port))
        yield stack.enter_context(closing(BatchPool(client, token, site, logs, preload)))


def scheduler_address(site: Site) -> tuple[str, int]:
    """Return the host and port that the scheduler listens on: one address, not every interface."""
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
    return host, options.get("port", 0)


def _job_names(workers: set[str]) -> set[str]:
    """Return the workers' jobs. A worker's name is its job's name, a hyphen and a number."""
    return {name.rpartition("-")[0] for name in workers}
