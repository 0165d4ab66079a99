"""The stages behind `target`: each target's Bayes factors and limits, and a test of the loudest."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats
from tasks.inference import limits
from tasks.inference.evidence import LOG_ZERO
from tasks.inference.observation import Observation
from tasks.inference.pin import Row, Target
from tasks.inference.sampling import Run, explore, sample_posterior
from tasks.likelihood.coordinates import FREQUENCY
from tasks.plan import Plan
from tasks.samplers.points import log_sum
from tasks.signals.evolving import mass_with_strain
from tasks.stages.noise_posterior import NoisePosterior, pools
from tasks.stages.posterior import (
    WEIGHTS,
    estimate_values,
    factor_variables,
    log_bayes_factor_tolerance,
)
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sampled import POOLING_OPTIONS, SampledStage
from tasks.stages.step import Stage, scalar_layout
from tasks.stages.strain_limits import limit_record, limit_variables, pool_limits, with_twins
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

_ON = ("target",)
TARGETS = {
    "rank": Variable(_ON, "1", "1 for the highest Bayes factor: against Hellings–Downs, if fitted"),
    "ra": Variable(_ON, "rad", "right ascension"),
    "dec": Variable(_ON, "rad", "declination"),
    "f_gw": Variable(_ON, "Hz", "frequency of the gravitational wave"),
    "f_gw_error": Variable(_ON, "Hz", "standard deviation of its prior"),
    "distance": Variable(_ON, "Mpc", "luminosity distance; NaN if none was given"),
    **factor_variables("log_bayes_factor", _ON, "a source there"),
    **with_twins(
        {
            "strain_limit": Variable(_ON, "1", "95% upper limit on h₀"),
            "strain_limit_error": Variable(_ON, "1", "its sampling error"),
            "chirp_mass_limit": Variable(
                _ON, "Msun", "95% upper limit on the redshifted chirp mass; needs a distance"
            ),
            "chirp_mass_limit_error": Variable(_ON, "Msun", "its sampling error"),
        }
    ),
    "prior_limited": Variable(_ON, "1", "1 where the strain's limit is above half its prior's top"),
    "log_bayes_factor_any": Variable(
        (), "1", "ln of the mean of the Bayes factors that are ranked"
    ),
}
_TOLERANCE_OF_A_LIMIT = 0.04
_LOOSER = 1.5
"""A list may be long, so the error of a target's ln B may be this many times the whole sky's."""


@dataclass(frozen=True)
class Targets(SampledStage[Target]):
    rows: tuple[Row, ...]
    """The rows of the list that was last given."""
    targets: tuple[Target, ...]
    """One for each task. Those of earlier lists keep their places, so their results are kept."""

    name = group = "targets"
    version = 2
    needs = (PosteriorReduction, NoisePosterior)
    # `merge` keeps each finished target in its place.
    pooling_options = (*POOLING_OPTIONS, "rows", "targets")
    stream = "target"
    title = "targets"
    cost = 0.06
    most_runs = 20
    largest_run = 8

    @classmethod
    def from_rows(cls, rows: list[Row], **effort: Any) -> "Targets":
        return cls(tuple(rows), tuple(dict.fromkeys(row.target for row in rows)), **effort)

    def merge(self, earlier: "Targets", done: Booleans) -> "Targets":
        """Finished targets keep their places. New ones take those of the rest, and then follow.

        A place that no new target needs gets a listed one again, so that it can be finished.
        """
        kept = {int(place): earlier.targets[place] for place in np.flatnonzero(done)}
        known = set(kept.values())
        new = iter([target for target in self.targets if target not in known])
        places = range(max(kept, default=-1) + 1)
        filled = [kept.get(place) or next(new, self.targets[0]) for place in places]
        return SampledStage.merge(replace(self, targets=(*filled, *new)), earlier, done)

    def items(self, plan: Plan) -> tuple[Target, ...]:
        return self.targets

    def rng_key(self, number: int) -> int:
        return self.targets[number].key

    def layout(self, plan: Plan) -> Layout:
        variables = {name: Variable((*TASK, "part"), "1", words) for name, words in WEIGHTS.items()}
        variables |= limit_variables()
        variables["sample_chirp_mass"] = Variable((*TASK, "sample"), "Msun", "at that strain")
        return Layout(variables, {"part": 2, "sample": limits.SAMPLES})

    def run(
        self, data: Observation, target: Target, restart: int, rng: Generator
    ) -> dict[str, Any]:
        """The masses are those at 1 Mpc if the target has no distance, and are then not used."""
        size = self.run_size(restart)
        space = data.space(target.pin(data.settings.strain_range))
        values = _in_two_parts(sample_posterior(space, size, rng))

        space = replace(space, model=space.likelihood, pin=replace(space.pin, uniform=True))
        found = limits.sample_limit(space, size, rng)
        values |= limit_record(found)
        f_gw = space.likelihood.window.frequency(found.samples.points[0, :, FREQUENCY])
        mass = mass_with_strain(values["sample_strain"], target.distance or 1.0, f_gw)
        return values | {"sample_chirp_mass": mass}

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        lacking = np.zeros(len(self.targets), bool)
        for pool in pools(store, recorded, self.log_shares(store.plan)).values():
            factors, errors = pool.scatter
            lacking |= errors > _LOOSER * log_bayes_factor_tolerance(self, factors)
        for limit, error in pool_limits(self, store.plan, recorded, "sample_strain").values():
            lacking |= (error / limit)[:, 0] > self.tolerance(_TOLERANCE_OF_A_LIMIT)
        return lacking

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        of_all: Values = {}
        for end, pool in pools(store, recorded, self.log_shares(plan)).items():
            of_all |= estimate_values(f"log_bayes_factor{end}", pool.strata)
        for name in ("strain", "chirp_mass"):
            for end, found in pool_limits(self, plan, recorded, f"sample_{name}").items():
                of_all |= estimate_values(f"{name}_limit{end}", np.squeeze(found, axis=2))

        place = {target: number for number, target in enumerate(self.targets)}
        listed = [row.target for row in self.rows]
        values = {name: each[[place[own] for own in listed]] for name, each in of_all.items()}
        for name in ("ra", "dec", "f_gw", "f_gw_error", "distance"):
            values[name] = np.array([getattr(target, name) for target in listed], float)
        for name in (each for each in of_all if each.startswith("chirp_mass")):
            values[name][np.isnan(values["distance"])] = np.nan
        quoted = "_hd" if plan.assumed.weighs_correlations else ""
        is_near_top = values[f"strain_limit{quoted}"] > self._tops(store) / 2
        values["prior_limited"] = is_near_top.astype(int)

        ranked = values[f"log_bayes_factor{quoted}"]
        values["rank"] = 1 + np.argsort(np.argsort(-ranked, kind="stable"))
        values["log_bayes_factor_any"] = log_sum(ranked, axis=0) - np.log(len(ranked))
        attrs = {
            "strain_range": list(store.plan.settings.strain_range),
            "signal_model": store.plan.assumed.model.assumptions,
            "noise_model": store.plan.assumed.noise_assumptions,
        }
        return Group(TARGETS, values, {"target": [row.name for row in self.rows]}, attrs)

    def _tops(self, store: Store) -> Floats:
        """Return the top of each row's prior on the strain."""
        span = load_window(store).span
        pins = [row.target.pin(store.plan.settings.strain_range) for row in self.rows]
        return np.array([pin.strain_ends(np.array(sum(pin.band) / 2), span)[1] for pin in pins])


