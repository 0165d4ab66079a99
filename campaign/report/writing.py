"""Writing a report on several cores: a pool of processes draws some of its figures.

This module imports little, so that the pool starts while this process imports the rest.
"""

import gc
import importlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from pathlib import Path

from loky import ProcessPoolExecutor

from cluster.resources import granted_cpus

_MOST_WORKERS = 3
"""A worker takes as long to start as four figures take to draw."""
_ALLOCATIONS = 100_000
"""Garbage is collected after so many. At Python's own 700, a worker would be much slower."""
_WORKER_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "PYTHONSAFEPATH": "1"}


def write_report(results: str | os.PathLike[str], *, all_scenarios: bool = False) -> Path:
    """Write the report of a campaign's folder or store, and return the path of its page."""
    with start_pool() as pool:
        from campaign.report.page import write_page

        return write_page(results, all_scenarios, pool)


@contextmanager
def start_pool() -> Iterator[Executor | None]:
    """Yield a pool on the spare CPUs; or None, if there are none or no process may be started."""
    workers = min(granted_cpus() - 1, _MOST_WORKERS)
    pool = None
    try:
        if workers and not multiprocessing.current_process().daemon:
            # An OSError means that the limit on processes is reached, or that /dev/shm is missing.
            with suppress(OSError), _safe_import_path():
                pool = ProcessPoolExecutor(
                    workers,
                    initializer=_prepare_worker,
                    initargs=(os.getpid(),),
                    env=_WORKER_ENVIRONMENT,
                )
                pool.submit(os.getpid)  # the first task starts the workers
        yield pool
    finally:
        if pool:
            pool.shutdown(kill_workers=True)


@contextmanager
def _safe_import_path() -> Iterator[None]:
    """Keep the processes that start meanwhile from importing a user's own signal.py or random.py.

    loky's `env` would do that for its workers, but not for its trackers of semaphores.
    """
    before = os.environ.get("PYTHONSAFEPATH")
    os.environ["PYTHONSAFEPATH"] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ["PYTHONSAFEPATH"]
        else:
            os.environ["PYTHONSAFEPATH"] = before


def _prepare_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and import what draws figures."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()
    gc.disable()  # what the imports make is there to stay
    importlib.import_module("campaign.report.page")
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS)
    gc.enable()


def _exit_when_orphaned(parent: int) -> None:
    """End this worker once its parent is gone, since loky's own workers outlive a killed one."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)
