"""The search of the real data again, with each pulsar left out in turn."""

from dataclasses import dataclass
from typing import Any

from tasks.aggregate.best_restarts import combine
from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.plan import Plan
from tasks.stages.stage import Stage
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable
from tasks.trial import Trials

LEFT_OUT = {"statistic": Variable(("pulsar",), "1", "the data's statistic without this pulsar")}


@dataclass(frozen=True)
class LeftOut(Stage):
    """Each search covers the whole band, and keeps the background that all pulsars gave."""

    restarts: int
    name = "left_out"

    @classmethod
    def after(cls, plan: Plan) -> "LeftOut | None":
        """The one of this plan, if that is a search of data with a null and pulsars to spare."""
        if not any(each.null for each in plan.scenarios):
            return None
        if plan.observed is None or len(plan.pulsars) <= plan.statistic.fewest_pulsars:
            return None
        return cls(plan.scenarios[plan.observed].restarts)

    def box(self, plan: Plan) -> tuple[int, int]:
        return len(plan.pulsars), self.restarts

    def layout(self, plan: Plan) -> Layout:
        return Layout({"statistic": Variable(TASK, "1", LEFT_OUT["statistic"].description)})

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        assert trials.plan.observed is not None
        rng = trials.plan.rng("left out", trials.plan.observed, realization, restart)
        return {"statistic": trials.search(trials.observed.without(realization), rng)["statistic"]}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        _, statistic = combine(recorded["statistic"], store.plan.statistic.pooled)
        return Group(LEFT_OUT, {"statistic": statistic}, {"pulsar": list(store.plan.pulsars)})
