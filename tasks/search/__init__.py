"""The detection statistics, and what they share. Kernels are imported only when one is used.

A statistic is one module and one line in `STATISTICS`. The module defines

    search(tabulator, data, settings, rng) -> {variable: value}    the search of one realization
    fitness(tabulator, data, source) -> float                      its value at a given source
"""

import importlib
from dataclasses import dataclass, field
from types import ModuleType
from typing import NamedTuple

from tasks.errors import InputError

SOURCE_PARAMETERS = ("ra", "dec", "f_gw", "phase", "amplitude", "inclination", "polarization")


class SwarmSettings(NamedTuple):
    """The defaults are the paper's. Speeds are in widths of the search box per iteration."""

    particles: int = 40
    iterations: int = 2000
    neighbourhood: int = 3
    c1: float = 2.0
    c2: float = 2.0
    inertia_start: float = 0.9
    inertia_end: float = 0.4
    max_speed: float = 0.2
    initial_speed: float = 0.5


@dataclass(frozen=True)
class Settings:
    """What a search is told beside the data."""

    swarm: SwarmSettings = field(default_factory=SwarmSettings)


@dataclass(frozen=True)
class Statistic:
    module: str
    symbol: str
    """What tables and axes call it."""
    estimates: tuple[str, ...]
    """The variables that `search` gives beside `statistic`. The others are NaN."""
    fewest_pulsars: int = 2
    pooled: bool = False
    """Whether restarts are independent estimates of a logarithm to average, not tries at a peak."""
    version: int = 1
    """Raised by any change that alters results, so that old and new ones are never mixed."""

    def load(self) -> ModuleType:
        return importlib.import_module(self.module)


_EVERYTHING = (*SOURCE_PARAMETERS, "pulsar_phase", "recovered_snr", "swarm_fitness")

STATISTICS = {
    "glrt": Statistic("tasks.search.glrt", "Λ", _EVERYTHING),
}


def statistic_named(name: str) -> Statistic:
    if name not in STATISTICS:
        raise InputError(f"there is no statistic {name!r}. Choose from {', '.join(STATISTICS)}.")
    return STATISTICS[name]
