"""The stage behind `skymap`: independent posteriors of the real data, one to a task."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.random import Generator

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.observation import Observation
from tasks.inference.posterior import (
    POSTERIOR,
    REGIONS,
    derived_samples,
    hellings_downs_bayes_factor,
    pool_runs,
    sample_variables,
)
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.plan import Plan
from tasks.signals.parameters import Parameter
from tasks.stages.noise_posterior import NoisePosterior, weighed_draws, weight_of_noise_alone
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Stage
from tasks.statistics import bayes
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable


@dataclass(frozen=True)
class SkyMap(Stage[None]):
    strain_range: tuple[float, float]
    restarts: int
    checked: bool = False
    """Whether the Bayes factors of the frequency bins follow, and would show a missed peak."""

    name = group = stream = "posterior"
    version = 1
    needs = (PosteriorReduction, NoisePosterior)
    title = "Bayes factors and sky map"
    cost = 1.8

    def merge(self, earlier: "SkyMap", done: Booleans) -> "SkyMap":
        """`skymap` and `analyze` keep each other's runs."""
        is_kept = done.any() and earlier.strain_range == self.strain_range
        return replace(self, checked=earlier.checked) if is_kept else self

    def items(self, plan: Plan) -> list[None]:
        return [None]

    def layout(self, plan: Plan) -> Layout:
        variables = sample_variables(sampled_parameters(plan), *TASK)
        variables["log_bayes_factor"] = Variable(TASK, "1", "ln B")
        sizes = {"sample": plan.settings.samples}
        if plan.assumed.weighs_correlations:
            variables["log_weight"] = Variable((*TASK, "draw"), "1", "under the correlations")
            sizes["draw"] = weighed_draws(plan)
        return Layout(variables, sizes)

    def run(self, data: Observation, item: None, rng: Generator) -> dict[str, Any]:
        likelihood = data.likelihood
        settings = replace(data.settings, strain_range=self.strain_range)
        posterior = bayes.sample(likelihood, settings, rng, self.checked)
        strains = Strains.from_range(self.strain_range)
        samples = likelihood.samples(posterior.points, strains)
        values = {f"sample_{name}": each for name, each in samples.items()}
        if data.assumed.weighs_correlations:
            assert isinstance(likelihood, FittedNoiseLikelihood)
            values["log_weight"] = likelihood.log_weights(posterior.points, strains, rng)
        return {"log_bayes_factor": posterior.log_evidence, **values}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        runs = {name: values[0] for name, values in recorded.items()}
        attrs = {
            "strain_range": list(self.strain_range),
            "frequency_prior": plan.settings.frequency_prior,
            "signal_model": plan.assumed.model.assumptions,
            "noise_model": plan.assumed.noise_assumptions,
        }
        values = pool_runs(runs, sampled_parameters(plan))
        values |= derived_samples(plan.assumed.model, values)
        if plan.assumed.weighs_correlations:
            values |= hellings_downs_bayes_factor(runs, weight_of_noise_alone(store))
        variables = sample_variables(sampled_parameters(plan)) | POSTERIOR
        return Group(variables, values, {"region": list(REGIONS)}, attrs)


def pooled_strain_range(store: Store) -> tuple[float, float]:
    """Return the ends of the prior on strain of the store's posterior."""
    low, high = store.nodes[SkyMap.group]["attributes"]["strain_range"]
    return low, high


def sampled_parameters(plan: Plan) -> list[Parameter]:
    return [*plan.assumed_parameters, *plan.assumed.noise_parameters]
