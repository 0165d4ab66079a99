"""The (scenario, realization, restart) task: simulate, search, record."""

import functools
import importlib
import math
from collections.abc import Mapping
from dataclasses import fields, replace
from types import ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tasks.arrays import Floats
from tasks.clock import cpu_seconds
from tasks.inference.pinned.pin import Pin
from tasks.inference.pinned.space import Space
from tasks.likelihood.evolving.likelihood import EvolvingLikelihood
from tasks.likelihood.fitted_noise.evolving import EvolvingInFittedNoise
from tasks.likelihood.fitted_noise.monochromatic import MonochromaticInFittedNoise
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.model_likelihood import ModelLikelihood
from tasks.likelihood.monochromatic_likelihood import MonochromaticLikelihood
from tasks.likelihood.time_domain import TimeDomainLikelihood
from tasks.noise.background import Background
from tasks.noise.background_fit import BackgroundFitter
from tasks.noise.priors import NoiseValues
from tasks.plan import Plan, Scenario, Triple
from tasks.real_sky import DataBackground, fitted_noise, fitter_for, survey_of
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.slides import SlidTabulator, slide_from_wider_band
from tasks.reduction.weighting import Weighting
from tasks.signals import EVOLVING, MONOCHROMATIC, Source, signal_named
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.simulation.simulator import Simulated, Simulator
from tasks.statistics import module_of, statistic_named
from tasks.store.background_group import load_background
from tasks.store.condensed_group import load_condensed
from tasks.store.inputs import load_basis
from tasks.store.reader import Store

_PulsarArray = TypeVar("_PulsarArray", Basis, Condensed)


class Realization(NamedTuple):
    """What a statistic is given, and the source that is in it."""

    tabulator: Tabulator
    data: Floats
    source: Source | None
    condensed: Condensed | None = None
    """Where the plan needs it: weighted like the basis, and with these data as its `observed`."""
    distances: tuple[PulsarDistance, ...] = ()
    slides: Floats | None = None
    """For an evolving search of a slide: how far round the band each pulsar's spectrum goes."""

    def without(self, pulsar: int) -> "Realization":
        basis = _without(self.tabulator.basis, pulsar)
        condensed = _without(self.condensed, pulsar) if self.condensed else None
        data = np.delete(self.data, pulsar, 0)
        distances = self.distances[:pulsar] + self.distances[pulsar + 1 :]
        return Realization(self.tabulator.without(pulsar, basis), data, None, condensed, distances)


def _without(array: _PulsarArray, pulsar: int) -> _PulsarArray:
    own = {f.name: getattr(array, f.name) for f in fields(array) if f.name != "window"}
    return replace(array, **{name: np.delete(each, pulsar, 0) for name, each in own.items()})


