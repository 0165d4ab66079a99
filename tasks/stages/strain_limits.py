"""The stages behind `upper-limits`: 95% limits on strain, over the whole sky and across it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group, Values
from tasks.arrays import Booleans, Floats
from tasks.constants import YEAR
from tasks.inference import limits
from tasks.inference.evidence import Pool
from tasks.inference.limits import NSIDE, PIXELS, pool_map
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin
from tasks.inference.posterior import sample_variables
from tasks.inference.space import Space
from tasks.plan import Plan
from tasks.signals.evolving import time_to_merger
from tasks.signals.parameters import Parameter
from tasks.signals.source import binary_strain
from tasks.stages.limit_samples import (
    STRAIN,
    equal_limit_samples,
    limit_record,
    limit_variables,
    pool_limits,
    reach_the_top,
    with_twins,
)
from tasks.stages.posterior import estimate_values
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.sampled import POOLING_OPTIONS, SampledStage
from tasks.stages.sources import Sources, last_look
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import Layout, Variable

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
        "effective_radius": Variable(("f_gw",), "Mpc", "radius of a sphere of that volume"),
        "excluded_distance_map": Variable(("f_gw", "pixel"), "Mpc", "the distance in each pixel"),
        "number_density_limit": Variable(
            ("f_gw",), "Mpc-3", "95% upper limit on the comoving density of such binaries"
        ),
    }
) | {
    "prior_limited": Variable(("f_gw",), "1", "1 where the data give no limit, which is then NaN"),
    "merges": Variable(
        ("f_gw",), "1", "1 where that mass merges within the data, so that no distance is excluded"
    ),
}
_TOLERANCE = 0.1
"""The relative error of a limit."""
_TOLERANCE_OF_A_MAP = 0.3
_DISAGREEMENT = 0.5
_PIXELS_WITHIN = 0.75
"""This share of the pixels must meet both tolerances."""


def merges(chirp_mass: float, f_gw: Floats, span: float) -> Booleans:
    return time_to_merger(chirp_mass, f_gw) <= span


def _sampled_parameters(plan: Plan) -> list[Parameter]:
    kept = [n for n in plan.assumed_parameters if n.name in ("ra", "dec", "inclination")]
    return [STRAIN, *kept, *plan.own_parameters]


def _recorded_names(parameters: Sequence[str]) -> list[str]:
    """Return the names of the samples that a run records, for a model with these parameters."""
    left_out = ("f_gw", "phase", "amplitude", "polarization")
    return ["strain", *(name for name in parameters if name not in left_out), "share_of_top"]


@dataclass(frozen=True)
class _Limits(SampledStage[float]):
    frequencies: int | tuple[float, ...]
    """Their number, or a list of them in hertz."""
    highest_strain: float
    chirp_mass: float
    """Solar masses."""
    left: tuple[int, str] | None = None
    """The look at what is left without the detected sources, and what tells its data apart."""

    group = "upper_limits"
    pooling_options = (*POOLING_OPTIONS, "chirp_mass")

    def resolve(self, store: Store) -> Self:
        number = last_look(store)
        digest = store.nodes[Sources.group]["attributes"]["first_look"] if number else ""
        return replace(
            self, left=(number, digest), runs=self.runs * (self.left == (number, digest))
        )

    @property
    def look(self) -> int | None:
        return self.left and self.left[0]

    def items(self, plan: Plan) -> list[float]:
        """A number of them are evenly spaced in their logarithm, and 1/yr and 2/yr are added."""
        if isinstance(self.frequencies, tuple):
            return list(self.frequencies)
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
    version = 3
    needs = (PosteriorReduction, Sources)
    stream = "limit"
    title = "limits"
    cost = 0.04
    most_runs = 16
    largest_run = 2

    def layout(self, plan: Plan) -> Layout:
        variables = limit_variables(_recorded_names(plan.assumed.parameters))
        return Layout(variables, {"sample": limits.SAMPLES})

    def run(self, data: Observation, f_gw: float, restart: int, rng: Generator) -> dict[str, Any]:
        run = limits.sample_limit(self._space(data, f_gw), self.run_size(restart), rng)
        return limit_record(run, _recorded_names(data.assumed.parameters))

    def lacking(self, store: Store, recorded: dict[str, Floats]) -> Booleans:
        found = pool_limits(self, store.plan, recorded, "sample_strain").values()
        return np.max([e / limit for limit, e in found], axis=(0, 2)) > self.tolerance(_TOLERANCE)

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        plan = store.plan
        f_gw = np.array(self.items(plan))
        merging = merges(self.chirp_mass, f_gw, load_window(store).span)
        has_none = reach_the_top(self, plan, recorded)
        sampled = _sampled_parameters(plan)
        values = equal_limit_samples(self, plan, recorded, [each.name for each in sampled])
        values |= {"merges": merging.astype(int), "prior_limited": has_none.astype(int)}
        for end, found in pool_limits(self, plan, recorded, "sample_strain").items():
            limit, error = np.where(has_none, np.nan, np.squeeze(found, axis=2))
            values |= estimate_values(f"strain_limit{end}", (limit, error))
            values[f"excluded_distance{end}"] = self._strain_at_one_megaparsec(store) / limit
        attrs = {
            "sources_taken_out": len(store.read("sources/look")) if self.look else 0,
            "highest_strain": self.highest_strain,
            "chirp_mass_msun": self.chirp_mass,
            "signal_model": plan.signal_assumptions,
            "noise_model": plan.assumed.noise_assumptions,
        }
        return Group(LIMITS | sample_variables(sampled, "f_gw"), values, {"f_gw": f_gw}, attrs)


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
        return Layout(limit_variables(["strain"]), {"sample": PIXELS * limits.SAMPLES_A_PIXEL})

    def run(self, data: Observation, f_gw: float, restart: int, rng: Generator) -> dict[str, Any]:
        run = limits.sample_limit_map(self._space(data, f_gw), self.run_size(restart), rng)
        return limit_record(run, ["strain"])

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
        values: Values = {}
        has_none = store.read("upper_limits/prior_limited")[:, None] > 0
        maps = pool_limits(self, store.plan, recorded, "sample_strain", PIXELS, pool_map)
        for end, found in maps.items():
            limit, error = np.where(has_none, np.nan, found)
            distances = self._strain_at_one_megaparsec(store)[:, None] / limit
            volume, density = limits.excluded_space(distances, error / limit)
            values |= estimate_values(f"strain_limit_map{end}", (limit, error))
            values[f"excluded_distance_map{end}"] = distances
            values[f"excluded_volume{end}"] = volume
            values[f"effective_radius{end}"] = limits.effective_radius(volume)
            values[f"number_density_limit{end}"] = density
        return Group(LIMITS, values, {})
