"""Stages that add runs of the sampler until their errors are small enough.

The runs come in rounds, and those of each round are twice as large as the last. What a round adds
depends only on the rounds before it. So the results depend on the options and the seed alone,
whatever was stopped, resumed or asked for earlier.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.inference.evidence import LOG_ZERO
from tasks.plan import Plan, Scenario
from tasks.stages.step import Item, Stage
from tasks.store.reader import Store

RUNS_A_ROUND = 4
USUAL_SAMPLES = 2000
POOLING_OPTIONS = ("restarts", "samples", "runs")


@dataclass(frozen=True, kw_only=True)
class SampledStage(Stage[Item]):
    restarts: int = RUNS_A_ROUND
    """The fewest runs of each item."""
    samples: int = USUAL_SAMPLES
    """It sets the errors to reach, which fall as one over its square root."""
    runs: tuple[int, ...] = field(default=(), repr=False)
    """The number of runs of each item, once `extend` has added to them."""

    pooling_options: ClassVar[tuple[str, ...]] = POOLING_OPTIONS
    most_runs: ClassVar[int]
    largest_run: ClassVar[int]
    """The size of a run is 1 in the first round, and doubles up to this."""

    @abstractmethod
    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        """Return which items need more runs."""

    def fewest_runs(self) -> int:
        """The scatter of fewer runs than a round would be too poor a guide to their error."""
        return max(self.restarts, RUNS_A_ROUND)

    def run_size(self, restart: Any) -> Any:
        return np.minimum(2 ** np.minimum(restart // RUNS_A_ROUND, 30), self.largest_run)

    def tolerance(self, usual: float) -> float:
        """Return the error to reach, given the one for the usual number of samples."""
        return usual * math.sqrt(USUAL_SAMPLES / self.samples)

    def counts(self, plan: Plan) -> Integers:
        """Return the number of runs of each item."""
        return np.array(self.runs or [self.fewest_runs()] * len(self.items(plan)))

    def log_shares(self, plan: Plan) -> Floats:
        """Return ln of each run's share of its item's effort, on (item, run)."""
        counts = self.counts(plan)
        restarts = np.arange(counts.max())
        sizes = self.run_size(restarts) * (restarts < counts[:, None])
        shares = sizes / sizes.sum(axis=1, keepdims=True)
        return np.where(sizes, np.log(shares.clip(1e-300)), LOG_ZERO)

    def extend(self, store: Store, recorded: dict[str, Floats]) -> Self:
        counts = self.counts(store.plan)
        most = self.most_runs * math.ceil(self.samples / USUAL_SAMPLES)
        growing = self.lacking(store, recorded) & (counts < most)
        if not growing.any():
            return self
        rounds = counts // RUNS_A_ROUND
        further = RUNS_A_ROUND * (rounds + 1 + rounds // 8)
        return replace(self, runs=tuple(np.where(growing, further, counts).tolist()))

    def merge(self, earlier: Self, done: Booleans) -> Self:
        """It keeps the most effort that was ever asked for."""
        restarts = max(self.restarts, earlier.restarts)
        merged = super().merge(earlier, done)
        merged = replace(merged, restarts=restarts, samples=max(self.samples, earlier.samples))
        return earlier if replace(merged, runs=earlier.runs) == earlier else merged

    def scenario(self, plan: Plan) -> Scenario:
        fewest = self.fewest_runs()
        refined = {number: count for number, count in enumerate(self.runs) if count > fewest}
        return replace(super().scenario(plan), restarts=fewest, refined=refined)
