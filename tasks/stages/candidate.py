"""Two tests of the best candidate: which pulsars carry it, and whether they agree in phase."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.pinned.dropout import WithAll, log_dropout
from tasks.inference.pinned.pin import Pin
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.plan import Plan
from tasks.stages.bayes_spectrum import BayesSpectrum
from tasks.stages.sky_map import SkyMap
from tasks.stages.stage import Stage, numbers
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable
from tasks.trial import Trials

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
class _OfTheCandidate(Stage):
    pin: Pin | None = None

    def following(self, store: Store) -> Self:
        window = load_window(store)
        f_gw = float(store.read("posterior/candidate_f_gw"))
        low, high = np.clip(f_gw + np.array([-0.5, 0.5]) / window.span, *window.band).tolist()
        prior = store.plan.settings.frequency_prior
        return replace(self, pin=Pin((low, high), SkyMap.strain_range_in(store), prior))

    def continuing(self, earlier: Self, done: Booleans) -> Self:
        return earlier


@dataclass(frozen=True)
class Dropout(_OfTheCandidate):
    """One pulsar to a task."""

    name = "dropout"
    follows = BayesSpectrum

    def box(self, plan: Plan) -> tuple[int, int]:
        return len(plan.pulsars), 1

    def layout(self, plan: Plan) -> Layout:
        return numbers("log_dropout", "log_bayes_factor")

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        assert trials.plan.observed is not None and self.pin
        with_all = _with_all(trials, self.pin)
        rng = trials.plan.rng("dropout", trials.plan.observed, realization)
        return {
            "log_dropout": log_dropout(trials.pinned(self.pin), with_all, realization, rng),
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
def _with_all(trials: Trials, pin: Pin) -> WithAll:
    """Each worker finds the same one, once."""
    plan = trials.plan
    assert plan.observed is not None
    rng = plan.rng("candidate", plan.observed, 0)
    return WithAll.of(trials.pinned(pin), plan.settings.samples, rng)


@dataclass(frozen=True)
class PhaseShifts(_OfTheCandidate):
    """A source's Earth terms agree in phase. Random shifts undo that, and leave each pulsar its
    power and its noise. Realization 0 has no shift."""

    name = "phase_shifts"
    follows = Dropout

    def outdates_verdict(self, store: Store) -> bool:
        return True

    def box(self, plan: Plan) -> tuple[int, int]:
        return 1 + SHIFTS, 1

    def layout(self, plan: Plan) -> Layout:
        return numbers("log_bayes_factor")

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        plan = trials.plan
        assert plan.observed is not None and self.pin
        rng = plan.rng("phase shift", plan.observed, realization)
        factors = np.exp(2j * np.pi * rng.random(len(plan.pulsars))) if realization else None
        space = replace(trials.pinned(self.pin), factors=factors)
        found = posterior(space, Effort.brief(plan.settings.samples), rng)
        return {"log_bayes_factor": found.draws.log_evidence}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        factors = recorded["log_bayes_factor"][:, 0]
        values = {
            "unshifted_log_bayes_factor": factors[0],
            "shifted_log_bayes_factor": factors[1:],
            "coherence_probability": false_alarm_probability(factors[0], factors[1:]),
        }
        return Group(CANDIDATE, values, {})
