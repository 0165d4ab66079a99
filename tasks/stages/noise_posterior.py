"""The posterior of the real data's noise with no source, and the evidence for correlations."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tasks.aggregate.groups import Group, Values
from tasks.aggregate.prior_edges import leans
from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.correlations import MeanWeight, draws_to_weigh
from tasks.likelihood.fitted_noise.estimate import estimate_alone
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.noise.priors import PARAMETERS, NoisePriors, NoiseValues
from tasks.plan import Plan
from tasks.stages.stage import Stage
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable
from tasks.trial import Trials

_WORDS = {"log10_amplitude": "log₁₀ A at 1/yr", "gamma": "spectral index γ"}
_DIMS: dict[str, tuple[str, ...]] = {"background": (), "red": ("pulsar",)}
_OWNERS = {"background": "the background's", "red": "the pulsar's red noise's"}


def _variables(process: str, name: str) -> dict[str, Variable]:
    dims = _DIMS[process]
    subject = f"{_OWNERS[process]} {_WORDS[name]}"
    edge = f"−1 or 1 if {subject} leans on the lower or the upper end of its prior"
    return {
        f"{process}_{name}": Variable(("sample", *dims), "1", f"samples of {subject}"),
        f"likeliest_{process}_{name}": Variable(dims, "1", f"likeliest value of {subject}"),
        f"{process}_{name}_edge": Variable(dims, "1", edge),
    }


NOISE = {
    **_variables("background", "log10_amplitude"),
    **_variables("background", "gamma"),
    **_variables("red", "log10_amplitude"),
    **_variables("red", "gamma"),
    "log_bayes_factor_correlations": Variable((), "1", "ln B of Hellings–Downs against none"),
    "log_bayes_factor_correlations_error": Variable((), "1", "its sampling error"),
    "effective_draws": Variable((), "1", "effective number of the draws that it rests on"),
}


def weighed_draws(plan: Plan) -> int:
    """How many samples of one task are weighed under the correlations."""
    return draws_to_weigh(plan.settings.samples, len(plan.pulsars), _priors(plan))


def weight_of_noise_alone(store: Store) -> MeanWeight:
    """Under the correlations, as the group `noise` has it."""
    name = "noise/log_bayes_factor_correlations"
    stored = name, f"{name}_error", "noise/effective_draws"
    return MeanWeight(*(float(store.read(each)) for each in stored))


@dataclass(frozen=True)
class NoisePosterior(Stage):
    restarts: int
    name = "noise"

    def box(self, plan: Plan) -> tuple[int, int]:
        return 1, self.restarts

    def layout(self, plan: Plan) -> Layout:
        priors = _priors(plan)
        samples = plan.settings.samples
        sizes = {"sample": samples, "sample_and_pulsar": samples * len(plan.pulsars)}
        dims: dict[str, str] = {}
        if priors.red:
            dims |= {f"red_{name}": "sample_and_pulsar" for name in PARAMETERS}
        if priors.background:
            dims |= {f"background_{name}": "sample" for name in priors.background.free}
            dims["log_weight"] = "draw"
            sizes["draw"] = weighed_draws(plan)
        variables = {name: Variable((*TASK, dim), "1", name) for name, dim in dims.items()}
        return Layout(variables, {dim: sizes[dim] for dim in dims.values()})

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        plan = trials.plan
        assert plan.observed is not None
        rng = plan.rng("noise posterior", plan.observed, 0, restart)
        found = NoiseAlone.of(trials.observed_survey).sample(plan.settings.samples, rng)
        return {name: values.ravel() for name, values in found.items()}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        priors = _priors(plan)
        count = self.restarts * plan.settings.samples
        values = _likeliest(estimate_alone(Trials.of(store).observed_survey))
        attrs: Values = {}
        for process, dims in _DIMS.items():
            prior = getattr(priors, process)
            if prior is None:
                continue
            shape = (count, len(plan.pulsars)) if dims else (count,)
            attrs |= {f"{process}_{key}_prior": each for key, each in asdict(prior).items()}
            for name in PARAMETERS:
                key = f"{process}_{name}"
                ends = getattr(prior, name)
                values[key] = recorded.get(key, np.full(shape, ends[0])).reshape(shape)
                values[f"{key}_edge"] = leans(values[key], ends)
        if priors.background:
            weight = MeanWeight.of(recorded["log_weight"][0])
            values["log_bayes_factor_correlations"] = weight.log_mean
            values["log_bayes_factor_correlations_error"] = weight.error
            values["effective_draws"] = weight.effective
        return Group(NOISE, values, {"pulsar": list(plan.pulsars)}, attrs)


def _priors(plan: Plan) -> NoisePriors:
    assert plan.assumed.priors is not None
    return plan.assumed.priors


def _likeliest(noise: NoiseValues) -> Values:
    values: Values = {}
    for name in PARAMETERS:
        if noise.background:
            values[f"likeliest_background_{name}"] = getattr(noise.background, name)
        if noise.red:
            values[f"likeliest_red_{name}"] = [getattr(process, name) for (process,) in noise.red]
    return values
