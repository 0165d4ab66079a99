"""A pool: a Dask client, and whatever keeps workers attached to it.

This module has the pools of a running cluster and of local processes; `batch` has the third.
"""

import logging
import pickle
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urljoin

import dask
from distributed import Client, SpecCluster
from distributed.comm import CommClosedError, get_address_host_port
from distributed.utils import format_dashboard_link

from cluster import dashboard
from cluster.credentials import Credentials
from cluster.exceptions import ClusterError, SiteError
from cluster.resources import granted_memory
from cluster.worker_processes import WorkerProcesses

log = logging.getLogger("campaign")

_SCHEDULER_CONFIG = {
    # Tasks take milliseconds, so each worker needs a queue of them to stay busy.
    "distributed.scheduler.worker-saturation": 32,
    # The profiler's `sys._current_frames` can deadlock Python 3.11 (python/cpython#106883).
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 10_000,
}
_DASK_LOGGERS = ("distributed", "tornado", "tornado.application", "bokeh", "asyncio")
_CONNECT_SECONDS = 15
_FIRST_REMINDER_SECONDS = 5
"""How long the pool has no workers before it says why."""
_REMINDER_SECONDS = 60
_UNREACHABLE_SECONDS = 5
"""How long a worker may fail to answer. One that has just died leaves the list within this time."""


