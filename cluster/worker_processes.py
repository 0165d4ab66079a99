"""Worker processes on this machine: started, replaced when they die, and never left behind.

Dask's own start is not used, since it would import the user's script again in each worker, and
could not begin before the scheduler does: a worker's 2 s of imports now overlap the driver's.
"""

import json
import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from cluster.exceptions import ClusterError, log_tail

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
MOST_FAILED_STARTS = 3
_GRACE_SECONDS = 0.5
"""How long workers get to exit by themselves before they are killed."""
_MOST_STARTED_EARLY = 16
"""So few are started before it is known how many the tasks can use."""

_early: list[Popen[bytes]] = []
"""Processes that are importing, or waiting for their orders."""


@contextmanager
def start_early(count: int, preload: str) -> Iterator[None]:
    """Start processes until `count` wait for a `WorkerProcesses`. End those that none takes."""
    try:
        with suppress(OSError):  # the pool will meet the same trouble, and say so
            while len(_early) < min(count, _MOST_STARTED_EARLY):
                _early.append(_spawn(preload, DEVNULL))
        yield
    finally:
        _end_early()


class WorkerProcesses:
    """Each process holds a pipe from this one, and exits when it closes, however this one ends."""

    def __init__(
        self, size: int, name: str, preload: str, orders: dict[str, Any], log: Path | None
    ) -> None:
        """Start `size` workers. `orders` has `scheduler`, `credentials` and keywords of Dask's
        `Worker`. With no `log`, the workers write to this process's own output."""
        self._name = name
        self._preload = preload
        self._orders = orders | {"log": log and str(log)}
        self._log = log
        self._started = 0
        self._failed_starts = 0
        self._most_failed_starts = MOST_FAILED_STARTS * size
        self.running: dict[str, Popen[bytes]] = {}
        for _ in range(size):
            self._start_one()
        _end_early()

    def replace_dead(self, joined: Collection[str], replace_retired: bool = True) -> list[str]:
        """Replace the processes that have ended, and give their names.

        `joined` names the workers known to have started well; too many other deaths in a row are
        an error. A retired worker is one that exited with status 0.
        """
        lost = []
        for name, process in list(self.running.items()):
            if process.poll() is None:
                continue
            _kill(self.running.pop(name))
            if process.returncode == 0 and not replace_retired:
                continue
            self._failed_starts = 0 if name in joined else self._failed_starts + 1
            if self._failed_starts >= self._most_failed_starts:
                tail = log_tail(self._log) if self._log else ""
                raise ClusterError(
                    f"workers die as they start (status {process.returncode}). {tail}"
                )
            lost.append(name)
            self._start_one()
        return lost

    def close(self) -> None:
        for process in self.running.values():
            assert process.stdin is not None
            process.stdin.close()
        deadline = time.monotonic() + _GRACE_SECONDS
        while time.monotonic() < deadline:
            if all(process.poll() is not None for process in self.running.values()):
                break
            time.sleep(0.01)
        for name in list(self.running):
            _kill(self.running.pop(name))

    def _start_one(self) -> None:
        name = f"{self._name}-{self._started}"
        self._started += 1
        process = self.running[name] = _take_early() or self._spawn_logged()
        assert process.stdin is not None
        with suppress(BrokenPipeError):  # it has just died, and is replaced like any other
            process.stdin.write(json.dumps(self._orders | {"name": name}).encode() + b"\n")

    def _spawn_logged(self) -> Popen[bytes]:
        with self._log.open("ab") if self._log else nullcontext() as output:
            return _spawn(self._preload, output)


def _spawn(preload: str, output: Any) -> Popen[bytes]:
    command = [sys.executable, "-P", "-m", "cluster.worker", preload]  # -P hides a user's tasks.py
    environment = _worker_environment()
    return Popen(command, bufsize=0, stdin=PIPE, stdout=output, stderr=output, env=environment)


def _kill(process: Popen[bytes]) -> None:
    with process:
        process.kill()


def _take_early() -> Popen[bytes] | None:
    """Return a process that was started early and still lives, if there is one."""
    with suppress(IndexError):  # none is left
        while (process := _early.pop(0)).poll() is not None:
            _kill(process)
        return process
    return None


def _end_early() -> None:
    while process := _take_early():
        _kill(process)


def _worker_environment() -> dict[str, str]:
    """Return this process's environment, with its `sys.path` and one thread for linear algebra."""
    installed_in = str(Path(__file__).parents[1])
    folders = map(os.path.abspath, sys.path)
    path = [each for each in folders if each == installed_in or not _shadows_our_packages(each)]
    one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
    return os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(path)}


def _shadows_our_packages(folder: str) -> bool:
    return any(Path(folder, f"{name}.py").exists() for name in ("cluster", "tasks"))