class Trials:
    """Makes and searches any realization of one campaign, from the seed alone."""

    def __init__(
        self,
        plan: Plan,
        basis: Basis,
        condensed: Condensed | None = None,
        data_background: DataBackground | None = None,
    ) -> None:
        self.plan = plan
        self.basis = basis
        self.condensed = condensed
        self.data_background = data_background
        self.simulator = Simulator(plan, basis, condensed, data_background)
        self.tabulator = Tabulator(basis)
        # Restarts come in a row.
        self.realize = functools.lru_cache(maxsize=1)(self._realize)
        self._with_fitted_noise = functools.lru_cache(maxsize=1)(
            lambda condensed: self._in_fitted_noise(survey_of(plan, condensed))
        )

    @classmethod
    def of(cls, store: Store) -> "Trials":
        return cls(store.plan, load_basis(store), load_condensed(store), load_background(store))

    def _realize(self, scenario: int, realization: int) -> Realization:
        wanted = self.plan.scenarios[scenario]
        if wanted.is_the_data:
            return self.observed
        if wanted.data == "slides":
            return self._slide(self.plan.rng("slide", scenario, realization))
        return self._weighted(wanted, self.simulator.simulate(scenario, realization))

    def _weighted(self, scenario: Scenario, simulated: Simulated) -> Realization:
        data, series, source = simulated
        if series is None:
            return Realization(self.tabulator, data, source)
        assert self.condensed is not None
        condensed = replace(self.condensed, observed=series)
        noise = self._assumed_noise(scenario, condensed)
        if not any(noise):
            return Realization(self.tabulator, data, source, condensed, self.plan.distances)
        if self.plan.assumed.priors and not self.plan.follows_data(scenario):
            weighting = Weighting(self.basis, self.condensed, noise)  # not worth keeping
        else:
            weighting = self.simulator.weighting(noise)
        condensed = replace(weighting.condensed, observed=weighting.whiten(series))
        data = condensed.in_basis(condensed.observed)
        return Realization(weighting.tabulator, data, source, condensed, self.plan.distances)

    def _assumed_noise(self, scenario: Scenario, condensed: Condensed) -> NoiseValues:
        """What the data `condensed.observed` are weighted by, beside the fixed noise."""
        assumed = self.plan.assumed
        if self.data_background and self.plan.follows_data(scenario):
            return self.data_background.weights
        if self.plan.integrates_noise:
            return NoiseValues()
        if assumed.fits_red_noise:
            return fitted_noise(self.plan, condensed)
        if assumed.background == "fit":
            return NoiseValues(self._fitter.fit(condensed.observed).found)
        given = assumed.background
        return NoiseValues(given if isinstance(given, Background) else None)

    @functools.cached_property
    def _fitter(self) -> BackgroundFitter:
        assert self.condensed is not None
        return fitter_for(self.plan, self.condensed)

    def _slide(self, rng: np.random.Generator) -> Realization:
        if self.plan.searched_signal == EVOLVING:
            return self.observed._replace(slides=rng.random(self.basis.pulsars))
        tabulator, data, _, condensed, *_ = self.observed
        if self.plan.slide_band is None:
            return Realization(SlidTabulator(tabulator, rng), data, None)
        condensed = condensed or self.condensed
        assert condensed is not None
        basis = slide_from_wider_band(tabulator.basis, condensed, rng)
        return Realization(Tabulator(basis), basis.observed, None)

    @functools.cached_property
    def observed(self) -> Realization:
        """The real data, with nothing added."""
        the_data = Scenario("", None, 1, 1, data="observed")
        series = None
        if self.condensed and self.plan.needs_condensed(the_data):
            series = self.condensed.observed
        return self._weighted(the_data, Simulated(self.basis.observed, series, None))

    def likelihood(self, realization: Realization) -> ModelLikelihood:
        """Under the model that the trials assume."""
        if self.plan.integrates_noise:
            assert realization.condensed is not None
            return self._with_fitted_noise(realization.condensed)
        return _in_fixed_noise(self.plan.searched_signal, realization)

    @functools.cached_property
    def observed_likelihood(self) -> ModelLikelihood:
        """For the posteriors of the real data."""
        if self.plan.assumed.integrates_noise:
            return self._in_fitted_noise(self.observed_survey)
        return _in_fixed_noise(self.plan.assumed.signal, self.observed)

    def pinned(self, pin: Pin) -> Space:
        """The prior and the likelihood of such a source in the real data."""
        return Space(self.observed_likelihood, self.observed.tabulator.basis, pin)

    def _in_fitted_noise(self, survey: Survey) -> ModelLikelihood:
        if self.plan.assumed.signal == EVOLVING:
            return EvolvingInFittedNoise(survey, self.plan.distances)
        return MonochromaticInFittedNoise(survey)

    @functools.cached_property
    def observed_survey(self) -> Survey:
        assert self.condensed is not None
        return survey_of(self.plan, self.condensed)

    def search(self, realization: Realization, rng: np.random.Generator) -> dict[str, Any]:
        """All that the statistic gives."""
        settings = self.plan.settings
        if self.plan.is_plain:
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
        if self.plan.integrates_noise:
            values |= self._against_true_background(found, triple)

        source = realization.source
        if source is None:
            known = 0.0 if self.plan.scenarios[triple.scenario].is_noise else math.nan
            return values | {"true_amplitude": known, "true_snr": known}
        if statistic.assessments:
            values |= module.assess(found, source)
        return values | {
            **{f"true_{name}": value for name, value in vars(source).items()},
            "true_snr": self.simulator.snr(triple.scenario, triple.realization, source),
            "statistic_at_truth": self._at_truth(realization, source),
        }

    def _at_truth(self, realization: Realization, source: Source) -> float:
        """The statistic's own fitness knows only sinusoids."""
        if self.plan.searched_signal == MONOCHROMATIC:
            return self.module.fitness(realization.tabulator, realization.data, source)
        likelihood = None if self.plan.statistic.pooled else self.likelihood(realization)
        if isinstance(likelihood, EvolvingLikelihood):
            return likelihood.at_source(source)
        return math.nan

    def _against_true_background(self, found: dict[str, Any], triple: Triple) -> dict[str, float]:
        background = self.simulator.added_noise(triple.scenario, triple.realization).background
        values = {}
        for each in self.plan.assumed.noise_parameters:
            if background and each in self.plan.parameters:
                true = getattr(background, each.name.removeprefix("background_"))
                values[f"true_{each.name}"] = true
                values[f"rank_{each.name}"] = np.mean(found["samples"][each.name] < true)
        return values

    @functools.cached_property
    def module(self) -> ModuleType:
        """The statistic's, in the version that the campaign was begun with."""
        name = self.plan.statistic_name
        module = module_of(name, self.plan.statistic.version)
        return importlib.import_module(module or statistic_named(name).module)


def _in_fixed_noise(signal: str, realization: Realization) -> ModelLikelihood:
    monochromatic = MonochromaticLikelihood(realization.tabulator, realization.data)
    if signal == MONOCHROMATIC:
        return monochromatic
    assert realization.condensed is not None
    if signal == EVOLVING:
        return EvolvingLikelihood.in_fixed_noise(
            realization.condensed, monochromatic.window, realization.distances, realization.slides
        )
    return TimeDomainLikelihood(signal_named(signal), realization.condensed, monochromatic)


def require_finite(values: Mapping[str, Any]) -> None:
    if not np.isfinite(np.hstack(list(values.values()))).all():
        raise FloatingPointError(f"the search gave a value that is not finite: {values}")
