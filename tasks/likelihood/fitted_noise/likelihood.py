"""The `ModelLikelihood` of a monochromatic source in noise that is fitted with it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tasks.arrays import Booleans, Complexes, Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import FREQUENCY, STRAIN, Strains
from tasks.likelihood.fitted_noise import correlations, draws
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.mixtures import Mixtures, log_sum
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.likelihood.fitted_noise.survey import STRAINS, Survey
from tasks.likelihood.model_likelihood import Evaluate
from tasks.likelihood.window import Window

_SIDE = 14
"""Of the square of the background's cells."""
_PEAKS = 4
"""The cells of the background allow for a source at so many peaks of the spectrum."""


@dataclass(frozen=True, eq=False)
class FittedNoiseLikelihood:
    """Its own coordinates are the background's free parameters. Each cell of the background has an
    equal share of them, and the likelihood makes up for that."""

    survey: Survey

    @property
    def window(self) -> Window:
        return self.survey.window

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

    def rough(self, f_gw: float, strain: Floats) -> Floats:
        """At the best place near this frequency, since a peak may be narrow."""
        spectrum = self.survey.spectrum
        distance = np.abs(spectrum.f_gw - f_gw)
        near = spectrum.rough[distance <= max(distance.min(), 0.125 / self.window.span)]
        return np.interp(np.log(strain), np.log(STRAINS), near.max(axis=0))

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        background = self.noise_alone.background_values(*self._locate(points, self._cells))
        return coordinates.parameters(points, self.window, strains) | background

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        """With each pulsar's likeliest red noise at that point."""
        fit = {name: float(value) for name, (value,) in self.samples(point[None], strains).items()}
        _, own = self._draws(point[None], strains, None)
        lags = np.concatenate([each.lag for each in own])
        return fit | {
            "pulsar_phase": (fit["phase"] + lags / 2) % np.pi,
            "recovered_snr": math.sqrt(sum(each.snr_squared[0] for each in own)),
        }

    @cached_property
    def noise_alone(self) -> NoiseAlone:
        """On the same cells, so that the errors of the two quadratures largely cancel."""
        return NoiseAlone(self.survey, self._cells, self._mixtures.log_evidence)

    def log_weights(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Floats:
        """Under Hellings and Downs's correlations, of an even selection of posterior samples."""
        count = self.noise_alone.draws_to_weigh(len(points))
        chosen = np.linspace(0, len(points) - 1, count).astype(int)
        variances, own = self._draws(points[chosen], strains, rng)
        curve = self.noise_alone.hellings_downs
        return correlations.log_weights(self.survey.pulsars, own, variances, curve)

    @cached_property
    def _cells(self) -> Cells:
        return self.survey.background_cells(self.survey.spectrum.peaks(_PEAKS), _SIDE)

    @cached_property
    def _mixtures(self) -> Mixtures:
        return self._tabulate(self._cells, self.survey.spectrum.f_gw)

    def _tabulate(self, cells: Cells, f_gw: Floats) -> Mixtures:
        return Mixtures.of(self.survey.pulsars, cells.variances(self.window.span), f_gw)

    def _evaluate(
        self, points: Floats, strains: Strains, cells: Cells, mixtures: Mixtures, column: Integers
    ) -> Floats:
        log_posterior = mixtures.log_evidence + cells.log_prior
        log_posterior -= log_sum(log_posterior, axis=0)
        cell, *_ = self._locate(points, cells)
        of_source = mixtures.log_likelihood(cell, column, self._earth_terms(points, strains))
        return of_source + log_posterior[cell] + math.log(len(cells))

    def _locate(self, points: Floats, cells: Cells) -> tuple[Integers, Floats, Floats]:
        own = dict(zip(cells.prior.free, points[:, len(coordinates.PERIODIC) :].T, strict=True))
        middle = np.full(len(points), 0.5)
        return cells.locate(own.get("log10_amplitude", middle), own.get("gamma", middle))

    def _frequency_cell(self, points: Floats) -> Integers:
        f_gw = self.window.frequency(points[:, FREQUENCY])
        return np.searchsorted(self.survey.spectrum.edges[1:-1], f_gw)

    def _earth_terms(self, points: Floats, strains: Strains) -> Complexes:
        f_gw = self.window.frequency(points[:, FREQUENCY])
        twice_zeta = strains.strain(points[:, STRAIN]) / (2 * np.pi * f_gw)
        return coordinates.earth_terms(points, twice_zeta, self.survey.condensed.directions)

    def _draws(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> tuple[Floats, list[draws.PulsarDraws]]:
        """The background's variances at each point, and each pulsar's draws."""
        cell, *_ = self._locate(points, self._cells)
        variances = self._cells.variances(self.window.span)[cell]
        f_gw = self.survey.spectrum.f_gw[self._frequency_cell(points)]
        pairs = zip(self.survey.pulsars, self._earth_terms(points, strains).T, strict=True)
        own = [draws.with_source(pulsar, variances, f_gw, earth, rng) for pulsar, earth in pairs]
        return variances, own
