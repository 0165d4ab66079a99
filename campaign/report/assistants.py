"""Processes that draw some of a report's figures, so that every core takes part.

Each runs this module. It says when it is ready, and answers a figure's name with that name and the
picture. Whatever an assistant fails to draw is drawn by the caller.
"""

import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from subprocess import DEVNULL, PIPE, Popen
from typing import IO, Any

from cluster.resources import granted_cpus
from cluster.startup import collect_garbage_seldom
from cluster.worker_processes import module_command, worker_environment

_READY = "<ready>"
_MOST = 3
"""Each takes as long to start as four figures take to draw."""


class Assistants:
    def __init__(self, results: str, all_scenarios: bool) -> None:
        count = min(granted_cpus() - 1, _MOST)
        command = module_command(__name__, results, str(all_scenarios))
        pipes: Any = {"stdin": PIPE, "stdout": PIPE, "stderr": DEVNULL, "errors": "replace"}
        self._processes: list[Popen[str]] = []
        self._names: list[str] = []
        self._waiting: deque[str] = deque()
        self._pictures: dict[str, str] = {}
        self._busy: list[threading.Lock] = []
        with suppress(OSError):  # no more processes are allowed
            for _ in range(count):
                self._processes.append(Popen(command, env=worker_environment(), **pipes))

    def begin(self, names: Sequence[str]) -> None:
        """Set the assistants to work on these figures. The caller is then free until `finish`."""
        self._names = list(names)
        self._waiting.extend(names)
        for process in self._processes:
            self._busy.append(threading.Lock())
            arguments = process, self._busy[-1], self._waiting, self._pictures
            with suppress(RuntimeError):  # nor threads
                threading.Thread(target=_keep_busy, args=arguments, daemon=True).start()

    def finish(self, draw: Callable[[str], str]) -> dict[str, str]:
        """The picture of each name: by `draw` here, or by the same function in an assistant."""
        while name := _next(self._waiting):
            self._pictures[name] = draw(name)
        for lock in self._busy:
            lock.acquire()
        return {name: self._pictures.get(name) or draw(name) for name in self._names}

    def close(self) -> None:
        """An idle one has nothing to finish, and figures are written in one step."""
        while self._processes:
            with suppress(OSError), self._processes.pop() as process:
                process.kill()


def _keep_busy(
    process: Popen[str],
    busy: threading.Lock,
    waiting: deque[str],
    pictures: dict[str, str],
) -> None:
    assert process.stdin and process.stdout
    with suppress(OSError, ValueError, EOFError):  # it has died, or has been closed
        _answer(process.stdout, _READY)
        while busy.acquire(blocking=False):
            try:
                if not (name := _next(waiting)):
                    return
                print(name, file=process.stdin, flush=True)
                pictures[name] = _answer(process.stdout, name)
            finally:
                busy.release()


def _answer(output: IO[str], name: str) -> str:
    """Lines with other beginnings are skipped: a user's own code may print."""
    for line in output:
        subject, _, answer = line.partition(" ")
        if subject == name and answer.endswith("\n"):
            return answer.strip()
    raise EOFError


def _next(waiting: deque[str]) -> str | None:
    """From the end, where the largest figures are, so that no core is left alone with one."""
    try:
        return waiting.pop()
    except IndexError:
        return None


def _assist(results: str, all_scenarios: str) -> None:
    collect_garbage_seldom()
    from campaign.findings.answer import Answer
    from campaign.report import contents
    from campaign.report.drawing import drawing

    answer = Answer.of(results)
    draw = drawing(answer, list(contents.entries(answer, all_scenarios == "True")))
    print(f"\n{_READY} ", flush=True)
    for name in map(str.strip, sys.stdin):
        print(f"\n{name} {draw(name)}", flush=True)


if __name__ == "__main__":
    _assist(*sys.argv[1:])
