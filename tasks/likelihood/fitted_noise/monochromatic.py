"""The `ModelLikelihood` of a monochromatic source in noise that is fitted with it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tasks.arrays import Booleans, Complexes, Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import FREQUENCY, STRAIN, Strains
from tasks.likelihood.fitted_noise import draws
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood, locate, log_density
from tasks.likelihood.fitted_noise.mixtures import Mixtures
from tasks.likelihood.fitted_noise.survey import STRAINS
from tasks.likelihood.model_likelihood import Evaluate, Rough

_SIDE = 14
"""Of the square of the background's cells."""
_PEAKS = 4
"""The cells of the background allow for a source at so many peaks of the spectrum."""


@dataclass(frozen=True, eq=False)
class MonochromaticInFittedNoise(FittedNoiseLikelihood):
    @property
    def periodic(self) -> Booleans:
        return np.array([*coordinates.PERIODIC, *(False for _ in self.survey.prior.free)])

    def over_band(self, strains: Strains) -> Evaluate:
        return lambda points: self._evaluate(
            points, strains, self._cells, self._mixtures, self._frequency_cell(points)
        )

    def at(self, f_gw: float, strains: Strains) -> Evaluate:
        frequencies = np.array([f_gw])
        cells = self.survey.background_cells(frequencies, _SIDE)
        mixtures = self._tabulate(cells, frequencies)

        def evaluate(points: Floats) -> Floats:
            moved = points.copy()
            moved[:, FREQUENCY] = self.window.fraction(f_gw)
            return self._evaluate(moved, strains, cells, mixtures, np.zeros(len(points), int))

        return evaluate

    def coarse(self, strains: Strains) -> None:
        return None

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        return Rough(np.array([self._rough_at(each, strain) for each in f_gw.tolist()]))

    def _rough_at(self, f_gw: float, strain: Floats) -> Floats:
        """At the best place near this frequency, since a peak may be narrow."""
        spectrum = self.survey.spectrum
        distance = np.abs(spectrum.f_gw - f_gw)
        near = spectrum.rough[distance <= max(distance.min(), 0.125 / self.window.span)]
        return np.interp(np.log(strain), np.log(STRAINS), near.max(axis=0))

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        background = self._background_samples(points)
        return coordinates.parameters(points, self.window, strains) | background

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        """With each pulsar's likeliest red noise at that point."""
        fit = {name: float(value) for name, (value,) in self.samples(point[None], strains).items()}
        own = self._draws(point[None], strains, None)
        lags = np.concatenate([each.lag for each in own])
        return fit | {
            "pulsar_phase": (fit["phase"] + lags / 2) % np.pi,
            "recovered_snr": math.sqrt(sum(each.snr_squared[0] for each in own)),
        }

    @cached_property
    def _cells(self) -> Cells:
        return self.survey.background_cells(self.survey.spectrum.peaks(_PEAKS), _SIDE)

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self._tabulate(self._cells, self.survey.spectrum.f_gw)

    @property
    def _log_evidence(self) -> Floats:
        return self._mixtures.log_evidence

    def _tabulate(self, cells: Cells, f_gw: Floats) -> Mixtures:
        return Mixtures.of(self.survey.pulsars, cells.variances(self.window.span), f_gw)

    def _evaluate(
        self, points: Floats, strains: Strains, cells: Cells, mixtures: Mixtures, column: Integers
    ) -> Floats:
        cell, *_ = locate(points, cells)
        of_source = mixtures.log_likelihood(cell, column, self._earth_terms(points, strains))
        return of_source + log_density(cells, mixtures.log_evidence)[cell]

    def _frequency_cell(self, points: Floats) -> Integers:
        f_gw = self.window.frequency(points[:, FREQUENCY])
        return np.searchsorted(self.survey.spectrum.edges[1:-1], f_gw)

    def _earth_terms(self, points: Floats, strains: Strains) -> Complexes:
        f_gw = self.window.frequency(points[:, FREQUENCY])
        twice_zeta = strains.strain(points[:, STRAIN]) / (2 * np.pi * f_gw)
        return coordinates.earth_terms(points, twice_zeta, self.survey.condensed.directions)

    def _draws(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> list[draws.PulsarDraws]:
        variances = self._variances(points)
        f_gw = self.survey.spectrum.f_gw[self._frequency_cell(points)]
        pairs = zip(self.survey.pulsars, self._earth_terms(points, strains).T, strict=True)
        return [draws.with_source(pulsar, variances, f_gw, earth, rng) for pulsar, earth in pairs]
