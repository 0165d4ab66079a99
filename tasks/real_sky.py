"""The red processes in real data: the analysis's weights, and its simulated null."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.estimate import estimate_beside_source
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.noise.background import COMPONENTS, Background, Correlation
from tasks.noise.background_fit import BackgroundFit, BackgroundFitter, hidden_background
from tasks.noise.priors import NoiseValues
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.reduction.condensed import Condensed

_LINES_A_CYCLE = 4
_HIGHEST_LINE = 2 * COMPONENTS
"""In units of 1/T. A source above that leaks too little into the process to sway its fit."""


@dataclass(frozen=True, eq=False)
class DataBackground:
    weights: NoiseValues
    """The processes that are added to the pulsars' fixed noise."""
    correlated: Floats
    """The standard deviation, at each k / span, of the part of all that noise which is correlated
    between pulsars. It is larger than that of `weights` where given red noise holds some of it."""
    correlation: Correlation = "hellings-downs"


def fitter_for(plan: Plan, condensed: Condensed) -> BackgroundFitter:
    span = condensed.window.span
    low = plan.band[0]
    high = min(plan.band[1], _HIGHEST_LINE / span)
    lines = np.linspace(low, high, int(_LINES_A_CYCLE * max(high - low, 0) * span) + 2)
    return BackgroundFitter(
        condensed.process(np.ones(COMPONENTS)),
        span,
        plan.assumed.background_gamma,
        condensed.quadratures,
        lines if low < high else lines[:0],
    )


def survey_of(plan: Plan, condensed: Condensed) -> Survey:
    assert plan.assumed.priors is not None
    return Survey(condensed, replace(condensed.window, band=plan.band), plan.assumed.priors)


def fitted_noise(plan: Plan, condensed: Condensed) -> NoiseValues:
    """The weights for the data `condensed.observed`, where red noise is fitted."""
    return estimate_beside_source(survey_of(plan, condensed))


def background_of_data(
    plan: Plan, pulsars: Sequence[Pulsar], condensed: Condensed
) -> tuple[DataBackground, BackgroundFit | None]:
    """As the plan assumes it, with the fit if there is one."""
    span = condensed.window.span
    assumed = plan.assumed.background
    weights = NoiseValues(assumed if isinstance(assumed, Background) else None)
    if plan.assumed.fits_red_noise:
        weights = fitted_noise(plan, condensed)
    if assumed == "common":
        common = [each for each in pulsars[0].processes if each.name == "common"][-1]
        return DataBackground(weights, common.deviations()), None
    if isinstance(assumed, Background):
        return DataBackground(weights, assumed.deviations(span), assumed.correlation), None
    if plan.assumed.fits_red_noise:
        found = weights.background
        return DataBackground(weights, found.deviations(span) if found else np.zeros(1)), None
    fit = fitter_for(plan, condensed).fit(condensed.observed)
    spectra: list[Floats] = [np.zeros(COMPONENTS)]
    if fit.found:
        spectra.append(fit.found.deviations(span))
    fourier = condensed.process(np.ones(COMPONENTS))
    gamma = plan.assumed.background_gamma
    if hidden := hidden_background(pulsars, fourier, condensed.observed, span, gamma):
        spectra.append(hidden.deviations(span))
    return DataBackground(NoiseValues(fit.found), np.max(spectra, axis=0)), fit
