"""What the analysis makes of the background in real data: its weights, and its simulated null."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.condensed import Condensed
from tasks.noise.background import COMPONENTS, Background, Correlation
from tasks.noise.background_fit import BackgroundFit, BackgroundFitter, hidden_background
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan

_LINES_A_CYCLE = 4
_HIGHEST_LINE = 2 * COMPONENTS
"""In units of 1/T. A source above that leaks too little into the process to sway its fit."""


@dataclass(frozen=True, eq=False)
class DataBackground:
    weights: Background | None
    """The process that is added to the pulsars' own noise."""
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


def background_of_data(
    plan: Plan, pulsars: Sequence[Pulsar], condensed: Condensed
) -> tuple[DataBackground, BackgroundFit | None]:
    """As the plan assumes it, with the fit if there is one."""
    span = condensed.window.span
    assumed = plan.assumed.background
    if isinstance(assumed, Background):
        return DataBackground(assumed, assumed.deviations(span), assumed.correlation), None
    if assumed == "common":
        common = [each for each in pulsars[0].processes if each.name == "common"][-1]
        return DataBackground(None, common.deviations()), None
    fit = fitter_for(plan, condensed).fit(condensed.observed)
    spectra: list[Floats] = [np.zeros(COMPONENTS)]
    if fit.found:
        spectra.append(fit.found.deviations(span))
    fourier = condensed.process(np.ones(COMPONENTS))
    gamma = plan.assumed.background_gamma
    if hidden := hidden_background(pulsars, fourier, condensed.observed, span, gamma):
        spectra.append(hidden.deviations(span))
    return DataBackground(fit.found, np.max(spectra, axis=0)), fit
