"""Worker processes on this machine: started, replaced when they die, and never left behind."""

import os
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from pathlib import Path

from cluster.exceptions import ClusterError, last_words

_ONE_THREAD = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
MOST_FAILED_STARTS = 3


class Crew:
    """Plain subprocesses, so that the user's script is not imported again and needs no guard.

    Each holds a pipe from this process and leaves when it closes, however this process ends.
    """

    def __init__(self, size: int, name: str, arguments: Sequence[str], log: Path | None) -> None:
        self._name, self._arguments, self._log = name, arguments, log
        self._started = 0
        self._failed_starts = 0
        self._most_failed_starts = MOST_FAILED_STARTS * size
        self.members: dict[str, subprocess.Popen[bytes]] = {}
        for _ in range(size):
            self._hire()

    def tend(self, joined: Collection[str], replace_retired: bool = True) -> list[str]:
        """Replace the dead, and give their names. `joined` names those known to have worked."""
        lost = []
        for name, process in list(self.members.items()):
            if process.poll() is None:
                continue
            self._dismiss(name)
            if process.returncode == 0 and not replace_retired:
                continue
            self._failed_starts = 0 if name in joined else self._failed_starts + 1
            if self._failed_starts >= self._most_failed_starts:
                words = last_words(self._log) if self._log else ""
                raise ClusterError(
                    f"workers die as they start (status {process.returncode}). {words}"
                )
            lost.append(name)
            self._hire()
        return lost

    def close(self) -> None:
        for process in self.members.values():
            assert process.stdin is not None
            process.stdin.close()
        deadline = time.monotonic() + 0.5
        while time.monotonic() < deadline and any(p.poll() is None for p in self.members.values()):
            time.sleep(0.01)
        for name in list(self.members):
            self._dismiss(name)

    def _dismiss(self, name: str) -> None:
        with self.members.pop(name) as process:
            process.kill()

    def _hire(self) -> None:
        name = f"{self._name}-{self._started}"
        self._started += 1
        # -P keeps a user's own tasks.py out of the way; the path that works here is passed on.
        command = [sys.executable, "-P", "-m", "cluster.worker", "--name", name, *self._arguments]
        ours = str(Path(__file__).parents[1])
        path = [
            entry
            for entry in map(os.path.abspath, sys.path)
            if entry == ours or not _shadows(entry)
        ]
        environment = (
            os.environ | dict.fromkeys(_ONE_THREAD, "1") | {"PYTHONPATH": os.pathsep.join(path)}
        )
        output = self._log.open("ab") if self._log else None
        try:
            self.members[name] = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment
            )
        finally:
            if output:
                output.close()


def _shadows(folder: str) -> bool:
    return any(Path(folder, f"{name}.py").exists() for name in ("cluster", "tasks"))
