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
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.dashboard.tasks.task-stream-length": 10_000,
}
_REMINDER_SECONDS = 60


class Pool:
    """As it stands, this is a cluster that someone else looks after."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self.threads = 0
        """Worker threads that are attached and have been checked."""
        self.joined: set[str] = set()
        """Names of all the workers that have ever been."""
        self._checked: set[str] = set()
        self._unreached: dict[str, float] = {}
        """When each worker first failed to answer. One that has just died soon leaves the list."""
        self._reminded = -float("inf")
        self._idle_since = time.monotonic()

    def tend(self, demand: int, check: Callable[[], None]) -> None:
        """Call often. Runs `check` on each new worker, and keeps up to `demand` of them alive."""
        workers = self.client.scheduler_info(n_workers=-1)["workers"]
        if new := [address for address in workers if address not in self._checked]:
            self._vet(new, check, workers)
        present = {str(worker["name"]) for worker in workers.values()}
        self.joined |= present
        self.threads = sum(
            w["nthreads"] for address, w in workers.items() if address in self._checked
        )
        self.staff(demand, present)
        now = time.monotonic()
        if workers:
            self._idle_since = now
        elif now - self._idle_since > 5 and now - self._reminded > _REMINDER_SECONDS:
            self._reminded = now
            log.info("%s", self.why_waiting())

    def staff(self, demand: int, present: set[str]) -> None:
        """Start, replace or stop workers."""

    def why_waiting(self) -> str:
        return "Waiting for workers: the scheduler has none."

    def directions(self) -> str:
        """How to reach the dashboard."""
        return f"Dashboard: {self.client.dashboard_link}" if self.client.dashboard_link else ""

    def _vet(
        self, addresses: list[str], check: Callable[[], None], workers: dict[str, Any]
    ) -> None:
        payload = pickle.dumps(check)

        def objection() -> str:  # sent by value, so it runs where the package is missing
            try:
                pickle.loads(payload)()
            except (ImportError, AttributeError) as error:
                return (
                    f"it cannot import pta-campaign ({error}). Install it for that worker's Python."
                )
            except Exception as error:
                return str(error)
            return ""

        answers = self.client.run(objection, workers=addresses, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, BaseException):
                if time.monotonic() - self._unreached.setdefault(address, time.monotonic()) < 5:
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
    """To someone's running scheduler, with Dask's own TLS settings."""
    try:
        get_address_host_port(address)  # a client that fails on this hangs when it is collected
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise SiteError(f"no Dask scheduler could be joined at {address!r}: {error}") from None


@contextmanager
def joining(address: str, logs: Path) -> Iterator[Pool]:
    """That scheduler's cluster, which is left running."""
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
    with suppress(ValueError, OSError):  # each worker takes a few sockets
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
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


@contextmanager
def _dask_logs_to(path: Path) -> Iterator[None]:
    loggers = [
        logging.getLogger(name)
        for name in ("distributed", "tornado", "tornado.application", "bokeh", "asyncio")
    ]
    before = [(each.handlers, each.propagate) for each in loggers]
    handler = logging.FileHandler(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(name)s %(levelname)s %(message)s"))
    handler.handleError = lambda record: None  # type: ignore[method-assign]
    for each in loggers:
        each.handlers, each.propagate = [handler], False
    try:
        yield
    finally:
        for each, (handlers, propagate) in zip(loggers, before, strict=True):
            each.handlers, each.propagate = handlers, propagate
        with suppress(OSError):
            handler.close()
