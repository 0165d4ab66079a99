"""The run as it goes: the progress bar, the log's progress lines, and the dashboard's numbers."""

import logging
import math
import time
from collections import deque
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from campaign.messages import pace
from campaign.running import progress
from campaign.running.early_results import EarlyResults
from cluster import dashboard
from cluster.pool import Pool
from tasks.plan import Triple
from tasks.store.reader import Store

log = logging.getLogger("campaign")

_RATE_SECONDS = 60
_LINE_SECONDS = 15
_WORTH_A_WORKER = 30
"""CPU seconds of work that justify one more worker, where their number adapts."""


class Monitor:
    def __init__(self, store: Store, title: str, quiet: bool, early_results: bool) -> None:
        self._title = title
        counts = progress.counts(store.plan, store.read("status"))
        self._scenarios: list[dict[str, Any]] = [
            {"name": name, **each, "failed": 0} for name, each in counts.items()
        ]
        self.tasks = store.plan.tasks
        self.done = sum(each["done"] for each in counts.values())
        self.failed = 0
        self._failures = deque[str](maxlen=10)
        self._early = EarlyResults(store) if early_results else None
        self._history: deque[tuple[float, int]] = deque()
        self._seconds_each: float | None = None
        self._published = -math.inf
        self._logged = time.monotonic()
        console = Console(stderr=True, force_jupyter=False)
        columns = BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}")
        self._drawn = console.is_terminal and not quiet
        self._bar = Progress(
            *columns,
            console=console,
            disable=not self._drawn,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("starting", total=self.tasks, completed=self.done)

    def __enter__(self) -> "Monitor":
        if self._drawn:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._drawn:
            self._bar.stop()

    @property
    def left(self) -> int:
        return self.tasks - self.done - self.failed

    @property
    def rate(self) -> float | None:
        """Tasks a second, of late."""
        if len(self._history) < 2:
            return None
        then, before = self._history[0]
        return (self.done + self.failed - before) / (time.monotonic() - then)

    @property
    def demand(self) -> int:
        """How many workers the remaining tasks could keep busy."""
        return min(self.left, math.ceil(self.left * (self._seconds_each or 0) / _WORTH_A_WORKER))

    def add(self, records: np.ndarray) -> None:
        if not len(records):
            return
        for index, count in zip(*np.unique(records["scenario"], return_counts=True), strict=True):
            self._scenarios[int(index)]["done"] += int(count)
        self.done += len(records)
        latest = float(records["seconds"].mean())
        self._seconds_each = 0.9 * (self._seconds_each or latest) + 0.1 * latest
        if self._early:
            self._early.add(records)
        now = time.monotonic()
        self._history.append((now, self.done + self.failed))
        while len(self._history) > 20 and now - self._history[0][0] > _RATE_SECONDS:
            self._history.popleft()

    def fail(self, triple: Triple, message: str) -> None:
        self._scenarios[triple.scenario]["failed"] += 1
        self.failed += 1
        self._failures.append(message)
        log.log(logging.WARNING if self.failed <= 3 else logging.DEBUG, "Failed: %s", message)

    def show(self, pool: Pool) -> None:
        now = time.monotonic()
        words = pace(self.rate, self.left)
        self._bar.update(self._task, completed=self.done + self.failed, description=words)
        if now - self._logged > _LINE_SECONDS or not self.left:
            self._logged = now
            level = logging.DEBUG if self._drawn else logging.INFO
            log.log(level, "%s of %s tasks done; %s.", f"{self.done:,}", f"{self.tasks:,}", words)
        if now - self._published > 1 or not self.left:
            self._published = now
            dashboard.publish(pool.client, self._page(words))

    def _page(self, words: str) -> dict[str, Any]:
        """What the dashboard's campaign page shows."""
        scenarios = list(self._scenarios)
        if self._early:
            for index, each in enumerate(scenarios[: EarlyResults.MOST_SCENARIOS]):
                scenarios[index] = each | self._early.card(index)
        return {
            "title": self._title,
            "tasks": self.tasks,
            "done": self.done,
            "pace": words,
            "ended": not self.left,
            "scenarios": scenarios,
            "failures": list(self._failures),
        }
