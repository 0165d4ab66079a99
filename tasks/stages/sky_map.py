"""The stage behind `skymap`: independent posteriors of the real data, one to a task."""

from dataclasses import dataclass, replace
from typing import Any

from tasks.aggregate.groups import Group
from tasks.aggregate.pooled_posterior import pooled, sample_variables
from tasks.arrays import Floats
from tasks.likelihood.coordinates import Strains
from tasks.plan import Plan
from tasks.stages.stage import Stage
from tasks.statistics import bayes
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable
from tasks.trial import Trials


@dataclass(frozen=True)
class SkyMap(Stage):
    strain_range: tuple[float, float]
    restarts: int
    group = "posterior"

    def box(self, plan: Plan) -> tuple[int, int]:
        return 1, self.restarts

    def layout(self, plan: Plan) -> Layout:
        variables = sample_variables(plan.assumed_parameters, *TASK)
        variables["log_bayes_factor"] = Variable(TASK, "1", "ln B")
        return Layout(variables, {"sample": plan.settings.samples})

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        plan = trials.plan
        assert plan.observed is not None
        likelihood = trials.observed_likelihood
        settings = replace(plan.settings, strain_range=self.strain_range)
        rng = plan.rng("posterior", plan.observed, 0, restart)
        posterior = bayes.sample(likelihood, settings, rng)
        samples = likelihood.samples(posterior.points, Strains.between(self.strain_range))
        values = {f"sample_{name}": each for name, each in samples.items()}
        return {"log_bayes_factor": posterior.log_evidence, **values}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        runs = {name: values[0] for name, values in recorded.items()}
        attrs = {
            "strain_range": list(self.strain_range),
            "frequency_prior": store.plan.settings.frequency_prior,
        }
        return pooled(runs, store.plan.assumed_parameters, attrs)