class Pool:
    """A cluster whose workers someone else starts. Those of `OwnPool` start their own."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.token = dashboard.new_token()
        """The secret in the dashboard's address."""
        self.threads = 0
        """Worker threads that are attached and have been checked."""
        self.joined: set[str] = set()
        """Names of all the workers that have ever been attached."""
        self._checked: set[str] = set()
        self._unreachable_since: dict[str, float] = {}
        """When each worker first failed to answer."""
        self._reminded_at = -float("inf")
        self._idle_since = time.monotonic()

    def tend(self, demand: int, check: Callable[[], None]) -> None:
        """Run `check` on each new worker, and keep up to `demand` of them alive. Call it often."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        if new := [address for address in workers if address not in self._checked]:
            self._check_workers(new, check, workers)
        present = {str(worker["name"]) for worker in workers.values()}
        self.joined |= present
        checked = [worker for address, worker in workers.items() if address in self._checked]
        self.threads = sum(worker["nthreads"] for worker in checked)
        self.scale(demand, present)
        if workers:
            self._idle_since = time.monotonic()
        else:
            self._remind_if_due()

    def scale(self, demand: int, present: set[str]) -> None:
        """Start, replace or stop workers. `present` names those that are attached now."""

    def why_waiting(self) -> str:
        return "Waiting for workers: the scheduler has none."

    def directions(self) -> str:
        """Say how to reach the dashboard. This holds the token, so it belongs in no shared log."""
        if not (link := self.client.dashboard_link):
            return ""
        return f"Dashboard: {urljoin(link, dashboard.PAGE)}#{self.token}"

    def _remind_if_due(self) -> None:
        now = time.monotonic()
        waited_long = now - self._idle_since > _FIRST_REMINDER_SECONDS
        if waited_long and now - self._reminded_at > _REMINDER_SECONDS:
            self._reminded_at = now
            log.info("%s", self.why_waiting())

    def _check_workers(
        self, addresses: list[str], check: Callable[[], None], workers: dict[str, Any]
    ) -> None:
        """Run `check` on the workers at `addresses`, and raise if it fails on any."""
        payload = pickle.dumps(check)

        def problem() -> str:  # sent by value, so it runs where the package is missing
            try:
                pickle.loads(payload)()
            except (ImportError, AttributeError) as error:
                return (
                    f"it cannot import pta-campaign ({error}). Install it for that worker's Python."
                )
            except Exception as error:
                return str(error)
            return ""

        answers = self.client.run(problem, workers=addresses, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, BaseException):
                now = time.monotonic()
                since = self._unreachable_since.setdefault(address, now)
                if now - since < _UNREACHABLE_SECONDS:
                    continue
                answer = (
                    f"the scheduler cannot connect to it ({answer}). Set `interface` to a network "
                    "that is open both ways."
                )
            if answer:
                raise ClusterError(
                    f"worker {workers[address]['name']} at {address} is unfit: {answer}"
                )
            self._checked.add(address)


class OwnPool(Pool):
    """A pool on a scheduler of `start_scheduler`. Subclasses start its workers, in `scale`."""

    def __init__(self, client: Client, token: str) -> None:
        super().__init__(client)
        self.token = token

    @property
    def dashboard_port(self) -> int:
        return self.client.scheduler_info()["services"]["dashboard"]

    def directions(self) -> str:
        link = format_dashboard_link("127.0.0.1", self.dashboard_port)
        return f"Dashboard: {urljoin(link, f'{self.token}/status')}"


class LocalPool(OwnPool):
    def __init__(self, client: Client, token: str, processes: WorkerProcesses) -> None:
        super().__init__(client, token)
        self._processes = processes

    def scale(self, demand: int, present: set[str]) -> None:
        for name in self._processes.replace_dead(self.joined):
            log.warning("Worker %s was lost and is replaced; its tasks run again.", name)

    def why_waiting(self) -> str:
        return "Waiting for the workers to start."


@contextmanager
def local_pool(workers: int, logs: Path, preload: str) -> Iterator[Pool]:
    """Run workers on this machine. Its other users can reach loopback, so they speak TLS too."""
    credentials = Credentials.generate()
    with start_scheduler(logs, credentials, "127.0.0.1", port=0) as (client, token):
        orders = {
            "scheduler": client.scheduler.address,
            "credentials": credentials,
            "host": "127.0.0.1",
            "memory_limit": granted_memory() // workers,
            "death_timeout": 60,
        }
        processes = WorkerProcesses(workers, "local", preload, orders, logs / "workers.log")
        with closing(processes):
            yield LocalPool(client, token, processes)


def connect(address: str) -> Client:
    """Return a client of someone's running scheduler, with Dask's own TLS settings."""
    try:
        get_address_host_port(address)  # a client that fails on this hangs when it is collected
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SiteError(f"no Dask scheduler could be joined at {address!r}: {error}") from None


@contextmanager
def remote_pool(address: str, logs: Path) -> Iterator[Pool]:
    """Join the scheduler at `address`, which is left running afterwards."""
    with _redirect_dask_logs(logs / "scheduler.log"), connect(address) as client:
        yield Pool(client)


@contextmanager
def explain_lost_scheduler(client: Client) -> Iterator[None]:
    """Give one message for a lost scheduler, which shows as all kinds of error."""
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CommClosedError):
            raise
        raise ClusterError(
            "the connection to the Dask scheduler was lost. Run the same command to go on."
        ) from error


@contextmanager
def start_scheduler(
    logs: Path, credentials: Credentials | None, host: str, port: int
) -> Iterator[tuple[Client, str]]:
    """Run a scheduler in this process, and yield its client and its dashboard's token."""
    _raise_open_file_limit()
    token = dashboard.new_token()
    security = credentials.security() if credentials else None
    options = {
        "token": token,
        "host": host,
        "port": port,
        "protocol": "tls://" if credentials else "tcp://",
        "security": security,
        "dashboard_address": "127.0.0.1:8787",
    }
    scheduler = {"cls": dashboard.PrivateScheduler, "options": options}
    with dask.config.set(_SCHEDULER_CONFIG), _redirect_dask_logs(logs / "scheduler.log"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")  # it takes another
            cluster = SpecCluster(scheduler=scheduler, security=security)
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client, token


def _raise_open_file_limit() -> None:
    """Allow as many open files as may be, since each worker takes a few sockets."""
    with suppress(ValueError, OSError):
        _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))


@contextmanager
def _redirect_dask_logs(path: Path) -> Iterator[None]:
    """Send the messages of Dask and its web server to a file, and nowhere else."""
    loggers = [logging.getLogger(name) for name in _DASK_LOGGERS]
    before = [(each.handlers, each.propagate) for each in loggers]
    handler = logging.FileHandler(path, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    handler.handleError = lambda record: None  # type: ignore[method-assign]
    for each in loggers:
        each.handlers = [handler]
        each.propagate = False
    try:
        yield
    finally:
        for each, (handlers, propagate) in zip(loggers, before, strict=True):
            each.handlers = handlers
            each.propagate = propagate
        with suppress(OSError):
            handler.close()
