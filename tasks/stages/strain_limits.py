"""The stages behind `upper-limits`: 95% limits on strain, over the whole sky and across it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats
from tasks.constants import YEAR
from tasks.inference import limits
from tasks.inference.evidence import Pool
from tasks.inference.limits import NSIDE, PIXELS, Limit, LimitRun, pool_limit, pool_map
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin
from tasks.inference.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN, STRAIN
from tasks.plan import Plan
from tasks.signals.evolving import time_to_merger
from tasks.signals.source import binary_strain
from tasks.stages.posterior import estimate_values
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sampled import POOLING_OPTIONS, SampledStage
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable


def with_twins(variables: dict[str, Variable]) -> dict[str, Variable]:
    """Declare each variable again with `_hd`, for a background with Hellings–Downs correlations."""
    twins = {}
    for name, variable in variables.items():
        stem, error, _ = name.partition("_error")
        words = variable.description if error else f"`{stem}`, against Hellings–Downs"
        twins[f"{stem}_hd{error}"] = replace(variable, description=words)
    return twins | variables


LIMITS = with_twins(
    {
        "strain_limit": Variable(("f_gw",), "1", "95% upper limit on h₀, for a uniform prior"),
        "strain_limit_error": Variable(("f_gw",), "1", "its sampling error"),
        "strain_limit_map": Variable(
            ("f_gw", "pixel"), "1", f"the limit in each HEALPix pixel: NSIDE {NSIDE}, RING"
        ),
        "strain_limit_map_error": Variable(("f_gw", "pixel"), "1", "its sampling error"),
        "excluded_distance": Variable(
            ("f_gw",), "Mpc", "distance at which the chirp mass gives that strain"
        ),
        "excluded_volume": Variable(
            ("f_gw",), "Mpc3", "(4π/3) × the mean over the pixels of that distance cubed"
        ),
    }
) | {
    "prior_limited": Variable(("f_gw",), "1", "1 where the limit is above half the prior's top"),
    "merges": Variable(
        ("f_gw",), "1", "1 where that mass merges within the data, so that no distance is excluded"
    ),
}
LIMIT_SAMPLES = {
    "sample_strain": "samples of h₀, under the limit's prior",
    "limit_log_weight": "ln of each one's weight",
    "limit_log_correlated": "ln of its further weight under Hellings and Downs's correlations",
}
_TOLERANCE = 0.1
"""The relative error of a limit."""
_TOLERANCE_OF_A_MAP = 0.3
_DISAGREEMENT = 0.5
_PIXELS_WITHIN = 0.75
"""This share of the pixels must meet both tolerances."""


def merges(chirp_mass: float, f_gw: Floats, span: float) -> Booleans:
    return time_to_merger(chirp_mass, f_gw) <= span


def limit_variables() -> dict[str, Variable]:
    return {name: Variable((*TASK, "sample"), "1", words) for name, words in LIMIT_SAMPLES.items()}


def limit_record(run: LimitRun) -> Values:
    points, log_weights = run.samples
    parts = ANY_STRAIN.strain(points[..., STRAIN]), log_weights, run.log_correlated
    return {name: each.ravel() for name, each in zip(LIMIT_SAMPLES, parts, strict=True)}


def pool_limits(
    stage: SampledStage,
    plan: Plan,
    recorded: dict[str, Floats],
    name: str,
    strata: int = 1,
    pooling: Callable[[Floats, Floats, Floats], Limit] = pool_limit,
) -> dict[str, Limit]:
    """Return the limits on the samples `name` under each background, by the ending of its
    variables. They are on (item, stratum), and the last is the one to quote."""
    log_weights = {"": recorded["limit_log_weight"]}
    if plan.assumed.weighs_correlations:
        log_weights["_hd"] = log_weights[""] + recorded["limit_log_correlated"]
    log_shares = stage.log_shares(plan)

    def pool(weights: Floats, item: int, runs: int) -> Limit:
        own = (each[item, :runs].reshape(runs, strata, -1) for each in (recorded[name], weights))
        values, log_weights = (each.swapaxes(0, 1) for each in own)
        return pooling(values, log_weights, log_shares[item, :runs])

    items = list(enumerate(stage.counts(plan)))
    return {
        end: Limit(*np.stack([pool(weights, *item) for item in items], axis=1))
        for end, weights in log_weights.items()
    }


@dataclass(frozen=True)
class _Limits(SampledStage[float]):
    frequencies: int
    highest_strain: float
    chirp_mass: float
    """Solar masses."""

    group = "upper_limits"
    pooling_options = (*POOLING_OPTIONS, "chirp_mass")

    def items(self, plan: Plan) -> list[float]:
        """Return frequencies that are evenly spaced in their logarithm, with 1/yr and 2/yr."""
        low, high = plan.band
        yearly = [n / YEAR for n in (1, 2) if low < n / YEAR < high]
        return np.union1d(np.geomspace(low, high, self.frequencies), yearly).tolist()

    def _space(self, data: Observation, f_gw: float) -> Space:
        return data.space(Pin.uniform_strain(f_gw, self.highest_strain))

    def _strain_at_one_megaparsec(self, store: Store) -> Floats:
        """Return the strain of the chirp mass there. An evolving one that merges has none."""
        f_gw = np.array(self.items(store.plan))
        strain = binary_strain(self.chirp_mass, 1.0, f_gw)
        if "chirp_mass" in store.plan.assumed.parameters:
            strain[merges(self.chirp_mass, f_gw, load_window(store).span)] = np.nan
        return strain


@dataclass(frozen=True)
class StrainLimits(_Limits):
    name = "upper_limits"
    version = 2
    needs = (PosteriorReduction,)
    stream = "limit"
    title = "limits"
    cost = 0.04
    most_runs = 16
    largest_run = 2

    def layout(self, plan: Plan) -> Layout:
        return Layout(limit_variables(), {"sample": limits.SAMPLES})

    def run(self, data: Observation, f_gw: float, restart: int, rng: Generator) -> dict[str, Any]:
        space = self._space(data, f_gw)
        return limit_record(limits.sample_limit(space, self.run_size(restart), rng))

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        found = pool_limits(self, store.plan, recorded, "sample_strain").values()
        return np.max([e / limit for limit, e in found], axis=(0, 2)) > self.tolerance(_TOLERANCE)

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        f_gw = np.array(self.items(plan))
        merging = merges(self.chirp_mass, f_gw, load_window(store).span)
        values: Values = {"merges": merging.astype(int)}
        for end, found in pool_limits(self, plan, recorded, "sample_strain").items():
            limit, error = np.squeeze(found, axis=2)
            values |= estimate_values(f"strain_limit{end}", (limit, error))
            values[f"excluded_distance{end}"] = self._strain_at_one_megaparsec(store) / limit
            values["prior_limited"] = (limit > self.highest_strain / 2).astype(int)
        attrs = {
            "highest_strain": self.highest_strain,
            "chirp_mass_msun": self.chirp_mass,
            "signal_model": plan.assumed.model.assumptions,
            "noise_model": plan.assumed.noise_assumptions,
        }
        return Group(LIMITS, values, {"f_gw": f_gw}, attrs)


@dataclass(frozen=True)
class LimitMaps(_Limits):
    name = "limit_maps"
    version = 1
    needs = (PosteriorReduction, StrainLimits)
    stream = "limit map"
    title = "limits across the sky"
    cost = 0.05
    most_runs = 12
    largest_run = 4

    def layout(self, plan: Plan) -> Layout:
        return Layout(limit_variables(), {"sample": PIXELS * limits.SAMPLES_A_PIXEL})

    def run(self, data: Observation, f_gw: float, restart: int, rng: Generator) -> dict[str, Any]:
        space = self._space(data, f_gw)
        return limit_record(limits.sample_limit_map(space, self.run_size(restart), rng))

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        """Runs that disagree about a pixel's evidence have missed a mode, and may all miss more."""
        plan = store.plan
        found = pool_limits(self, plan, recorded, "sample_strain", PIXELS, pool_map).values()
        errors = np.quantile([error / limit for limit, error in found], _PIXELS_WITHIN, axis=2)
        log_weights = recorded["limit_log_weight"]
        by_pixel = np.moveaxis(log_weights.reshape(*log_weights.shape[:2], PIXELS, -1), 2, 0)
        of_evidence = [Pool(each, self.log_shares(plan)).scatter.error for each in by_pixel]
        disagree = np.quantile(of_evidence, _PIXELS_WITHIN, axis=0) > self.tolerance(_DISAGREEMENT)
        return disagree | (errors.max(axis=0) > self.tolerance(_TOLERANCE_OF_A_MAP))

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        """A limit's relative error σ raises the mean of its distance cubed by 6σ², so that is
        divided out."""
        values: Values = {}
        maps = pool_limits(self, store.plan, recorded, "sample_strain", PIXELS, pool_map)
        for end, found in maps.items():
            values |= estimate_values(f"strain_limit_map{end}", found)
            distances = self._strain_at_one_megaparsec(store)[:, None] / found.value
            cubes = distances**3 / (1 + 6 * (found.error / found.value) ** 2)
            values[f"excluded_volume{end}"] = 4 * np.pi / 3 * cubes.mean(axis=1)
        return Group(LIMITS, values, {})
