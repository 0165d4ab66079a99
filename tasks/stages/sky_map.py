"""The stage behind `skymap`: independent posteriors of the real data, one to a task."""

from dataclasses import dataclass, replace
from typing import Any

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.posterior import (
    against_correlations,
    pooled,
    sample_variables,
    with_luminosity_distance,
)
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.plan import Plan
from tasks.signals import EVOLVING
from tasks.signals.parameters import Parameter
from tasks.stages.noise_posterior import weighed_draws, weight_of_noise_alone
from tasks.stages.stage import Stage
from tasks.statistics import bayes
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable
from tasks.trial import Trials


@dataclass(frozen=True)
class SkyMap(Stage):
    strain_range: tuple[float, float]
    restarts: int
    checked: bool = False
    """Whether the Bayes factors of the frequency bins follow, and would show a missed peak."""
    name = "posterior"

    @staticmethod
    def strain_range_in(store: Store) -> tuple[float, float]:
        """That of the posterior which the store has."""
        low, high = store.nodes["posterior"]["attributes"]["strain_range"]
        return low, high

    def continuing(self, earlier: "SkyMap", done: Booleans) -> "SkyMap":
        """`skymap` and `analyze` keep each other's runs."""
        is_kept = done.any() and earlier.strain_range == self.strain_range
        return replace(self, checked=earlier.checked) if is_kept else self

    def outdates_verdict(self, store: Store) -> bool:
        """It does if the verdict has weighed the posterior that this one replaces."""
        return "verdict/search_outcome" in store.nodes

    def box(self, plan: Plan) -> tuple[int, int]:
        return 1, self.restarts

    def layout(self, plan: Plan) -> Layout:
        variables = sample_variables(sampled_parameters(plan), *TASK)
        variables["log_bayes_factor"] = Variable(TASK, "1", "ln B")
        sizes = {"sample": plan.settings.samples}
        if plan.assumed.weighs_correlations:
            variables["log_weight"] = Variable((*TASK, "draw"), "1", "under the correlations")
            sizes["draw"] = weighed_draws(plan)
        return Layout(variables, sizes)

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        plan = trials.plan
        assert plan.observed is not None
        likelihood = trials.observed_likelihood
        settings = replace(plan.settings, strain_range=self.strain_range)
        rng = plan.rng("posterior", plan.observed, 0, restart)
        posterior = bayes.sample(likelihood, settings, rng, self.checked)
        strains = Strains.between(self.strain_range)
        samples = likelihood.samples(posterior.points, strains)
        values = {f"sample_{name}": each for name, each in samples.items()}
        if plan.assumed.weighs_correlations:
            assert isinstance(likelihood, FittedNoiseLikelihood)
            values["log_weight"] = likelihood.log_weights(posterior.points, strains, rng)
        return {"log_bayes_factor": posterior.log_evidence, **values}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        runs = {name: values[0] for name, values in recorded.items()}
        attrs = {
            "strain_range": list(self.strain_range),
            "frequency_prior": plan.settings.frequency_prior,
            "signal_model": plan.assumed.signal_in_words,
            "noise_model": plan.assumed.noise_in_words,
        }
        group = pooled(runs, sampled_parameters(plan), attrs)
        if plan.assumed.signal == EVOLVING:
            group = with_luminosity_distance(group)
        if not plan.assumed.weighs_correlations:
            return group
        alone = weight_of_noise_alone(store)
        return group._replace(values={**group.values, **against_correlations(runs, alone)})


def sampled_parameters(plan: Plan) -> list[Parameter]:
    return [*plan.assumed_parameters, *plan.assumed.noise_parameters]
