"""The `ModelLikelihood` of a monochromatic source in noise that is fitted with it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tasks.arrays import Booleans, Complexes, Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, STRAIN, Strains
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood, locate, log_density
from tasks.likelihood.fitted_noise.mixtures import Mixtures
from tasks.likelihood.fitted_noise.survey import STRAINS
from tasks.likelihood.protocol import Drawn, Evaluate, Factors, PulsarTerms, Rough
from tasks.noise.priors import NoisePriors
from tasks.reduction.window import Window

_SIDE = 14
"""The background's prior is cut into this many cells along each side."""
_PEAKS = 4
"""The cells of the background allow for a source at so many peaks of the spectrum."""
_BYTES_A_GAUSSIAN_AND_CYCLE = 30_000
"""The table has some 200 backgrounds and 6.5 frequencies a cycle, at 24 bytes a Gaussian."""


@dataclass(frozen=True, eq=False)
class MonochromaticInFittedNoise(FittedNoiseLikelihood):
    f_gw: float | None = None
    """If this is given, the tables are of that frequency alone, and every point must have it."""

    @staticmethod
    def table_bytes(window: Window, priors: NoisePriors | None) -> float:
        gaussians = 8 if priors and priors.red else 1
        return _BYTES_A_GAUSSIAN_AND_CYCLE * gaussians * window.cycles

    @property
    def periodic(self) -> Booleans:
        return np.array([*coordinates.PERIODIC, *(False for _ in self.survey.prior.free)])

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate:
        density = log_density(self._cells, self._log_evidence)

        def evaluate(points: Floats) -> Floats:
            cell, *_ = locate(points, self._cells)
            earth = self._earth_terms(points, strains) * (1 if factors is None else factors)
            column = self._frequency_cell(points)
            return self._mixtures.log_likelihood(cell, column, earth) + density[cell]

        return evaluate

    def fix_frequency(self, f_gw: float) -> "MonochromaticInFittedNoise":
        return self if f_gw == self.f_gw else replace(self, f_gw=f_gw)

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        return Rough(np.array([self._rough_at(each, strain) for each in f_gw.tolist()]))

    def _rough_at(self, f_gw: float, strain: Floats) -> Floats:
        """Return the highest incoherent ln L near this frequency, since a peak may be narrow."""
        spectrum = self.survey.spectrum
        distance = np.abs(spectrum.f_gw - f_gw)
        near = spectrum.rough[distance <= max(distance.min(), 0.125 / self.window.span)]
        return np.interp(np.log(strain), np.log(STRAINS), near.max(axis=0))

    def _rough_backgrounds(self, f_gw: Floats, strains: Floats) -> Floats:
        nearest = np.abs(self._frequencies - f_gw[:, None]).argmin(axis=1)
        table = self._mixtures.table[:, nearest]
        own = replace(self._mixtures, table=table, f_gw=self._frequencies[nearest])
        return np.moveaxis(own.rough(strains), 0, -1)

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        background = self._background_samples(points)
        return coordinates.parameters(points, self.window, strains) | background

    def draw_pulsar_terms(self, points: Floats, rng: np.random.Generator) -> PulsarTerms:
        return PulsarTerms.from_draws(self._signals(points, ANY_STRAIN, rng))

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        """Return the parameters at a point, with each pulsar's likeliest red noise and phase."""
        fit = {name: float(value) for name, (value,) in self.samples(point[None], strains).items()}
        lags = np.concatenate([each.lag for each in self._signals(point[None], strains, None)])
        return fit | {
            "pulsar_phase": (fit["phase"] + lags / 2) % np.pi,
            "recovered_snr": self._recovered_snr(point, strains),
        }

    @cached_property
    def _cells(self) -> Cells:
        peaks = self._frequencies if self.f_gw else self.survey.spectrum.peaks(_PEAKS)
        return self.survey.background_cells(peaks, _SIDE)

    @cached_property
    def _mixtures(self) -> Mixtures:
        variances = self._cells.variances(self.window.span)
        return Mixtures.tabulate(self.survey.pulsars, variances, self._frequencies)

    @property
    def _log_evidence(self) -> Floats:
        return self._mixtures.log_evidence

    @property
    def _frequencies(self) -> Floats:
        return np.array([self.f_gw]) if self.f_gw else self.survey.spectrum.f_gw

    def _frequency_cell(self, points: Floats) -> Integers:
        if self.f_gw:
            return np.zeros(len(points), int)
        f_gw = self.window.frequency(points[:, FREQUENCY])
        return np.searchsorted(self.survey.spectrum.edges[1:-1], f_gw)

    def _earth_terms(self, points: Floats, strains: Strains) -> Complexes:
        f_gw = self.window.frequency(points[:, FREQUENCY])
        twice_zeta = strains.strain(points[:, STRAIN]) / (2 * np.pi * f_gw)
        return coordinates.earth_terms(points, twice_zeta, self.survey.condensed.directions)

    def _signals(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> Iterator[Drawn]:
        cell, *_ = locate(points, self._cells)
        column = self._frequency_cell(points)
        resampling = self.survey.condensed.window.weights(self._frequencies[column])
        for index, earth in enumerate(self._earth_terms(points, strains).T):
            gaussians = self._mixtures.gaussians_at(cell, column, index)
            lag = gaussians.draw_lags(earth, rng)
            phasor = earth * (1 - np.exp(1j * lag))
            parts = np.hstack(
                [phasor.real[:, None] * resampling, -phasor.imag[:, None] * resampling]
            )
            sinusoids = self.survey.condensed.sinusoids[index]
            yield Drawn(np.zeros(0), lag, parts, sinusoids, gaussians.log_likelihood(phasor))
