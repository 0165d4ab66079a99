"""A pool: a Dask client, and whatever keeps workers attached to it."""

import logging
import pickle
import resource
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, LocalCluster
from distributed.comm import CommClosedError, get_address_host_port

from cluster.exceptions import ClusterError, SiteError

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
    """A cluster whose workers someone else starts. Subclasses start their own, in `scale`."""

    def __init__(self, client: Client) -> None:
        self.client = client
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
        """Call often. Runs `check` on each new worker, and keeps up to `demand` of them alive."""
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
        """How to reach the dashboard."""
        return f"Dashboard: {self.client.dashboard_link}" if self.client.dashboard_link else ""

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


def connect(address: str) -> Client:
    """A client of someone's running scheduler, with Dask's own TLS settings."""
    try:
        get_address_host_port(address)  # a client that fails on this hangs when it is collected
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SiteError(f"no Dask scheduler could be joined at {address!r}: {error}") from None


@contextmanager
def joining(address: str, logs: Path) -> Iterator[Pool]:
    """The pool of the scheduler at `address`, which is left running afterwards."""
    with _dask_logs_to(logs / "scheduler.log"), connect(address) as client:
        yield Pool(client)


@contextmanager
def connected(client: Client) -> Iterator[None]:
    """A lost scheduler shows as all kinds of error; give them one message."""
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CommClosedError):
            raise
        raise ClusterError(
            "the connection to the Dask scheduler was lost. Run the same command to go on."
        ) from error


@contextmanager
def own_scheduler(logs: Path, **options: Any) -> Iterator[Client]:
    """A scheduler in this process, with no workers yet. Its dashboard listens on loopback only."""
    _raise_open_file_limit()
    with dask.config.set(_SCHEDULER_CONFIG), _dask_logs_to(logs / "scheduler.log"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Port .* is already in use")  # it takes another
            cluster = LocalCluster(
                n_workers=0,
                processes=False,
                dashboard_address="127.0.0.1:8787",
                silence_logs=False,
                **options,
            )
        with cluster, Client(cluster, set_as_default=False) as client:
            yield client


def _raise_open_file_limit() -> None:
    """Each worker takes a few of the scheduler's sockets."""
    with suppress(ValueError, OSError):
        _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))


@contextmanager
def _dask_logs_to(path: Path) -> Iterator[None]:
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
