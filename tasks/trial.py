"""The (scenario, realization, restart) task: simulate, search, record."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.clock import cpu_seconds
from tasks.inference.observation import Observation
from tasks.likelihood.fitted_noise.survey import noise_survey
from tasks.likelihood.protocol import ModelLikelihood, fitted_likelihood, fixed_likelihood
from tasks.noise.priors import NoiseValues
from tasks.plan import Plan, Scenario, Triple
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.realization import Realization
from tasks.reduction.slides import SlidTabulator, slide_from_wider_band
from tasks.reduction.weighting import Weighting
from tasks.signals import Source
from tasks.simulation.data_background import DataBackground
from tasks.simulation.simulator import Simulated, Simulator
from tasks.statistics import find_statistic
from tasks.store.inputs import load_background, load_basis, load_condensed
from tasks.store.reader import Store


class Trials:
    """Makes and searches any realization of one campaign, from the seed alone."""

    def __init__(
        self,
        plan: Plan,
        basis: Basis,
        condensed: Condensed | None = None,
        data_background: DataBackground | None = None,
        fitted_white: Booleans | None = None,
    ) -> None:
        self.plan = plan
        self.basis = basis
        self.condensed = condensed
        self.data_background = data_background
        self.simulator = Simulator(plan, basis, condensed, data_background, fitted_white)
        self.tabulator = Tabulator(basis)
        # Restarts come in a row.
        self.realize = functools.lru_cache(maxsize=1)(self._realize)
        self._fitted_likelihood = functools.lru_cache(maxsize=1)(self._integrate_noise)

    @classmethod
    def load(cls, store: Store) -> "Trials":
        reduced = load_basis(store), load_condensed(store), load_background(store)
        fitted_white = store.read("pulsar_noise/is_fitted") > 0 if store.plan.fits_pulsars else None
        return cls(store.plan, *reduced, fitted_white)

    def run(self, triple: Triple) -> dict[str, Any]:
        """Simulate and search one realization, and return the values of its record."""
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
        if self.plan.integrates_noise:
            values |= self._true_background(found, triple)

        if not realization.sources:
            known = 0.0 if self.plan.scenarios[triple.scenario].is_noise else math.nan
            return values | {"true_amplitude": known, "true_snr": known}
        source = realization.sources[0]
        if statistic.assessments:
            values |= module.assess(found, source)
        return values | {
            **{f"true_{name}": value for name, value in vars(source).items()},
            "true_snr": self.simulator.snr(triple.scenario, triple.realization, source),
            "statistic_at_truth": self._fitness(realization, source),
        }

    def search(self, realization: Realization, rng: np.random.Generator) -> dict[str, Any]:
        """Return all that the statistic finds in a realization."""
        settings = self.plan.settings
        if self.plan.is_plain:
            return self.module.search(realization.tabulator, realization.data, settings, rng)
        return self.module.search_model(self.likelihood(realization), settings, rng)

    def likelihood(self, realization: Realization) -> ModelLikelihood:
        """Return the likelihood of the model that the search assumes."""
        if self.plan.integrates_noise:
            return self._fitted_likelihood(realization.condensed)
        return fixed_likelihood(self.plan.assumed.model, realization)

    @functools.cached_property
    def module(self) -> ModuleType:
        return find_statistic(self.plan.statistic_name).load()

    @functools.cached_property
    def observation(self) -> Observation:
        """The real data, with nothing added."""
        plan = self.plan
        the_data = Scenario("", (), 1, 1, data="observed")
        series = None
        if self.condensed and plan.needs_condensed(the_data):
            series = self.condensed.observed
        weighted = self._weigh(the_data, Simulated(self.basis.observed, series, ()))
        rng = functools.partial(plan.rng, scenario=plan.observed or 0, realization=0)
        return Observation(weighted, self.condensed, plan.assumed, plan.settings, self.search, rng)

    def _realize(self, scenario: int, realization: int) -> Realization:
        wanted = self.plan.scenarios[scenario]
        if wanted.is_the_data:
            return self.observation.weighted
        if wanted.data == "slides":
            return self._slide(self.plan.rng("slide", scenario, realization))
        return self._weigh(wanted, self.simulator.simulate(scenario, realization))

    def _weigh(self, scenario: Scenario, simulated: Simulated) -> Realization:
        data, series, sources = simulated
        if series is None:
            return Realization(self.tabulator, data, sources)
        assert self.condensed is not None
        plan = self.plan
        noise = self._assumed_noise(scenario, series)
        if not any(noise):
            condensed = replace(self.condensed, observed=series)
            return Realization(self.tabulator, data, sources, condensed, plan.distances)
        if plan.assumed.priors:
            weighting = Weighting(self.basis, self.condensed, noise)  # each fit is used once
        else:
            weighting = self.simulator.weighting(noise)
        if plan.is_plain and plan.refits_noise(scenario):
            basis = weighting.search_basis(series)
            return Realization(Tabulator(basis), basis.observed, sources)
        condensed = replace(weighting.condensed, observed=weighting.whiten(series))
        data = condensed.to_basis(condensed.observed)
        return Realization(weighting.tabulator, data, sources, condensed, plan.distances)

    def _assumed_noise(self, scenario: Scenario, series: Floats) -> NoiseValues:
        """Return what these data are weighted by, beside the fixed noise."""
        if self.data_background and scenario.is_the_data:
            return self.data_background.weights  # the reduction has made this fit already
        if self.plan.integrates_noise:
            return NoiseValues()
        return self.simulator.fitter.weights(series)

    def _slide(self, rng: np.random.Generator) -> Realization:
        observed = self.observation.weighted
        if not self.plan.assumed.model.is_sinusoid:
            return observed._replace(slides=rng.random(self.basis.pulsars))
        tabulator, data, _, condensed, *_ = observed
        if self.plan.slide_band is None:
            return Realization(SlidTabulator(tabulator, rng), data)
        condensed = condensed or self.condensed
        assert condensed is not None
        basis = slide_from_wider_band(tabulator.basis, condensed, rng)
        return Realization(Tabulator(basis), basis.observed)

    def _integrate_noise(self, condensed: Condensed) -> ModelLikelihood:
        plan = self.plan
        assert plan.assumed.priors is not None
        survey = noise_survey(condensed, plan.band, plan.assumed.priors)
        return fitted_likelihood(plan.assumed.model, survey, plan.distances)

    def _fitness(self, realization: Realization, source: Source) -> float:
        """Return the statistic at a source. A statistic's own `fitness` knows only sinusoids."""
        if self.plan.assumed.model.is_sinusoid:
            return self.module.fitness(realization.tabulator, realization.data, source)
        if self.plan.statistic.pooled:
            return math.nan
        return self.likelihood(realization).value_at(source)

    def _true_background(self, found: dict[str, Any], triple: Triple) -> dict[str, float]:
        """Return the simulated background's parameters, and their ranks in the posterior."""
        background = self.simulator.added_noise(triple.scenario, triple.realization).background
        values = {}
        for each in self.plan.assumed.noise_parameters:
            if background and each in self.plan.parameters:
                true = getattr(background, each.name.removeprefix("background_"))
                values[f"true_{each.name}"] = true
                values[f"rank_{each.name}"] = np.mean(found["samples"][each.name] < true)
        return values


def require_finite(values: Mapping[str, Any]) -> None:
    if not np.isfinite(np.hstack(list(values.values()))).all():
        raise FloatingPointError(f"the search gave a value that is not finite: {values}")
