"""Worker processes on this machine: started, replaced when they die, and never left behind."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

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


class WorkerProcesses:
    """Plain subprocesses, so that the user's script is not imported again and needs no guard.

    Each holds a pipe from this process and exits when the pipe closes, however this process ends.
    """

    def __init__(
        self,
        size: int,
        name: str,
        arguments: Sequence[str],
        log: Path | None,
        standing_by: Sequence[subprocess.Popen[bytes]] = (),
    ) -> None:
        """The processes that are `standing_by` become the first workers."""
        self._standing_by = list(standing_by)
        self._name = name
        self._arguments = arguments
        self._log = log
        self._started = 0
        self._failed_starts = 0
        self._most_failed_starts = MOST_FAILED_STARTS * size
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        for _ in range(size):
            self._start_one()

    def replace_dead(self, joined: Collection[str], replace_retired: bool = True) -> list[str]:
        """Replace the processes that have ended, and give their names.

        `joined` names the workers known to have started well; too many other deaths in a row are
        an error. A retired worker is one that exited with status 0.
        """
        lost = []
        for name, process in list(self.running.items()):
            if process.poll() is None:
                continue
            self._kill(name)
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
            self._kill(name)

    def _kill(self, name: str) -> None:
        with self.running.pop(name) as process:
            process.kill()

    def _start_one(self) -> None:
        name = f"{self._name}-{self._started}"
        self._started += 1
        arguments = ["--name", name, *self._arguments]
        if self._standing_by:
            self.running[name] = self._standing_by.pop(0)
            _send_orders(self.running[name], arguments, self._log)
            return
        command = module_command("cluster.worker", *arguments)
        environment = worker_environment()
        output = self._log.open("ab") if self._log else None
        try:
            self.running[name] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment
            )
        finally:
            if output:
                output.close()


def _send_orders(process: subprocess.Popen[bytes], arguments: list[str], log: Path | None) -> None:
    assert process.stdin is not None
    orders = {"arguments": arguments, "log": str(log or os.devnull)}
    with suppress(BrokenPipeError):  # it has just died, and is replaced like any other
        process.stdin.write(f"{json.dumps(orders)}\n".encode())


def module_command(module: str, *arguments: str) -> list[str]:
    """-P keeps a user's own tasks.py out of the way."""
    return [sys.executable, "-P", "-m", module, *arguments]


def worker_environment() -> dict[str, str]:
    """This process's own, with one thread for linear algebra and with its `sys.path` passed on."""
    installed_in = str(Path(__file__).parents[1])
    folders = map(os.path.abspath, sys.path)
    path = [each for each in folders if each == installed_in or not _shadows_our_packages(each)]
    one_thread = dict.fromkeys(_THREAD_VARIABLES, "1")
    return os.environ | one_thread | {"PYTHONPATH": os.pathsep.join(path)}


def _shadows_our_packages(folder: str) -> bool:
    return any(Path(folder, f"{name}.py").exists() for name in ("cluster", "tasks"))
