"""Tests of the targets: of the loudest one's position, and of all that have evidence."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group, Values
from tasks.arrays import Floats
from tasks.inference.dropout import log_dropout, sample_with_all
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin, Target
from tasks.inference.rivals import Rivals
from tasks.inference.sampling import explore
from tasks.inference.significance import RIVAL_MARGIN
from tasks.inference.verdict import EVIDENCE, Evidence, decide, decide_target
from tasks.plan import Plan
from tasks.stages.candidate import CandidateRivals, Dropout
from tasks.stages.posterior import Posterior
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Stage, scalar_layout
from tasks.stages.targets import TARGETS, Targets, target_space
from tasks.statistics.rivals import RIVALS
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

_ON = ("target",)
TESTS = {
    "log_bayes_factor_elsewhere": Variable(
        _ON, "1", "ln B against a source anywhere in the sky and the band"
    ),
    "log_bayes_factor_position": Variable(_ON, "1", "ln B against the same source at any position"),
    "log_bayes_factor_coherence": Variable(_ON, "1", "ln B against incoherent signals"),
    "log_bayes_factor_common_error": Variable(_ON, "1", "ln B against a monopole or a dipole"),
    "log_bayes_factor_without_one": Variable(_ON, "1", "ln B without the pulsar that adds most"),
    "log_dropout": Variable((*_ON, "pulsar"), "1", "what each pulsar adds to ln B"),
}
"""All but the first are NaN for a target that needs no tests of its own."""
_SIZE = 4
_NARROWEST = 1e-3
"""The rivals need a band, so an exact frequency is widened by this many times 1/T."""


@dataclass(frozen=True)
class TargetTests(Stage[Target]):
    """A source elsewhere, a misfit and a common error all raise a target's Bayes factor.

    So evidence for any target calls for the posterior of the whole sky, with its tests. The
    targets that it does not beat get the same tests, and so does the loudest.
    """

    targets: tuple[Target, ...] | None = None

    name = "target_tests"
    group = Targets.group
    version = 1
    needs = (PosteriorReduction, Targets, Posterior, Dropout, CandidateRivals)
    stream = "target's tests"
    title = "tests of the targets that have evidence"
    cost = 1.0

    @classmethod
    def called_for(cls, store: Store) -> list[Stage]:
        stages = store.stages()
        is_listed = Targets.name in stages and "targets/tried" in store.nodes
        if not is_listed or set(store.read("targets/outcome")) == {"none"}:
            return []
        listed = stages[Targets.name].options(Targets)
        strains = store.plan.settings.strain_range
        if Posterior.name in stages:
            strains = stages[Posterior.name].options(Posterior).strain_range
        effort = {"restarts": listed.restarts, "samples": listed.samples}
        whole_sky = Posterior.over_band(load_window(store), strains, **effort)
        return [whole_sky, Dropout(), CandidateRivals(), cls()]

    def resolve(self, store: Store) -> "TargetTests":
        rows = store.stages()[Targets.name].options(Targets).rows
        factors, lead = _factors(store)
        is_wanted = (factors >= EVIDENCE) & (lead >= -RIVAL_MARGIN) | (factors == factors.max())
        wanted = (row.target for row, own in zip(rows, is_wanted, strict=True) if own)
        return replace(self, targets=tuple(sorted(set(wanted), key=lambda each: each.key)))

    def items(self, plan: Plan) -> tuple[Target | None, ...]:  # type: ignore[override]
        return self.targets or (None,)

    def rng_key(self, number: int) -> int:
        assert self.targets
        return self.targets[number].key

    def layout(self, plan: Plan) -> Layout:
        scalars = scalar_layout("position", "incoherent", *RIVALS).variables
        return Layout({**scalars, "log_dropout": Variable((*TASK, "pulsar"), "1", "log_dropout")})

    def run(
        self, data: Observation, target: Target, restart: int, rng: Generator
    ) -> dict[str, Any]:
        space = target_space(data, target)
        with_all = sample_with_all(space, rng)
        anywhere = explore(replace(space, pin=replace(space.pin, position=None)), _SIZE, rng)
        dropout = [log_dropout(space, with_all, k, rng) for k in range(data.basis.pulsars)]
        window = data.basis.window
        margin = np.array([-_NARROWEST, _NARROWEST]) / window.span
        low, high = np.clip(target.band + margin, *window.band).tolist()
        rivals = Rivals(data.rival_survey, Pin((low, high), data.settings.strain_range, "gaussian"))
        return {
            "position": with_all.log_evidence - anywhere.log_evidence,
            "incoherent": rivals.incoherent(),
            **{name: rivals.common(name, rng) for name in RIVALS},
            "log_dropout": np.array(dropout),
        }

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        rows = store.stages()[Targets.name].options(Targets).rows
        place = {target: number for number, target in enumerate(self.items(store.plan))}
        tested = np.array([place.get(row.target, -1) for row in rows])
        found = {name: each[tested, 0] for name, each in recorded.items()}
        for each in found.values():
            each[tested < 0] = np.nan

        factors, lead = _factors(store)
        plain = store.read("targets/log_bayes_factor")
        common_error = np.max([found[name] for name in RIVALS], axis=0)
        without_one = _quoted(store, "targets") - found["log_dropout"].max(axis=1)
        coherence = plain - found["incoherent"]
        evidence = map(
            Evidence, factors, without_one, common_error, plain - common_error, coherence
        )
        of_the_sky = decide(Evidence.load(store))
        leads = np.fmin(lead, found["position"])
        outcomes = [decide_target(*each, of_the_sky) for each in zip(evidence, leads, strict=True)]
        tests = lead, found["position"], coherence, plain - common_error, without_one
        values: Values = dict(zip(TESTS, (*tests, found["log_dropout"]), strict=True))
        values["outcome"] = np.array(outcomes)
        return Group(TARGETS | TESTS, values, {"pulsar": list(store.plan.pulsars)})


def _factors(store: Store) -> tuple[Floats, Floats]:
    """Return each row's ln B less ln of the number tried, and its lead over the whole sky's."""
    factors = _quoted(store, "targets")
    return factors - np.log(store.read("targets/tried")), factors - _quoted(store, "posterior")


def _quoted(store: Store, group: str) -> Floats:
    end = "_hd" if store.plan.assumed.weighs_correlations else ""
    return store.read(f"{group}/log_bayes_factor{end}")


POSITIONS = {
    "own_log_bayes_factor": Variable((), "1", "the loudest target's ln B, sampled as briefly"),
    "random_log_bayes_factor": Variable(("position",), "1", "its ln B at a random position"),
    "position_probability": Variable((), "1", "(positions as high + 1) / (positions + 1)"),
    "position_probability_any": Variable((), "1", "1 − (1 − that)^N, for the N targets tried"),
}


@dataclass(frozen=True)
class RandomPositions(Stage[int]):
    """The loudest target is moved to random positions. Item 0 is its own position."""

    count: int
    target: Target | None = None

    name = "random_positions"
    group = Targets.group
    version = 3
    needs = (PosteriorReduction, Targets)
    pooling_options = ("count",)
    stream = "random position"
    title = "the loudest, at its own and at random positions"
    cost = 0.01

    def resolve(self, store: Store) -> "RandomPositions":
        listed = store.stages()[Targets.name].options(Targets)
        return replace(self, target=listed.rows[store.read("targets/rank").argmin()].target)

    def items(self, plan: Plan) -> range:
        return range(1 + self.count)

    def layout(self, plan: Plan) -> Layout:
        return scalar_layout("log_bayes_factor")

    def run(self, data: Observation, position: int, restart: int, rng: Generator) -> dict[str, Any]:
        assert self.target
        target = self.target
        if position:
            ra = 2 * math.pi * rng.random()
            target = replace(target, ra=ra, dec=math.asin(2 * rng.random() - 1))
        return {"log_bayes_factor": explore(target_space(data, target), 1, rng).log_evidence}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        factors = recorded["log_bayes_factor"][:, 0]
        probability = false_alarm_probability(factors[0], factors[1:])
        values = {
            "own_log_bayes_factor": factors[0],
            "random_log_bayes_factor": factors[1:],
            "position_probability": probability,
            "position_probability_any": 1 - (1 - probability) ** store.read("targets/tried"),
        }
        return Group(POSITIONS, values, {})
