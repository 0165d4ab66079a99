"""Local workers that start before their scheduler does.

The driver takes seconds to import and to plan, on one core. A worker's own imports fit into that
time on another. It then waits until `WorkerProcesses` sends it its arguments.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import Any

from cluster.worker_processes import module_command, worker_environment

_MOST = 16
"""It is not yet known how many the tasks can use."""

_waiting: list[Popen[bytes]] = []


@contextmanager
def standing_by(count: int, preload: str) -> Iterator[None]:
    """Have `count` processes wait, with those that do already. Any that are not taken are ended."""
    command = module_command("cluster.worker", "--stand-by", preload)
    pipes: Any = {"stdin": PIPE, "stdout": DEVNULL, "stderr": DEVNULL}
    try:
        with suppress(OSError):  # the pool will meet the same trouble, and say so
            while len(_waiting) < min(count, _MOST):
                _waiting.append(Popen(command, bufsize=0, env=worker_environment(), **pipes))
        yield
    finally:
        take(0)


def take(count: int) -> list[Popen[bytes]]:
    """At most `count` of the waiting processes, which are now the caller's. The rest are ended."""
    taken: list[Popen[bytes]] = []
    with suppress(IndexError):  # none is left
        while process := _waiting.pop(0):
            if len(taken) < count and process.poll() is None:
                taken.append(process)
            else:
                with process:
                    process.kill()
    return taken
