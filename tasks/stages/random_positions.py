"""The loudest target, moved to random positions: is its own position special?"""

import math
from dataclasses import dataclass, replace
from typing import Any

from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.inference.pinned.target import Target
from tasks.plan import Plan
from tasks.stages.stage import Stage, numbers
from tasks.stages.targets import Targets
from tasks.store import plan_json
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable
from tasks.trial import Trials

POSITIONS = {
    "own_log_bayes_factor": Variable((), "1", "the loudest target's ln B, sampled as briefly"),
    "random_log_bayes_factor": Variable(("position",), "1", "its ln B at a random position"),
    "position_probability": Variable((), "1", "(positions as high + 1) / (positions + 1)"),
    "position_probability_any": Variable((), "1", "1 − (1 − that)^N, for the N targets listed"),
}


@dataclass(frozen=True)
class RandomPositions(Stage):
    """Realization 0 is the target's own position."""

    count: int
    target: Target | None = None
    name = "random_positions"
    pooling_options = ("count",)
    follows = Targets

    def following(self, store: Store) -> "RandomPositions":
        listed = plan_json.from_plain(Targets, store.stages()[Targets.name].attrs["options"])
        return replace(self, target=listed.rows[store.read("targets/rank").argmin()].target)

    def continuing(self, earlier: "RandomPositions", done: Booleans) -> "RandomPositions":
        return replace(self, target=earlier.target)

    def box(self, plan: Plan) -> tuple[int, int]:
        return 1 + self.count, 1

    def layout(self, plan: Plan) -> Layout:
        return numbers("log_bayes_factor")

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        plan = trials.plan
        assert plan.observed is not None and self.target
        rng = plan.rng("random position", plan.observed, realization)
        target = self.target
        if realization:
            ra = 2 * math.pi * rng.random()
            target = replace(target, ra=ra, dec=math.asin(2 * rng.random() - 1))
        space = trials.pinned(target.pin(plan.settings.strain_range))
        found = posterior(space, Effort.brief(plan.settings.samples), rng)
        return {"log_bayes_factor": found.draws.log_evidence}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        factors = recorded["log_bayes_factor"][:, 0]
        probability = false_alarm_probability(factors[0], factors[1:])
        (listed,) = store.nodes["targets/rank"]["shape"]
        values = {
            "own_log_bayes_factor": factors[0],
            "random_log_bayes_factor": factors[1:],
            "position_probability": probability,
            "position_probability_any": 1 - (1 - probability) ** listed,
        }
        return Group(POSITIONS, values, {})