def _in_two_parts(run: Run) -> Values:
    """Return the `WEIGHTS` of a run, summed over its samples that are not seen and that are."""
    log_weights = run.samples.log_weights - math.log(len(run.seen))
    parts = np.where([~run.seen, run.seen], log_weights, LOG_ZERO)
    plain = log_sum(parts, axis=1)
    correlated = log_sum(parts + run.log_correlated, axis=1)
    return dict(zip(WEIGHTS, (plain, correlated - plain, [0, 1]), strict=True))


POSITIONS = {
    "own_log_bayes_factor": Variable((), "1", "the loudest target's ln B, sampled as briefly"),
    "random_log_bayes_factor": Variable(("position",), "1", "its ln B at a random position"),
    "position_probability": Variable((), "1", "(positions as high + 1) / (positions + 1)"),
    "position_probability_any": Variable((), "1", "1 − (1 − that)^N, for the N targets listed"),
}


@dataclass(frozen=True)
class RandomPositions(Stage[int]):
    """The loudest target is moved to random positions. Item 0 is its own position."""

    count: int
    target: Target | None = None

    name = "random_positions"
    group = Targets.group
    version = 2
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
        space = data.space(target.pin(data.settings.strain_range))
        return {"log_bayes_factor": explore(space, 1, rng).log_evidence}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        factors = recorded["log_bayes_factor"][:, 0]
        probability = false_alarm_probability(factors[0], factors[1:])
        (listed,) = store.nodes["targets/rank"]["shape"]
        values = {
            "own_log_bayes_factor": factors[0],
            "random_log_bayes_factor": factors[1:],
            "position_probability": probability,
            "position_probability_any": 1 - (1 - probability) ** listed,
        }
        return Group(POSITIONS, values, {})
