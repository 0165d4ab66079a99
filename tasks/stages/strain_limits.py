"""The stage behind `upper-limits`: the 95% upper limit on strain, one frequency to a task."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.constants import YEAR
from tasks.inference.observation import Observation
from tasks.inference.pinned.limit import NSIDE, PIXELS, limit_and_map
from tasks.inference.pinned.pin import Pin
from tasks.plan import Plan
from tasks.signals.evolving import time_to_merger
from tasks.signals.source import binary_strain
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.step import Stage
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable

LIMITS = {
    "strain_limit": Variable(("f_gw",), "1", "95% upper limit on h₀, under a prior uniform in it"),
    "strain_limit_error": Variable(("f_gw",), "1", "its sampling error"),
    "strain_limit_map": Variable(
        ("f_gw", "pixel"), "1", f"the limit in each HEALPix pixel: NSIDE {NSIDE}, RING, equatorial"
    ),
    "strain_limit_map_error": Variable(("f_gw", "pixel"), "1", "its sampling error"),
    "prior_limited": Variable(("f_gw",), "1", "1 where the limit is above half the prior's top"),
    "excluded_distance": Variable(
        ("f_gw",), "Mpc", "distance at which the chirp mass gives that strain"
    ),
    "excluded_volume": Variable(
        ("f_gw",), "Mpc3", "(4π/3) × the mean over the pixels of that distance cubed"
    ),
    "merges": Variable(
        ("f_gw",), "1", "1 where that mass merges within the data, so that no distance is excluded"
    ),
}
_RECORDED = ("strain_limit", "strain_limit_error", "strain_limit_map", "strain_limit_map_error")


def merges(chirp_mass: float, f_gw: Floats, span: float) -> Booleans:
    return time_to_merger(chirp_mass, f_gw) <= span


@dataclass(frozen=True)
class StrainLimits(Stage[float]):
    frequencies: int
    highest_strain: float
    chirp_mass: float
    """Solar masses."""

    name = group = "upper_limits"
    version = 1
    needs = (PosteriorReduction,)
    pooling_options = ("chirp_mass",)
    stream = "limit"
    title = "limits and their maps"
    cost = 0.4

    def items(self, plan: Plan) -> list[float]:
        """Return frequencies that are evenly spaced in their logarithm, with 1/yr and 2/yr."""
        low, high = plan.band
        yearly = [n / YEAR for n in (1, 2) if low < n / YEAR < high]
        return np.union1d(np.geomspace(low, high, self.frequencies), yearly).tolist()

    def layout(self, plan: Plan) -> Layout:
        variables = {
            name: replace(LIMITS[name], dims=(*TASK, *LIMITS[name].dims[1:])) for name in _RECORDED
        }
        return Layout(variables, {"pixel": PIXELS})

    def run(self, data: Observation, f_gw: float, rng: Generator) -> dict[str, Any]:
        space = data.space(Pin.uniform_strain(f_gw, self.highest_strain))
        limit, in_pixels = limit_and_map(space, data.settings.samples, rng)
        return dict(zip(_RECORDED, (*limit, *in_pixels.T), strict=True))

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        f_gw = np.array(self.items(store.plan))
        values = {name: recorded[name][:, 0] for name in _RECORDED}
        at_one_megaparsec = binary_strain(self.chirp_mass, 1.0, f_gw)
        merging = merges(self.chirp_mass, f_gw, load_window(store).span)
        if "chirp_mass" in store.plan.assumed.parameters:
            at_one_megaparsec[merging] = np.nan
        distances = at_one_megaparsec[:, None] / values["strain_limit_map"]
        values |= {
            "prior_limited": (values["strain_limit"] > self.highest_strain / 2).astype(int),
            "excluded_distance": at_one_megaparsec / values["strain_limit"],
            "excluded_volume": 4 * np.pi / 3 * np.mean(distances**3, axis=1),
            "merges": merging.astype(int),
        }
        attrs = {
            "highest_strain": self.highest_strain,
            "chirp_mass_msun": self.chirp_mass,
            "signal_model": store.plan.assumed.model.assumptions,
            "noise_model": store.plan.assumed.noise_assumptions,
        }
        return Group(LIMITS, values, {"f_gw": f_gw}, attrs)
