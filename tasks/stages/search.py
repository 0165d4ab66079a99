"""The search: the campaign's own trials, and that of real data with each pulsar left out."""

from dataclasses import dataclass
from typing import Any

from numpy.random import Generator

from tasks.aggregate.best_restarts import combine
from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.inference.observation import Observation
from tasks.plan import Plan
from tasks.stages.reduction import Reduction
from tasks.stages.step import Stage, Step
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

LEFT_OUT = {"statistic": Variable(("pulsar",), "1", "the data's statistic without this pulsar")}


class Search(Step):
    """The tasks of `tasks/trial.py`, whose results are at the root of the store."""

    name = "search"
    version = 2
    """The version of what is simulated and recorded. Each statistic has one of its own too."""
    needs = (Reduction,)
    feeds_tasks = True
    title = "the search and its nulls"
    cost = 0.002


@dataclass(frozen=True)
class LeftOut(Stage[int]):
    """Each search covers the whole band, and keeps the background that all pulsars gave."""

    restarts: int

    name = group = "left_out"
    version = 1
    needs = (Reduction, Search)
    stream = "left out"
    title = "each pulsar left out"
    cost = Search.cost

    def items(self, plan: Plan) -> range:
        return range(len(plan.pulsars))

    def layout(self, plan: Plan) -> Layout:
        return Layout({"statistic": Variable(TASK, "1", LEFT_OUT["statistic"].description)})

    def run(self, data: Observation, pulsar: int, restart: int, rng: Generator) -> dict[str, Any]:
        found = data.search(data.weighted.drop_pulsar(pulsar), rng)
        return {"statistic": found["statistic"]}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        _, statistic = combine(recorded["statistic"], store.plan.statistic.pooled)
        return Group(LEFT_OUT, {"statistic": statistic}, {"pulsar": list(store.plan.pulsars)})

    def relative_cost(self, plan: Plan) -> float:
        return 1.0
