"""The (scenario, realization, restart) task: simulate, search, record."""

import functools
import math
from collections.abc import Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.clock import cpu_seconds
from tasks.likelihood.basis import Basis
from tasks.likelihood.condensed import Condensed
from tasks.likelihood.frequency_tables import Tabulator
from tasks.likelihood.model_likelihood import ModelLikelihood
from tasks.likelihood.monochromatic_likelihood import MonochromaticLikelihood
from tasks.likelihood.slides import SlidTabulator
from tasks.likelihood.time_domain import TimeDomainLikelihood
from tasks.plan import Plan, Triple
from tasks.signals import MONOCHROMATIC, Source, signal_named
from tasks.simulation import Simulator
from tasks.statistics import statistic_named
from tasks.store.condensed_group import load_condensed
from tasks.store.inputs import load_basis
from tasks.store.reader import Store


class Realization(NamedTuple):
    """What a statistic is given, and the source that is in it."""

    tabulator: Tabulator
    data: Floats
    source: Source | None
    series: Floats | None = None
    """The same data in the condensed array, where the plan needs them."""


class Trials:
    """Makes and searches any realization of one campaign, from the seed alone."""

    def __init__(self, plan: Plan, basis: Basis, condensed: Condensed | None = None) -> None:
        self.plan = plan
        self.basis = basis
        self.condensed = condensed
        self.simulator = Simulator(plan, basis, condensed)
        self.tabulator = Tabulator(basis)

    @classmethod
    def of(cls, store: Store) -> "Trials":
        return cls(store.plan, load_basis(store), load_condensed(store))

    def realize(self, scenario: int, realization: int) -> Realization:
        if self.plan.scenarios[scenario].data == "slides":
            rng = self.plan.rng("slide", scenario, realization)
            return Realization(SlidTabulator(self.tabulator, rng), self.basis.observed, None)
        data, series, source = self.simulator.simulate(scenario, realization)
        return Realization(self.tabulator, data, source, series)

    def likelihood(self, realization: Realization) -> ModelLikelihood:
        """Under the model that the analysis assumes."""
        monochromatic = MonochromaticLikelihood(realization.tabulator, realization.data)
        if self.plan.assumed.signal == MONOCHROMATIC:
            return monochromatic
        assert self.condensed is not None and realization.series is not None
        model = signal_named(self.plan.assumed.signal)
        return TimeDomainLikelihood(model, self.condensed, realization.series, monochromatic)

    @functools.cached_property
    def observed_likelihood(self) -> ModelLikelihood:
        assert self.plan.observed is not None
        return self.likelihood(self.realize(self.plan.observed, 0))

    def search(self, realization: Realization, rng: np.random.Generator) -> dict[str, Any]:
        """All that the statistic gives."""
        settings = self.plan.settings
        if self.plan.assumed.is_plain:
            return self.module.search(realization.tabulator, realization.data, settings, rng)
        return self.module.search_model(self.likelihood(realization), settings, rng)

    def run(self, triple: Triple) -> dict[str, Any]:
        """The values of one record."""
        statistic = self.plan.statistic
        module = self.module  # imported before the clock starts
        realization = self.realize(triple.scenario, triple.realization)
        rng = self.plan.rng("search", *triple)
        start = cpu_seconds()
        found = self.search(realization, rng)
        seconds = cpu_seconds() - start
        values = {name: found[name] for name in ("statistic", *statistic.estimates)}
        require_finite(values)
        values["seconds"] = seconds

        source = realization.source
        if source is None:
            known = 0.0 if self.plan.scenarios[triple.scenario].is_noise else math.nan
            return values | {"true_amplitude": known, "true_snr": known}
        if statistic.assessments:
            values |= module.assess(found, source)
        return values | {
            **{f"true_{name}": value for name, value in vars(source).items()},
            "true_snr": self.simulator.snr(source),
            "statistic_at_truth": module.fitness(realization.tabulator, realization.data, source),
        }

    @functools.cached_property
    def module(self) -> ModuleType:
        """The statistic's."""
        return statistic_named(self.plan.statistic_name).load()


def require_finite(values: Mapping[str, Any]) -> None:
    if not np.isfinite(np.hstack(list(values.values()))).all():
        raise FloatingPointError(f"the search gave a value that is not finite: {values}")
