"""The detection statistics, and what they share. Kernels are imported only when one is used.

A statistic is one module and one line in `STATISTICS`. The module defines

    search(tabulator, data, settings, rng) -> {variable: value}    the search of one realization
    fitness(tabulator, data, source) -> float                      its value at a given source

Those assume a monochromatic signal in known noise. One that can assume any model also defines

    search_model(likelihood, settings, rng) -> {variable: value}
"""

import importlib
from dataclasses import dataclass, field
from types import ModuleType

from tasks import plugins
from tasks.errors import InputError
from tasks.samplers.swarm_settings import SwarmSettings
from tasks.signals.source import PARAMETER_NAMES, PARAMETERS


@dataclass(frozen=True)
class Settings:
    """What a search is told beside the data."""

    swarm: SwarmSettings = field(default_factory=SwarmSettings)
    strain_range: tuple[float, float] = (1e-18, 1e-11)
    """The range that `maxphase` and `avphase` search, and that of the log-uniform prior of
    `bayes`."""
    frequency_prior: str = "uniform"
    samples: int = 2000
    """The number of posterior samples of `bayes`."""


@dataclass(frozen=True)
class Statistic:
    module: str
    symbol: str
    """What tables and axes call it."""
    estimates: tuple[str, ...]
    """The variables that `search` gives beside `statistic`. The others are NaN."""
    assessments: tuple[str, ...] = ()
    """Variables that the module's `assess(found, source)` gives where there is a source."""
    iterations: int = SwarmSettings().iterations
    """The default length of its swarm's flight."""
    fewest_pulsars: int = 2
    pooled: bool = False
    """Whether restarts are independent estimates of a logarithm to average, not tries at a peak."""
    version: int = 1
    """Raise this with any change that alters results, so that old and new ones are never mixed."""
    any_model: bool = False
    """Whether the module defines `search_model`."""
    fixes_noise: bool = False
    """Whether `search_model` gets any fitted noise fixed at its best fit, and not integrated
    out."""

    def load(self) -> ModuleType:
        return importlib.import_module(self.module)


_SOURCE = (*PARAMETER_NAMES, "recovered_snr")
_SWARMED = (*_SOURCE, "pulsar_phase", "swarm_fitness")
_POSTERIOR = (*_SOURCE, "pulsar_phase", "area_50", "area_90")
_RANKS = tuple(f"rank_{parameter.name}" for parameter in PARAMETERS if parameter.ranked)
_AGAINST_TRUTH = ("searched_probability", "searched_area", "rank_strain", *_RANKS)
AGAINST_CORRELATIONS = ("log_bayes_factor_hd", "log_bayes_factor_hd_error", "effective_draws")
"""What `bayes` also estimates where it integrates a background out."""

STATISTICS = {
    "glrt": Statistic("tasks.statistics.glrt", "Λ", _SWARMED, version=2),
    "maxphase": Statistic(
        "tasks.statistics.maxphase", "Λ max", (*_SWARMED, "at_edge"), iterations=600
    ),
    "avphase": Statistic(
        "tasks.statistics.avphase",
        "Λ av",
        (*_SWARMED, "at_edge"),
        iterations=600,
        any_model=True,
        fixes_noise=True,
        version=2,
    ),
    "fp": Statistic("tasks.statistics.fp", "Fp", ("f_gw",), fewest_pulsars=1),
    "fe": Statistic("tasks.statistics.fe", "Fe", _SOURCE),
    "bayes": Statistic(
        "tasks.statistics.bayes",
        "ln B",
        _POSTERIOR,
        _AGAINST_TRUTH,
        pooled=True,
        any_model=True,
        version=3,
    ),
}


def find_statistic(name: str) -> Statistic:
    """Return the statistic of this name in `STATISTICS`, or the user's own for "module:NAME"."""
    found = plugins.resolve(name, STATISTICS, "statistic")
    if not isinstance(found, Statistic):
        raise InputError(f"{name} is not a tasks.search.Statistic.")
    return found
