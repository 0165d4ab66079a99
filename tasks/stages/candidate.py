"""Two tests of the best candidate: which pulsars carry it, and whether they agree in phase."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.inference.observation import Observation
from tasks.inference.pinned.dropout import WithAll, log_dropout
from tasks.inference.pinned.pin import Pin
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.plan import Plan
from tasks.stages.bayes_spectrum import BayesSpectrum
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sky_map import SkyMap, pooled_strain_range
from tasks.stages.step import Stage, scalar_layout
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable

SHIFTS = 19
CANDIDATE = {
    "dropout": Variable(("pulsar",), "1", "B over that of a source which this pulsar does not see"),
    "log_dropout": Variable(("pulsar",), "1", "ln of that; `dropout` itself stops at 1e300"),
    "candidate_log_bayes_factor": Variable((), "1", "ln B within 1/(2T) of the best candidate"),
    "unshifted_log_bayes_factor": Variable((), "1", "the same, sampled as briefly as the shifts"),
    "shifted_log_bayes_factor": Variable(
        ("shift",), "1", "that ln B with each pulsar's signal shifted by a random phase"
    ),
    "coherence_probability": Variable((), "1", "(shifts as high + 1) / (shifts + 1)"),
}
_LARGEST_LOG = np.log(1e300)


@dataclass(frozen=True)
class _CandidateTest(Stage[int]):
    pin: Pin | None = None

    group = SkyMap.group

    def resolve(self, store: Store) -> Self:
        window = load_window(store)
        f_gw = float(store.read("posterior/candidate_f_gw"))
        low, high = np.clip(f_gw + np.array([-0.5, 0.5]) / window.span, *window.band).tolist()
        prior = store.plan.settings.frequency_prior
        return replace(self, pin=Pin((low, high), pooled_strain_range(store), prior))


@dataclass(frozen=True)
class Dropout(_CandidateTest):
    """One pulsar to a task."""

    name = "dropout"
    version = 1
    needs = (PosteriorReduction, BayesSpectrum)
    stream = "dropout"
    title = "dropout factors"
    cost = 0.03

    def items(self, plan: Plan) -> range:
        return range(len(plan.pulsars))

    def layout(self, plan: Plan) -> Layout:
        return scalar_layout("log_dropout", "log_bayes_factor")

    def run(self, data: Observation, pulsar: int, rng: Generator) -> dict[str, Any]:
        assert self.pin
        with_all = _full_posterior(data, self.pin)
        return {
            "log_dropout": log_dropout(data.space(self.pin), with_all, pulsar, rng),
            "log_bayes_factor": with_all.log_bayes_factor,
        }

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        logarithms = recorded["log_dropout"][:, 0]
        values = {
            "dropout": np.exp(logarithms.clip(-_LARGEST_LOG, _LARGEST_LOG)),
            "log_dropout": logarithms,
            "candidate_log_bayes_factor": recorded["log_bayes_factor"][0, 0],
        }
        return Group(CANDIDATE, values, {"pulsar": list(store.plan.pulsars)})


@functools.lru_cache(maxsize=1)
def _full_posterior(data: Observation, pin: Pin) -> WithAll:
    """Return the posterior with every pulsar. Each worker finds the same one, once."""
    return WithAll.sample(data.space(pin), data.settings.samples, data.rng("candidate"))


@dataclass(frozen=True)
class PhaseShifts(_CandidateTest):
    """A source's Earth terms agree in phase. Random shifts undo that, and leave each pulsar its
    power and its noise. Item 0 has no shift."""

    name = "phase_shifts"
    version = 1
    needs = (PosteriorReduction, Dropout)
    stream = "phase shift"
    title = "coherence"
    cost = 0.12

    def items(self, plan: Plan) -> range:
        return range(1 + SHIFTS)

    def layout(self, plan: Plan) -> Layout:
        return scalar_layout("log_bayes_factor")

    def run(self, data: Observation, shift: int, rng: Generator) -> dict[str, Any]:
        assert self.pin
        factors = np.exp(2j * np.pi * rng.random(data.basis.pulsars)) if shift else None
        space = replace(data.space(self.pin), factors=factors)
        found = posterior(space, Effort.brief(data.settings.samples), rng)
        return {"log_bayes_factor": found.draws.log_evidence}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        factors = recorded["log_bayes_factor"][:, 0]
        values = {
            "unshifted_log_bayes_factor": factors[0],
            "shifted_log_bayes_factor": factors[1:],
            "coherence_probability": false_alarm_probability(factors[0], factors[1:]),
        }
        return Group(CANDIDATE, values, {})
