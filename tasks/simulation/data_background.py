"""The red processes in real data: the analysis's weights, and its simulated null."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.estimate import estimate_beside_source
from tasks.likelihood.fitted_noise.survey import noise_survey
from tasks.noise.background import COMPONENTS, Background, Correlation
from tasks.noise.background_fit import BackgroundFit, BackgroundFitter, hidden_background
from tasks.noise.priors import NoiseValues
from tasks.noise.pulsar import Pulsar
from tasks.plan import Assumed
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


def background_fitter(
    condensed: Condensed, band: tuple[float, float], gamma: float | None
) -> BackgroundFitter:
    """Return what fits a background beside a free line in the band. `gamma` fixes its index."""
    span = condensed.window.span
    low = band[0]
    high = min(band[1], _HIGHEST_LINE / span)
    lines = np.linspace(low, high, int(_LINES_A_CYCLE * max(high - low, 0) * span) + 2)
    return BackgroundFitter(
        condensed.process(np.ones(COMPONENTS)),
        span,
        gamma,
        condensed.quadratures,
        lines if low < high else lines[:0],
    )


def fitted_noise(condensed: Condensed, band: tuple[float, float], assumed: Assumed) -> NoiseValues:
    """Return the weights for the data `condensed.observed`, where red noise is fitted."""
    assert assumed.priors is not None
    return estimate_beside_source(noise_survey(condensed, band, assumed.priors))


def data_background(
    pulsars: Sequence[Pulsar], condensed: Condensed, band: tuple[float, float], assumed: Assumed
) -> tuple[DataBackground, BackgroundFit | None]:
    """Return the background of the real data, with its fit if it was fitted alone."""
    span = condensed.window.span
    given = assumed.background
    weights = NoiseValues(given if isinstance(given, Background) else None)
    if assumed.fits_red_noise:
        weights = fitted_noise(condensed, band, assumed)
    if given == "common":
        common = [each for each in pulsars[0].processes if each.name == "common"][-1]
        return DataBackground(weights, common.deviations()), None
    if isinstance(given, Background):
        return DataBackground(weights, given.deviations(span), given.correlation), None
    if assumed.fits_red_noise:
        found = weights.background
        return DataBackground(weights, found.deviations(span) if found else np.zeros(1)), None
    gamma = assumed.background_gamma
    fit = background_fitter(condensed, band, gamma).fit(condensed.observed)
    spectra: list[Floats] = [np.zeros(COMPONENTS)]
    if fit.found:
        spectra.append(fit.found.deviations(span))
    fourier = condensed.process(np.ones(COMPONENTS))
    if hidden := hidden_background(pulsars, fourier, condensed.observed, span, gamma):
        spectra.append(hidden.deviations(span))
    return DataBackground(NoiseValues(fit.found), np.max(spectra, axis=0)), fit
