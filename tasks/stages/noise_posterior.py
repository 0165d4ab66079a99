"""The posterior of the real data's noise with no source, and the evidence for correlations."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats, Integers
from tasks.inference.observation import Observation
from tasks.inference.pinned import bayes_factor
from tasks.likelihood.fitted_noise.correlations import MeanWeight, draws_to_weigh
from tasks.likelihood.fitted_noise.estimate import estimate_alone
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.noise.priors import PARAMETERS, NoisePriors, NoiseValues
from tasks.plan import Plan
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Stage, noise_cost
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
    """Read the mean weight of noise alone under the correlations, from the group `noise`."""
    name = "noise/log_bayes_factor_correlations"
    stored = name, f"{name}_error", "noise/effective_draws"
    return MeanWeight(*(float(store.read(each)) for each in stored))


@dataclass(frozen=True)
class NoisePosterior(Stage[None]):
    restarts: int

    name = group = "noise"
    version = 1
    needs = (PosteriorReduction,)
    stream = "noise posterior"
    title = "the noise with no source"
    cost = 0.6

    @classmethod
    def default(cls, plan: Plan, restarts: int) -> Self | None:
        return cls(restarts) if plan.assumed.integrates_noise else None

    def merge(self, earlier: Self, done: Booleans) -> Self:
        """Several stages ask for it, so it keeps the largest number of restarts."""
        return self if self.restarts > earlier.restarts else earlier

    def relative_cost(self, plan: Plan) -> float:
        return noise_cost(plan)

    def items(self, plan: Plan) -> list[None]:
        return [None]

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

    def run(self, data: Observation, item: None, rng: Generator) -> dict[str, Any]:
        found = NoiseAlone.from_survey(data.survey).sample(data.settings.samples, rng)
        return {name: values.ravel() for name, values in found.items()}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        priors = _priors(plan)
        count = self.restarts * plan.settings.samples
        values = _likeliest(estimate_alone(Trials.load(store).observation.survey))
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
            weight = MeanWeight.from_log_weights(recorded["log_weight"][0])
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


def recorded_names(plan: Plan) -> tuple[str, ...]:
    """Return what a task records for `both_factors`."""
    if not plan.assumed.weighs_correlations:
        return bayes_factor.RECORDED
    return (*bayes_factor.RECORDED, *bayes_factor.RECORDED_WITH_BACKGROUND)


def both_factors(store: Store, found: dict[str, Floats], stem: str) -> Values:
    """Return ln B as `stem` and, with a fitted background, as `stem`_hd. Each has an `_error`."""
    values = {stem: found["log_bayes_factor"], f"{stem}_error": found["log_bayes_factor_error"]}
    if not store.plan.assumed.weighs_correlations:
        return values
    weighed = store.stages()[NoisePosterior.name].plan.tasks * weighed_draws(store.plan)
    factor, error = bayes_factor.hellings_downs_bayes_factor(
        found, weight_of_noise_alone(store), weighed
    )
    return values | {f"{stem}_hd": factor, f"{stem}_hd_error": error}


_EDGE = 0.05
_CROWDED = 0.2
"""It leans if the outermost `_EDGE` of the range holds this share: four times the prior's."""


def leans(samples: Floats, ends: tuple[float, float]) -> Integers:
    """−1 for the lower edge, 1 for the upper one, or else 0. Samples are on the first axis."""
    low, high = ends
    margin = _EDGE * (high - low)
    lower = np.mean(samples < low + margin, axis=0) > _CROWDED
    upper = np.mean(samples > high - margin, axis=0) > _CROWDED
    return upper.astype(int) - lower.astype(int)
