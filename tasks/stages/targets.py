"""The stage behind `target`: each target's Bayes factors and limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats
from tasks.inference import limits
from tasks.inference.evidence import LOG_ZERO
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin, Row, Target
from tasks.inference.posterior import sample_variables
from tasks.inference.sampling import Run, sample_posterior
from tasks.inference.space import Space
from tasks.inference.verdict import EVIDENCE
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.samplers.points import log_sum
from tasks.signals.parameters import Parameter
from tasks.signals.source import PARAMETER_NAMES
from tasks.stages.limit_samples import (
    STRAIN,
    equal_limit_samples,
    limit_record,
    limit_variables,
    pool_limits,
    reach_the_top,
    with_twins,
)
from tasks.stages.noise_posterior import NoisePosterior, pools
from tasks.stages.posterior import (
    WEIGHTS,
    estimate_values,
    factor_variables,
    log_bayes_factor_tolerance,
)
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sampled import POOLING_OPTIONS, SampledStage
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

_ON = ("target",)
TARGETS = {
    "rank": Variable(_ON, "1", "1 for the highest Bayes factor: against Hellings–Downs, if fitted"),
    "outcome": Variable(_ON, "1", "detection, elsewhere, common error, misfit, undecided or none"),
    "ra": Variable(_ON, "rad", "right ascension"),
    "dec": Variable(_ON, "rad", "declination"),
    "f_gw": Variable(_ON, "Hz", "frequency of the gravitational wave"),
    "f_gw_error": Variable(_ON, "Hz", "standard deviation of its prior"),
    "epoch_mjd": Variable(_ON, "day", "its date; NaN if that may be any within the data"),
    "distance": Variable(_ON, "Mpc", "luminosity distance; NaN if none was given"),
    "redshift": Variable(_ON, "1", "as it was given, or else that of the distance"),
    "log10_chirp_mass": Variable(_ON, "1", "the row's own prior for ln B, in the source's frame"),
    "log10_chirp_mass_error": Variable(_ON, "1", "its standard deviation"),
    **factor_variables("log_bayes_factor", _ON, "a source there"),
    **with_twins(
        {
            "strain_limit": Variable(_ON, "1", "95% upper limit on h₀"),
            "strain_limit_error": Variable(_ON, "1", "its sampling error"),
            "chirp_mass_limit": Variable(
                _ON, "Msun", "95% upper limit on the redshifted chirp mass; needs a distance"
            ),
            "chirp_mass_limit_error": Variable(_ON, "Msun", "its sampling error"),
            "source_chirp_mass_limit": Variable(_ON, "Msun", "that limit in the source's frame"),
            "source_chirp_mass_limit_error": Variable(_ON, "Msun", "its sampling error"),
        }
    ),
    "highest_chirp_mass": Variable(_ON, "Msun", "the top of the limits' prior, redshifted"),
    "prior_limited": Variable(_ON, "1", "1 where the data give no limits, which are then NaN"),
    "tried": Variable((), "1", "the number of targets that this folder has ever been given"),
    "log_bayes_factor_any": Variable((), "1", "ln of the mean of the Bayes factors of all those"),
}
_SAMPLED = (
    STRAIN,
    Parameter("chirp mass", "Msun", "redshifted chirp mass", prior=None, name="chirp_mass"),
    Parameter("frequency", "Hz", "frequency", prior=None, name="f_gw"),
    Parameter("date", "day", "date of the frequency and the strain", prior=None, name="epoch_mjd"),
    Parameter("ι", "rad", "inclination", prior=None, name="inclination"),
)
_TOLERANCE_OF_A_LIMIT = 0.04
_LOOSER = 1.5
"""A list may be long, so the error of a target's ln B may be this many times the whole sky's."""
_NEAR_THE_BOTTOM = 2.0
"""A limit within this factor of the lightest mass in its prior is set by that."""


def target_space(data: Observation, target: Target, uniform: bool = False) -> Space:
    return data.space(target.pin(data.settings.strain_range, data.basis.window.epoch_mjd, uniform))


def target_pin(plan: Plan, window: Window, target: Target, uniform: bool = False) -> Pin:
    """Return the pin of `target_space`, without the data."""
    pin = target.pin(plan.settings.strain_range, window.epoch_mjd, uniform)
    seconds = pin.seconds if plan.assumed.model.evolves else pin.seconds or 0.0
    return replace(pin, seconds=seconds, ranges=plan.assumed.ranges)


@dataclass(frozen=True)
class Targets(SampledStage[Target]):
    rows: tuple[Row, ...]
    """The rows of the list that was last given."""
    targets: tuple[Target, ...]
    """One for each task. Those of earlier lists keep their places, so their results are kept."""

    name = group = "targets"
    version = 3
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
        variables |= limit_variables(_recorded_names(plan.assumed.parameters))
        return Layout(variables, {"part": 2, "sample": limits.SAMPLES})

    def run(
        self, data: Observation, target: Target, restart: int, rng: Generator
    ) -> dict[str, Any]:
        size = self.run_size(restart)
        space = target_space(data, target)
        values = _in_two_parts(sample_posterior(space, size, rng))
        space = replace(target_space(data, target, uniform=True), model=space.likelihood)
        run = limits.sample_limit(space, size, rng)
        run.parameters.setdefault("chirp_mass", np.zeros(limits.SAMPLES))
        return values | limit_record(run, _recorded_names(data.assumed.parameters))

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        plan = store.plan
        lacking = np.zeros(len(self.targets), bool)
        for limit, error in pool_limits(self, plan, recorded, "sample_strain").values():
            lacking |= (error / limit)[:, 0] > self.tolerance(_TOLERANCE_OF_A_LIMIT)
        for pool in pools(store, recorded, self.log_shares(plan)).values():
            factors, errors = pool.scatter
            lacking |= errors > _LOOSER * log_bayes_factor_tolerance(self, factors)
        return lacking

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        sampled = {each.name: each for each in (*plan.own_parameters, *_SAMPLED)}
        of_all = self._limits(store, recorded)
        of_all |= equal_limit_samples(self, plan, recorded, list(sampled))
        of_all["sample_chirp_mass"][of_all["sample_chirp_mass"] == 0] = np.nan
        for end, pool in pools(store, recorded, self.log_shares(plan)).items():
            of_all |= estimate_values(f"log_bayes_factor{end}", pool.strata)
        place = {target: number for number, target in enumerate(self.targets)}
        listed = [place[row.target] for row in self.rows]
        values = self._columns() | {name: each[listed] for name, each in of_all.items()}
        for name in (each for each in of_all if each.startswith("chirp_mass_limit")):
            values[f"source_{name}"] = values[name] / (1 + values["redshift"])

        quoted = of_all[f"log_bayes_factor{end}"]
        values["rank"] = 1 + np.argsort(np.argsort(-quoted[listed], kind="stable"))
        values["tried"] = len(place)
        log_tried = math.log(len(place))
        values["log_bayes_factor_any"] = log_sum(quoted[list(place.values())], axis=0) - log_tried
        values["outcome"] = np.where(quoted[listed] - log_tried < EVIDENCE, "none", "undecided")
        attrs = {
            "strain_range": list(plan.settings.strain_range),
            "signal_model": plan.assumed.model.assumptions,
            "noise_model": plan.assumed.noise_assumptions,
        }
        variables = TARGETS | sample_variables(list(sampled.values()), *_ON)
        return Group(variables, values, {"target": [row.name for row in self.rows]}, attrs)

    def _limits(self, store: Store, recorded: dict[str, Floats]) -> Values:
        """Return the limits of all targets. Those that the prior would set are NaN."""
        plan = store.plan
        window = load_window(store)
        values: Values = {}
        for name in ("strain", "chirp_mass"):
            has_any = name == "strain" or [each.distance is not None for each in self.targets]
            with np.errstate(invalid="ignore"):
                found = pool_limits(self, plan, recorded, f"sample_{name}")
            for end, each in found.items():
                limit = np.where(has_any, np.squeeze(each, axis=2), np.nan)
                values |= estimate_values(f"{name}_limit{end}", limit)

        pins = [target_pin(plan, window, each, uniform=True) for each in self.targets]
        masses = [pin.widest_masses(window.span) for pin in pins]
        lightest = np.array([each.low for each in masses])
        has_none = reach_the_top(self, plan, recorded)
        has_none |= values[f"chirp_mass_limit{end}"] < _NEAR_THE_BOTTOM * lightest
        values = {name: np.where(has_none, np.nan, each) for name, each in values.items()}
        values["highest_chirp_mass"] = np.where(has_any, [each.high for each in masses], np.nan)
        return values | {"prior_limited": has_none.astype(int)}

    def _columns(self) -> Values:
        """Return what the list says of each row."""
        targets = [row.target for row in self.rows]
        names = "ra", "dec", "f_gw", "f_gw_error", "epoch_mjd", "distance"
        values = {name: np.array([getattr(n, name) for n in targets], float) for name in names}
        redshift = np.array([row.redshift for row in self.rows], float)
        mean, error = np.transpose([each.log_mass or (np.nan, np.nan) for each in targets])
        masses = {
            "log10_chirp_mass": mean - np.log10(1 + redshift),
            "log10_chirp_mass_error": error,
        }
        return values | masses | {"redshift": redshift}


def _recorded_names(parameters: Sequence[str]) -> list[str]:
    """Return the names of the samples that a run records, for a model with these parameters."""
    own = (name for name in parameters if name not in PARAMETER_NAMES)
    return list(dict.fromkeys([*(each.name for each in _SAMPLED), *own, "share_of_top"]))


def _in_two_parts(run: Run) -> Values:
    """Return the `WEIGHTS` of a run, summed over its samples that are not seen and that are."""
    log_weights = run.samples.log_weights - math.log(len(run.seen))
    parts = np.where([~run.seen, run.seen], log_weights, LOG_ZERO)
    plain = log_sum(parts, axis=1)
    correlated = log_sum(parts + run.log_correlated, axis=1)
    return dict(zip(WEIGHTS, (plain, correlated - plain, [0, 1]), strict=True))
