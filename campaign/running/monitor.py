"""The run as it goes: the progress bar, the log's progress lines, and the dashboard's numbers."""

import logging
import math
import time
from collections import deque
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from campaign.messages import duration, pace
from campaign.mollweide import project
from campaign.running import progress
from cluster import dashboard
from cluster.pool import Pool
from tasks.aggregate.detection import threshold_rank
from tasks.plan import Triple
from tasks.store.reader import Store
from tasks.store.registry import DONE

log = logging.getLogger("campaign")

_RATE_SECONDS = 60
_LINE_SECONDS = 15
_QUIET_SECONDS = 3
_WORTH_A_WORKER = 30
"""CPU seconds of work that justify one more worker, where their number adapts."""
_REALIZATIONS = 10_000
"""The first so many of each scenario are followed."""
_POINTS = 400
_FALSE_ALARM = 0.01
_FOLLOWED = ("statistic", "ra", "dec")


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
        self._start = self._logged = time.monotonic()
        self._done_before = self.done
        self._workers = 0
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
        """The recent number of tasks a second.

        A worker builds its tables within its first task, so the clock starts once each has had one.
        """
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
        if not self._history and self.done - self._done_before < self._workers:
            return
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
        self._workers = pool.threads
        words = pace(self.rate, self.left)
        if self._workers and self.done == self._done_before and now - self._start > _QUIET_SECONDS:
            words = f"building tables for the first tasks, {duration(now - self._start)} so far"
        self._bar.update(self._task, completed=self.done + self.failed, description=words)
        if now - self._logged > _LINE_SECONDS or not self.left:
            self._logged = now
            level = logging.DEBUG if self._drawn else logging.INFO
            log.log(level, "%s of %s tasks done; %s.", f"{self.done:,}", f"{self.tasks:,}", words)
        if now - self._published > 1 or not self.left:
            self._published = now
            dashboard.publish(pool.client, pool.token, self._page(words))

    def _page(self, words: str) -> dict[str, Any]:
        """Return what the dashboard's campaign page shows."""
        scenarios = list(self._scenarios)
        if self._early:
            for index, each in enumerate(scenarios[: EarlyResults.MOST_SCENARIOS]):
                scenarios[index] = each | self._early.card(index)
        return {
            "title": self._title,
            "tasks": self.tasks,
            "done": self.done,
            "pace": words,
            "scenarios": scenarios,
            "failures": list(self._failures),
        }


class EarlyResults:
    """Results for the dashboard. They come from first restarts only, so that all are alike."""

    MOST_SCENARIOS = 48

    def __init__(self, store: Store) -> None:
        self._plan = store.plan
        box = slice(self.MOST_SCENARIOS), slice(_REALIZATIONS), 0
        done = store.read("status", *box) == DONE
        self._values = {name: np.where(done, store.read(name, *box), np.nan) for name in _FOLLOWED}

    def add(self, records: np.ndarray) -> None:
        followed = (records["scenario"] < self.MOST_SCENARIOS) & (
            records["realization"] < _REALIZATIONS
        )
        records = records[followed & (records["restart"] == 0)]
        cells = records["scenario"].astype(int), records["realization"].astype(int)
        for name, values in self._values.items():
            values[cells] = records[name]

    def card(self, index: int) -> dict[str, Any]:
        """Return what the page draws for one scenario."""
        statistic = _finite(self._values["statistic"][index])
        if not len(statistic):
            return {}
        # Values that differ only in their last bits would leave no room for the bins.
        counts, edges = np.histogram(statistic.astype(np.float32).astype(float), 30)
        ends = {"low": f"{edges[0]:.4g}", "high": f"{edges[-1]:.4g}"}
        card: dict[str, Any] = {
            "histogram": {"counts": counts.tolist(), "label": self._plan.statistic.symbol, **ends}
        }
        source = self._plan.scenarios[index].source
        ra, dec = (_finite(self._values[name][index])[-_POINTS:] for name in ("ra", "dec"))
        if len(ra):
            marks: list[Any] = []
            if source and source.has_position:
                marks = [(source.fixed["ra"], source.fixed["dec"])]
            label = "sky positions, α growing leftward" + ("; + source" if marks else "")
            card["map"] = {
                "points": _map_points(ra, dec),
                "marks": _map_points(*np.reshape(marks, (-1, 2)).T),
                "label": label,
            }
        injected = source and self._plan.scenarios[index].data == "simulated"
        return card | ({"note": self._detection_note(index, statistic)} if injected else {})

    def _detection_note(self, index: int, statistic: np.ndarray) -> str:
        nulls = [each for each in self._plan.nulls_of(index) if each < self.MOST_SCENARIOS]
        noise = np.sort(_finite(self._values["statistic"][nulls]))
        if not (rank := threshold_rank(len(noise), _FALSE_ALARM)):
            return "too little noise yet for a threshold" if nulls else ""
        return f"{np.mean(statistic > noise[-rank]):.0%} detected at false alarm {_FALSE_ALARM}"


def _finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _map_points(ra: np.ndarray, dec: np.ndarray) -> list[list[float]]:
    return np.round(np.transpose(project(ra, dec)), 3).tolist()
