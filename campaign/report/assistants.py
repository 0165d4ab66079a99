"""Processes that draw some of a report's figures, so that every core takes part.

Each runs this module. It prints an empty line when it is ready, and answers a figure's
name with its picture. Whatever an assistant fails to draw is drawn by the caller.
"""

import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout, suppress

from cluster.resources import granted_cpus
from cluster.startup import collect_garbage_seldom
from cluster.worker_processes import module_command, worker_environment

_MOST = 3
"""Each takes as long to start as four figures take to draw."""


class Assistants:
    def __init__(self, results: str, all_scenarios: bool) -> None:
        count = min(granted_cpus() - 1, _MOST)
        command = module_command(__name__, results, str(all_scenarios))
        self._processes = [
            subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=worker_environment(),
                encoding="utf-8",
            )
            for _ in range(count)
        ]

    def share(self, names: Sequence[str], draw: Callable[[str], str]) -> dict[str, str]:
        """The picture of each name: by `draw` here, or by the same function in an assistant."""
        waiting = deque(names)
        pictures: dict[str, str] = {}
        busy = [threading.Lock() for _ in self._processes]
        for process, lock in zip(self._processes, busy, strict=True):
            arguments = process, lock, waiting, pictures
            threading.Thread(target=_keep_busy, args=arguments, daemon=True).start()
        while name := _next(waiting):
            pictures[name] = draw(name)
        for lock in busy:
            lock.acquire()
        return {name: pictures.get(name) or draw(name) for name in names}

    def close(self) -> None:
        """An idle one has nothing to finish, and figures are written in one step."""
        while self._processes:
            with suppress(OSError), self._processes.pop() as process:
                process.kill()


def _keep_busy(
    process: "subprocess.Popen[str]",
    busy: threading.Lock,
    waiting: deque[str],
    pictures: dict[str, str],
) -> None:
    assert process.stdin and process.stdout
    with suppress(OSError, ValueError):  # it has died, or has been closed
        answer = process.stdout.readline()
        while answer.endswith("\n") and busy.acquire(blocking=False):
            try:
                if not (name := _next(waiting)):
                    return
                print(name, file=process.stdin, flush=True)
                answer = process.stdout.readline()
                if answer.endswith("\n"):
                    pictures[name] = answer.strip()
            finally:
                busy.release()


def _next(waiting: deque[str]) -> str | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _assist(results: str, all_scenarios: str) -> None:
    collect_garbage_seldom()
    from campaign.findings.answer import Answer
    from campaign.report import contents
    from campaign.report.drawing import drawing

    answers = sys.stdout
    with redirect_stdout(sys.stderr):  # a user's own statistic may print
        answer = Answer.of(results)
        draw = drawing(answer, list(contents.entries(answer, all_scenarios == "True")))
        print(file=answers, flush=True)
        for line in sys.stdin:
            print(draw(line.strip()), file=answers, flush=True)


if __name__ == "__main__":
    _assist(*sys.argv[1:])
