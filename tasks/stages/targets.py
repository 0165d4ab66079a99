"""The stage behind `target`: both Bayes factors and the limits, one target to a task."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.inference.pinned import limit
from tasks.inference.pinned.bayes_factor import bayes_factor
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.inference.pinned.target import Row, Target
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, STRAIN
from tasks.likelihood.log_sum import log_sum
from tasks.plan import Plan
from tasks.signals.evolving import mass_with_strain
from tasks.stages.bayes_factors import both_factors, recorded_names
from tasks.stages.stage import Stage, numbers
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable
from tasks.trial import Trials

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
class Targets(Stage):
    rows: tuple[Row, ...]
    """The list that was last given."""
    targets: tuple[Target, ...]
    """One for each task. Those of earlier lists keep their places, so their results are kept."""
    name = "targets"

    @classmethod
    def of(cls, rows: list[Row]) -> "Targets":
        return cls(tuple(rows), tuple(dict.fromkeys(row.target for row in rows)))

    def continuing(self, earlier: "Targets", done: Booleans) -> "Targets":
        """Finished targets keep their places. New ones take those of the rest, and then follow.

        A place that no new target needs gets a listed one again, so that it can be finished.
        """
        kept = {int(place): earlier.targets[place] for place in np.flatnonzero(done)}
        known = set(kept.values())
        new = iter([target for target in self.targets if target not in known])
        places = range(max(kept, default=-1) + 1)
        filled = [kept.get(place) or next(new, self.targets[0]) for place in places]
        return replace(self, targets=(*filled, *new))

    def has_tasks_of(self, other: "Targets") -> bool:
        """`continuing` has seen to that."""
        return True

    def box(self, plan: Plan) -> tuple[int, int]:
        return len(self.targets), 1

    def layout(self, plan: Plan) -> Layout:
        return numbers(*recorded_names(plan), *_LIMITS)

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        """The masses are those at 1 Mpc if the target has no distance, and are then not used."""
        plan = trials.plan
        assert plan.observed is not None
        target = self.targets[realization]
        rng = plan.rng("target", plan.observed, target.key)
        space = trials.pinned(target.pin(plan.settings.strain_range))
        samples = plan.settings.samples
        values = bayes_factor(space, posterior(space, Effort(samples), rng), samples, rng)

        space = replace(space, model=space.likelihood, pin=replace(space.pin, uniform=True))
        found = posterior(space, limit.effort_for(samples), rng)
        points = space.place(found.draws.points).points
        strain = ANY_STRAIN.strain(points[:, STRAIN])
        f_gw = space.likelihood.window.frequency(points[:, FREQUENCY])
        mass = mass_with_strain(strain, target.distance or 1.0, f_gw)
        limits = *limit.limit_of(strain, found), *limit.limit_of(mass, found)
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
            "signal_model": store.plan.assumed.signal_in_words,
            "noise_model": store.plan.assumed.noise_in_words,
        }
        return Group(TARGETS, values, {"target": [row.name for row in self.rows]}, attrs)

    def _tops(self, store: Store) -> Floats:
        """Of each row's prior on the strain."""
        span = load_window(store).span
        pins = [row.target.pin(store.plan.settings.strain_range) for row in self.rows]
        return np.array([pin.strain_ends(np.array(sum(pin.band) / 2), span)[1] for pin in pins])
