"""The stage behind `upper-limits`: the 95% upper limit on strain, one frequency to a task."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.constants import YEAR
from tasks.plan import Plan
from tasks.signals import EVOLVING
from tasks.signals.evolving import time_to_merger
from tasks.signals.monochromatic import binary_strain
from tasks.stages.stage import Stage
from tasks.statistics.strain_limit import upper_limit
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import TASK, Layout, Variable
from tasks.trial import Trials

LIMITS = {
    "strain_limit": Variable(("f_gw",), "1", "95% upper limit on h₀, under a prior uniform in it"),
    "strain_limit_error": Variable(
        ("f_gw",), "1", "its error, from the scatter of independent runs"
    ),
    "prior_limited": Variable(("f_gw",), "1", "1 where the limit is above half the prior's top"),
    "excluded_distance": Variable(
        ("f_gw",), "Mpc", "distance at which the chirp mass gives that strain"
    ),
    "merges": Variable(
        ("f_gw",), "1", "1 where that mass merges within the data, so that no distance is excluded"
    ),
}


def merges(chirp_mass: float, f_gw: Floats, span: float) -> Booleans:
    return time_to_merger(chirp_mass, f_gw) <= span


@dataclass(frozen=True)
class StrainLimits(Stage):
    frequencies: int
    highest_strain: float
    chirp_mass: float
    """Solar masses."""
    group = "upper_limits"
    pooling_options = ("chirp_mass",)

    def f_gw(self, plan: Plan) -> Floats:
        """Evenly spaced in their logarithm, with 1/yr and 2/yr added."""
        low, high = plan.band
        yearly = [n / YEAR for n in (1, 2) if low < n / YEAR < high]
        return np.union1d(np.geomspace(low, high, self.frequencies), yearly)

    def box(self, plan: Plan) -> tuple[int, int]:
        return len(self.f_gw(plan)), 1

    def layout(self, plan: Plan) -> Layout:
        names = ("strain_limit", "strain_limit_error")
        return Layout({name: Variable(TASK, "1", LIMITS[name].description) for name in names})

    def run(self, trials: Trials, realization: int, restart: int) -> dict[str, Any]:
        plan = trials.plan
        assert plan.observed is not None
        limit, error = upper_limit(
            trials.observed_likelihood,
            float(self.f_gw(plan)[realization]),
            self.highest_strain,
            plan.settings.samples,
            plan.rng("limit", plan.observed, realization),
        )
        return {"strain_limit": limit, "strain_limit_error": error}

    def pool(self, store: Store, recorded: dict[str, Floats]) -> Group:
        f_gw = self.f_gw(store.plan)
        limit = recorded["strain_limit"][:, 0]
        at_one_megaparsec = np.array([binary_strain(self.chirp_mass, 1.0, f) for f in f_gw])
        distance = at_one_megaparsec / limit
        merging = merges(self.chirp_mass, f_gw, load_window(store).span)
        if store.plan.assumed.signal == EVOLVING:
            distance[merging] = np.nan
        values = {
            "strain_limit": limit,
            "strain_limit_error": recorded["strain_limit_error"][:, 0],
            "prior_limited": (limit > self.highest_strain / 2).astype(int),
            "excluded_distance": distance,
            "merges": merging.astype(int),
        }
        attrs = {
            "highest_strain": self.highest_strain,
            "chirp_mass_msun": self.chirp_mass,
            "signal_model": store.plan.assumed.signal_in_words,
            "noise_model": store.plan.assumed.noise_in_words,
        }
        return Group(LIMITS, values, {"f_gw": f_gw}, attrs)
