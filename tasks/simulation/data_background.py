"""The red processes in real data: the weights of a search, and the noise of its simulated null.

The weights are fitted beside a source, which would otherwise be weighted away. Where that "source"
is only a high peak of the noise, the fit has too little power there, and the peak looks louder than
it is. The null must do the same as often. So each of its realizations draws its noise from the
posterior with no source, and is then fitted and weighted as the data are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.estimate import estimate_beside_source
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.likelihood.fitted_noise.survey import Survey, noise_survey
from tasks.noise.background import COMPONENTS, Background, Correlation
from tasks.noise.background_fit import BackgroundFit, BackgroundFitter, hidden_background
from tasks.noise.priors import PARAMETERS, NoiseValues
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

    def within_fixed_noise(self, span: float) -> Floats:
        """Return the part of `correlated` that the pulsars' fixed noise holds."""
        added = self.weights.background
        variances = self.correlated**2 - (added.deviations(span) ** 2 if added else 0)
        return np.sqrt(variances.clip(0))


@dataclass(frozen=True, eq=False)
class NoiseFitter:
    """The processes that an analysis adds to the fixed noise of the array `condensed`."""

    condensed: Condensed
    band: tuple[float, float]
    assumed: Assumed

    def weights(self, series: Floats) -> NoiseValues:
        """Return the processes by which a search weights these data."""
        if self.assumed.fits_red_noise:
            return estimate_beside_source(self._survey(series))
        if self.assumed.background == "fit":
            return NoiseValues(self.background.fit(series).found)
        return NoiseValues(self._given)

    def draw(self, rng: np.random.Generator) -> NoiseValues:
        """Draw the processes from their posterior in the real data, with no source."""
        if self.assumed.fits_red_noise:
            return self._draw_with_red_noise(rng)
        if self.assumed.background == "fit":
            return NoiseValues(self._background_alone.draw(rng))
        return NoiseValues(self._given)

    @cached_property
    def background(self) -> BackgroundFitter:
        """The fitter of a background in fixed red noise, beside a free line in the band."""
        span = self.condensed.window.span
        low = self.band[0]
        high = min(self.band[1], _HIGHEST_LINE / span)
        lines = np.linspace(low, high, int(_LINES_A_CYCLE * max(high - low, 0) * span) + 2)
        return BackgroundFitter(
            self.condensed.process(np.ones(COMPONENTS)),
            span,
            self.assumed.background_gamma,
            self.condensed.sinusoid_columns,
            lines if low < high else lines[:0],
        )

    @property
    def _given(self) -> Background | None:
        given = self.assumed.background
        return given if isinstance(given, Background) else None

    @cached_property
    def _background_alone(self) -> BackgroundFit:
        return self.background.fit_alone(self.condensed.observed)

    @cached_property
    def _noise_alone(self) -> NoiseAlone:
        return NoiseAlone.from_survey(self._survey(self.condensed.observed))

    def _draw_with_red_noise(self, rng: np.random.Generator) -> NoiseValues:
        priors = self._noise_alone.survey.priors
        drawn = {name: each[0] for name, each in self._noise_alone.sample(1, rng).items()}
        values = zip(drawn["red_log10_amplitude"], drawn["red_gamma"], strict=True)
        red = priors.red_noise(list(values), self.condensed.window.span)
        if self._given or not (prior := priors.background):
            return NoiseValues(self._given, red)
        amplitude, gamma = (
            float(drawn.get(f"background_{name}", getattr(prior, name)[0])) for name in PARAMETERS
        )
        return NoiseValues(Background(amplitude, gamma, prior.components), red)

    def _survey(self, series: Floats) -> Survey:
        assert self.assumed.priors is not None
        condensed = replace(self.condensed, observed=series)
        return noise_survey(condensed, self.band, self.assumed.priors)


def data_background(
    pulsars: Sequence[Pulsar], condensed: Condensed, band: tuple[float, float], assumed: Assumed
) -> tuple[DataBackground, BackgroundFit | None]:
    """Return the background of the real data, with its fit if it was fitted alone."""
    span = condensed.window.span
    given = assumed.background
    fitter = NoiseFitter(condensed, band, assumed)
    if given == "fit" and not assumed.fits_red_noise:
        fit = fitter.background.fit(condensed.observed)
        fourier = condensed.process(np.ones(COMPONENTS))
        gamma = assumed.background_gamma
        hidden = hidden_background(pulsars, fourier, condensed.observed, span, gamma)
        spectra = [each.deviations(span) for each in (fit.found, hidden) if each]
        correlated = np.max([np.zeros(COMPONENTS), *spectra], axis=0)
        return DataBackground(NoiseValues(fit.found), correlated), fit
    weights = fitter.weights(condensed.observed)
    if given == "common":
        common = [each for each in pulsars[0].processes if each.name == "common"][-1]
        return DataBackground(weights, common.deviations()), None
    if isinstance(given, Background):
        return DataBackground(weights, given.deviations(span), given.correlation), None
    found = weights.background
    return DataBackground(weights, found.deviations(span) if found else np.zeros(1)), None
