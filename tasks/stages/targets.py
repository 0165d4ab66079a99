"""The stages behind `target`: each target's Bayes factors and limits, and a test of the loudest."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.detection import false_alarm_probability
from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.observation import Observation
from tasks.inference.pinned import limit
from tasks.inference.pinned.bayes_factor import bayes_factor
from tasks.inference.pinned.pin import Row, Target
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, STRAIN
from tasks.plan import Plan
from tasks.samplers.points import log_sum
from tasks.signals.evolving import mass_with_strain
from tasks.stages.noise_posterior import NoisePosterior, both_factors, recorded_names
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Stage, scalar_layout
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable

_OF_EACH = {
    "rank": ("1", "1 for the highest Bayes factor: against Hellings–Downs, if there is one"),
    "ra": ("rad", "right ascension"),
    "dec": ("rad", "declination"),
    "f_gw": ("Hz", "frequency of the gravitational wave"),
    "f_gw_error": ("Hz", "standard deviation of its prior"),
    "distance": ("Mpc", "luminosity distance; NaN if none was given"),
    "log_bayes_factor": ("1", "ln B of a source there, against an uncorrelated background"),
    "log_bayes_factor_error": ("1", "its sampling error"),
    "log_bayes_factor_hd": ("1", "ln B against a background with Hellings–Downs"),
    "log_bayes_factor_hd_error": ("1", "its sampling error"),
    "strain_limit": ("1", "95% upper limit on h₀"),
    "strain_limit_error": ("1", "its sampling error"),
    "chirp_mass_limit": ("Msun", "95% upper limit on the redshifted chirp mass; needs a distance"),
    "chirp_mass_limit_error": ("Msun", "its sampling error"),
    "prior_limited": ("1", "1 where the strain's limit is above half the top of its prior"),
}
TARGETS = {name: Variable(("target",), *about) for name, about in _OF_EACH.items()} | {
    "log_bayes_factor_any": Variable((), "1", "ln of the mean of the Bayes factors that are ranked")
}
_LIMITS = ("strain_limit", "strain_limit_error", "mass_limit", "mass_limit_error")


@dataclass(frozen=True)
class Targets(Stage[Target]):
    rows: tuple[Row, ...]
    """The rows of the list that was last given."""
    targets: tuple[Target, ...]
    """One for each task. Those of earlier lists keep their places, so their results are kept."""

    name = group = "targets"
    version = 1
    needs = (PosteriorReduction, NoisePosterior)
    pooling_options = ("rows", "targets")  # `merge` keeps each finished target in its place
    stream = "target"
    title = "targets"
    cost = 0.2

    @classmethod
    def from_rows(cls, rows: list[Row]) -> "Targets":
        return cls(tuple(rows), tuple(dict.fromkeys(row.target for row in rows)))

    def merge(self, earlier: "Targets", done: Booleans) -> "Targets":
        """Finished targets keep their places. New ones take those of the rest, and then follow.

        A place that no new target needs gets a listed one again, so that it can be finished.
        """
        kept = {int(place): earlier.targets[place] for place in np.flatnonzero(done)}
        known = set(kept.values())
        new = iter([target for target in self.targets if target not in known])
        places = range(max(kept, default=-1) + 1)
        filled = [kept.get(place) or next(new, self.targets[0]) for place in places]
        return replace(self, targets=(*filled, *new))

    def items(self, plan: Plan) -> tuple[Target, ...]:
        return self.targets

    def rng_key(self, number: int) -> int:
        return self.targets[number].key

    def layout(self, plan: Plan) -> Layout:
        return scalar_layout(*recorded_names(plan), *_LIMITS)

    def run(self, data: Observation, target: Target, rng: Generator) -> dict[str, Any]:
        """The masses are those at 1 Mpc if the target has no distance, and are then not used."""
        space = data.space(target.pin(data.settings.strain_range))
        samples = data.settings.samples
        values = bayes_factor(space, posterior(space, Effort(samples), rng), samples, rng)

        space = replace(space, model=space.likelihood, pin=replace(space.pin, uniform=True))
        found = posterior(space, limit.limit_effort(samples), rng)
        points = space.place(found.draws.points).points
        strain = ANY_STRAIN.strain(points[:, STRAIN])
        f_gw = space.likelihood.window.frequency(points[:, FREQUENCY])
        mass = mass_with_strain(strain, target.distance or 1.0, f_gw)
        limits = *limit.quantile_limit(strain, found), *limit.quantile_limit(mass, found)
        return values | dict(zip(_LIMITS, limits, strict=True))

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        place = {target: number for number, target in enumerate(self.targets)}
        listed = [row.target for row in self.rows]
        places = [place[target] for target in listed]
        found = {name: values[places, 0] for name, values in recorded.items()}
        values = both_factors(store, found, "log_bayes_factor")
        for name in ("ra", "dec", "f_gw", "f_gw_error", "distance"):
            values[name] = np.array([getattr(target, name) for target in listed], float)
        for end in ("", "_error"):
            values[f"strain_limit{end}"] = found[f"strain_limit{end}"]
            mass = np.where(np.isnan(values["distance"]), np.nan, found[f"mass_limit{end}"])
            values[f"chirp_mass_limit{end}"] = mass
        values["prior_limited"] = (found["strain_limit"] > self._tops(store) / 2).astype(int)

        correlated = store.plan.assumed.weighs_correlations
        ranked = values["log_bayes_factor_hd" if correlated else "log_bayes_factor"]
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
    version = 1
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

    def run(self, data: Observation, position: int, rng: Generator) -> dict[str, Any]:
        assert self.target
        target = self.target
        if position:
            ra = 2 * math.pi * rng.random()
            target = replace(target, ra=ra, dec=math.asin(2 * rng.random() - 1))
        space = data.space(target.pin(data.settings.strain_range))
        found = posterior(space, Effort.brief(data.settings.samples), rng)
        return {"log_bayes_factor": found.draws.log_evidence}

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
