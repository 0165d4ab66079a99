"""Two tests of the best candidate: which pulsars carry it, and whether a rival explains it."""

import functools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group
from tasks.arrays import Floats
from tasks.inference.dropout import log_dropout, sample_with_all
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin
from tasks.inference.rivals import Rivals
from tasks.plan import Plan
from tasks.samplers.samples import Samples
from tasks.stages.posterior import Posterior, candidate_band
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Item, Stage, scalar_layout
from tasks.statistics.rivals import RIVALS
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable

CANDIDATE = {
    "dropout": Variable(("pulsar",), "1", "B over that of a source which this pulsar does not see"),
    "log_dropout": Variable(("pulsar",), "1", "ln of that; `dropout` itself stops at 1e300"),
    "log_bayes_factor_coherence": Variable(
        (), "1", "ln B of the best candidate against incoherent signals at its frequency"
    ),
    "candidate_rival_log_bayes_factor": Variable(
        ("rival",), "1", "ln B of that error at the candidate's frequency, against noise"
    ),
}
_LARGEST_LOG = np.log(1e300)


def candidate_f_gw(store: Store) -> float:
    return float(store.read("posterior/candidate_f_gw"))


def candidate_pin(store: Store) -> Pin:
    """Return the prior of a source within 1/(2T) of the best candidate."""
    band = candidate_band(candidate_f_gw(store), load_window(store))
    low, high = store.nodes[Posterior.group]["attributes"]["strain_range"]
    return Pin(band, (low, high), store.plan.settings.frequency_prior)


@dataclass(frozen=True)
class _CandidateTest(Stage[Item]):
    pin: Pin | None = None

    group = Posterior.group

    def resolve(self, store: Store) -> Self:
        return replace(self, pin=candidate_pin(store))


@dataclass(frozen=True)
class Dropout(_CandidateTest[int]):
    """One pulsar to a task."""

    name = stream = "dropout"
    version = 2
    needs = (PosteriorReduction, Posterior)
    title = "dropout factors"
    cost = 0.02

    def items(self, plan: Plan) -> range:
        return range(len(plan.pulsars))

    def layout(self, plan: Plan) -> Layout:
        return scalar_layout("log_dropout")

    def run(self, data: Observation, pulsar: int, restart: int, rng: Generator) -> dict[str, Any]:
        assert self.pin
        with_all = _with_all(data, self.pin)
        return {"log_dropout": log_dropout(data.space(self.pin), with_all, pulsar, rng)}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        logarithms = recorded["log_dropout"][:, 0]
        values = {
            "dropout": np.exp(logarithms.clip(-_LARGEST_LOG, _LARGEST_LOG)),
            "log_dropout": logarithms,
        }
        return Group(CANDIDATE, values, {"pulsar": list(store.plan.pulsars)})


@functools.lru_cache(maxsize=1)
def _with_all(data: Observation, pin: Pin) -> Samples:
    """Return the samples with every pulsar. Each worker finds the same ones, once."""
    return sample_with_all(data.space(pin), data.rng("candidate"))


@dataclass(frozen=True)
class CandidateRivals(_CandidateTest[None]):
    """The rivals share their tables, so they are one task."""

    name = "rivals"
    version = 1
    needs = (PosteriorReduction, Posterior)
    stream = "candidate's rivals"
    title = "coherence, and errors of the clock or ephemeris"
    cost = 0.5

    def items(self, plan: Plan) -> list[None]:
        return [None]

    def layout(self, plan: Plan) -> Layout:
        return scalar_layout("incoherent", *RIVALS)

    def run(self, data: Observation, item: None, restart: int, rng: Generator) -> dict[str, Any]:
        assert self.pin
        rivals = Rivals(data.rival_survey, self.pin)
        common = {name: rivals.common(name, rng) for name in RIVALS}
        return common | {"incoherent": rivals.incoherent()}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        coherent = store.read("posterior/candidate_log_bayes_factor")
        values = {
            "log_bayes_factor_coherence": coherent - recorded["incoherent"].item(),
            "candidate_rival_log_bayes_factor": [recorded[name].item() for name in RIVALS],
        }
        return Group(CANDIDATE, values, {"rival": list(RIVALS)})
