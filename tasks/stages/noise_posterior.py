"""The posterior of the real data's noise with no source, and the evidence for correlations."""

import functools
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats, Integers
from tasks.inference.evidence import Estimate, Pool
from tasks.inference.observation import Observation
from tasks.inference.posterior import equal_samples
from tasks.likelihood.fitted_noise.estimate import estimate_alone
from tasks.likelihood.fitted_noise.noise_alone import STEEP, NoiseAlone
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.noise.priors import PARAMETERS, NoisePriors, NoiseValues
from tasks.plan import Plan
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sampled import RUNS_A_ROUND, SampledStage
from tasks.stages.step import Stage, noise_cost
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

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
    **{
        f"background_{name}_hd": Variable(("sample",), "1", f"its {words} with Hellings–Downs")
        for name, words in _WORDS.items()
    },
    "log_bayes_factor_correlations": Variable((), "1", "ln B of Hellings–Downs against none"),
    "log_bayes_factor_correlations_error": Variable((), "1", "its sampling error"),
    "steep_probability": Variable(
        (), "1", f"probability that the index is above {STEEP:g}, with Hellings–Downs"
    ),
    "effective_draws": Variable((), "1", "effective number of the draws that it rests on"),
}


_SAMPLES = 500
_WEIGHED = 64
"""Each run draws `_SAMPLES`, and so many more that it weighs under the correlations."""
_WEIGHED_IF_STEEP = 4
_TOLERANCE = 0.05


@dataclass(frozen=True)
class NoisePosterior(SampledStage[None]):
    name = group = "noise"
    version = 2
    needs = (PosteriorReduction,)
    stream = "noise posterior"
    title = "the noise with no source"
    cost = 0.06
    most_runs = 128
    largest_run = 1

    @classmethod
    def default(cls, plan: Plan, needed_by: Stage) -> Self | None:
        if isinstance(needed_by, SampledStage) and plan.assumed.integrates_noise:
            return cls(restarts=needed_by.restarts, samples=needed_by.samples)
        return None

    def fewest_runs(self) -> int:
        return max(math.ceil(self.restarts * self.samples / _SAMPLES), RUNS_A_ROUND)

    def relative_cost(self, plan: Plan) -> float:
        return noise_cost(plan)

    def items(self, plan: Plan) -> list[None]:
        return [None]

    def layout(self, plan: Plan) -> Layout:
        priors = _priors(plan)
        sizes = {
            "sample": _SAMPLES,
            "sample_and_pulsar": _SAMPLES * len(plan.pulsars),
            "draw": _WEIGHED,
        }
        dims: dict[str, str] = {}
        if priors.red:
            dims |= {f"red_{name}": "sample_and_pulsar" for name in PARAMETERS}
        if priors.background:
            dims |= {f"background_{name}": "sample" for name in priors.background.free}
            dims |= {f"weighed_background_{name}": "draw" for name in priors.background.free}
            dims["log_weight"] = "draw"
        variables = {name: Variable((*TASK, dim), "1", name) for name, dim in dims.items()}
        if _may_be_steep(priors):
            variables["log_steep_weight"] = Variable(TASK, "1", "log_steep_weight")
        return Layout(variables, {dim: sizes[dim] for dim in dims.values()})

    def run(self, data: Observation, item: None, restart: int, rng: Generator) -> dict[str, Any]:
        alone = _noise_alone(data.survey)
        values: Values = {name: each.ravel() for name, each in alone.sample(_SAMPLES, rng).items()}
        if data.survey.priors.background:
            weighed, log_weights = alone.weigh(_WEIGHED, rng)
            values |= {f"weighed_{name}": each for name, each in weighed.items()}
            values["log_weight"] = log_weights - math.log(_WEIGHED)
        if _may_be_steep(data.survey.priors):
            values["log_steep_weight"] = alone.log_steep_weight(_WEIGHED_IF_STEEP, rng)
        return values

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        if "log_weight" not in recorded:
            return np.zeros(1, bool)
        return self._correlations(store, recorded).strata.error > self.tolerance(_TOLERANCE)

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        priors = _priors(plan)
        count = self.restarts * self.samples
        values: Values = {}
        attrs: Values = {}
        for process, dims in _DIMS.items():
            prior = getattr(priors, process)
            if prior is None:
                continue
            shape = (len(plan.pulsars),) if dims else ()
            attrs |= {f"{process}_{key}_prior": each for key, each in asdict(prior).items()}
            for name in PARAMETERS:
                key = f"{process}_{name}"
                ends = getattr(prior, name)
                samples = recorded.get(key, np.full((count, *shape), ends[0]))
                values[key] = samples.reshape(-1, *shape)[:count]
                values[f"{key}_edge"] = leans(values[key], ends)
        if priors.background:
            values |= self._correlated(store, recorded, values)
        return Group(NOISE, values, {"pulsar": list(plan.pulsars)}, attrs)

    def complete(self, group: Group, store: Store, load: Callable[[], Observation]) -> Group:
        return group._replace(values={**_likeliest(estimate_alone(load().survey)), **group.values})

    def _correlations(self, store: Store, recorded: dict[str, Floats]) -> Pool:
        return Pool(recorded["log_weight"], self.log_shares(store.plan))

    def _correlated(self, store: Store, recorded: dict[str, Floats], plain: Values) -> Values:
        """Return the evidence for correlations, and the background's samples under them."""
        pool = self._correlations(store, recorded)
        factor, error = pool.total(np.zeros(1))
        weights = pool.weights(np.zeros(1))
        chosen = equal_samples(weights, self.restarts, self.samples)
        values = {
            "log_bayes_factor_correlations": factor,
            "log_bayes_factor_correlations_error": error,
            "effective_draws": 1 / np.sum(weights**2),
        }
        if "log_steep_weight" in recorded:
            values["steep_probability"] = np.exp(recorded["log_steep_weight"] - factor).mean()
        for key in (f"background_{name}" for name in PARAMETERS):
            weighed = recorded.get(f"weighed_{key}")
            values[f"{key}_hd"] = plain[key] if weighed is None else weighed.ravel()[chosen]
        return values


@functools.lru_cache(maxsize=1)
def _noise_alone(survey: Survey) -> NoiseAlone:
    return NoiseAlone.from_survey(survey)


def pools(store: Store, recorded: dict[str, Floats], log_shares: Floats) -> dict[str, Pool]:
    """Return the pool of a stage's runs under each background, by the ending of its variables.

    The last is the one to quote: "_hd" if a background is fitted, and otherwise "".
    """
    plain = Pool(recorded["log_weight"], log_shares)
    if not store.plan.assumed.weighs_correlations:
        return {"": plain}
    name = "noise/log_bayes_factor_correlations"
    alone = Estimate(store.read(name), store.read(f"{name}_error"))
    seen = recorded["seen"] > 0
    return {"": plain, "_hd": plain.correlate(recorded["log_correlated"], seen, alone)}


def _priors(plan: Plan) -> NoisePriors:
    assert plan.assumed.priors is not None
    return plan.assumed.priors


def _may_be_steep(priors: NoisePriors) -> bool:
    """Return whether the background's prior allows an index on either side of `STEEP`."""
    prior = priors.background
    return prior is not None and prior.gamma[0] < STEEP < prior.gamma[1]


def _likeliest(noise: NoiseValues) -> Values:
    values: Values = {}
    for name in PARAMETERS:
        if noise.background:
            values[f"likeliest_background_{name}"] = getattr(noise.background, name)
        if noise.red:
            values[f"likeliest_red_{name}"] = [getattr(process, name) for (process,) in noise.red]
    return values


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
