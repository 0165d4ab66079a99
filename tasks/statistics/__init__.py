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
    strain_range: tuple[float, float] = (1e-18, 1e-11)
    """Searched by `maxphase` and `avphase`; the bounds of the log-uniform prior of `bayes`."""
    frequency_prior: str = "uniform"
    samples: int = 2000
    """Particles of `bayes`."""


@dataclass(frozen=True)
class Statistic:
    module: str
    symbol: str
    """What tables and axes call it."""
    estimates: tuple[str, ...]
    """The variables that `search` gives beside `statistic`. The others are NaN."""
    assessments: tuple[str, ...] = ()
    """Variables that the module's `assess(found, source)` gives where there is an injection."""
    iterations: int = SwarmSettings().iterations
    """The default length of its swarm's flight."""
    fewest_pulsars: int = 2
    pooled: bool = False
    """Whether restarts are independent estimates of a logarithm to average, not tries at a peak."""
    version: int = 1
    """Raised by any change that alters results, so that old and new ones are never mixed."""

    def load(self) -> ModuleType:
        return importlib.import_module(self.module)


_SOURCE = (*SOURCE_PARAMETERS, "recovered_snr")
_SWARMED = (*_SOURCE, "pulsar_phase", "swarm_fitness")
_POSTERIOR = (*_SOURCE, "pulsar_phase", "area_50", "area_90")
RANKED = ("ra", "dec", "f_gw", "amplitude", "inclination")
AGAINST_TRUTH = ("searched_probability", "searched_area", *(f"rank_{name}" for name in RANKED))

STATISTICS = {
    "glrt": Statistic("tasks.statistics.glrt", "Λ", _SWARMED),
    "maxphase": Statistic(
        "tasks.statistics.maxphase", "Λ max", (*_SWARMED, "at_edge"), iterations=600
    ),
    "avphase": Statistic(
        "tasks.statistics.avphase", "Λ av", (*_SWARMED, "at_edge"), iterations=600
    ),
    "fp": Statistic("tasks.statistics.fp", "Fp", ("f_gw",), fewest_pulsars=1),
    "fe": Statistic("tasks.statistics.fe", "Fe", _SOURCE),
    "bayes": Statistic("tasks.statistics.bayes", "ln B", _POSTERIOR, AGAINST_TRUTH, pooled=True),
}


def statistic_named(name: str) -> Statistic:
    """One from the table; or, for "module:NAME", a `Statistic` from someone's own module."""
    if name in STATISTICS:
        return STATISTICS[name]
    module, _, attribute = name.partition(":")
    if not module or not attribute:
        raise InputError(f"there is no statistic {name!r}. Choose from {', '.join(STATISTICS)}.")
    try:
        found = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"the statistic {name} cannot be loaded: {error}. Is it on PYTHONPATH?"
        ) from None
    if not isinstance(found, Statistic):
        raise InputError(f"{name} is not a tasks.search.Statistic.")
    return found
