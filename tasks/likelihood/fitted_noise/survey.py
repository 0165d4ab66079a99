"""Where the cells of the background and of frequency must be small.

A loud source pulls the background far below where noise alone puts it, and fixes its own frequency
to a small part of 1/T. The incoherent likelihood shows both before any sampling.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from tasks.arrays import Floats, Integers
from tasks.likelihood.fitted_noise.cells import Cells, equal_shares, even_edges, middles
from tasks.likelihood.fitted_noise.components import log_likelihoods_less
from tasks.likelihood.fitted_noise.mixtures import Mixtures
from tasks.likelihood.fitted_noise.red_noise import RedPulsar
from tasks.noise.background import GAMMA
from tasks.noise.priors import NoisePriors, PowerLawPrior
from tasks.reduction.condensed import Condensed
from tasks.reduction.window import Window
from tasks.samplers.points import log_sum

STRAINS = np.geomspace(1e-18, 1e-9, 46)
"""The strains at which the incoherent likelihood is evaluated."""
_NO_BACKGROUND = PowerLawPrior((0.0, 0.0), (0.0, 0.0), 0)

_MAP_ROWS = 21
"""The number of steps in γ of a `BackgroundMap`."""
_MAP_STEP = 0.25
_FINE_STEP = 0.01
"""`_MAP_STEP` and `_FINE_STEP` are in log₁₀ A."""
_BROADENING = 0.18
"""Cells are spread like the posterior to this power, which is over twice as wide."""
_LEAST_SHARPNESS = 0.3
_TRIM = 1e-3
_PILOT_STEPS = np.array([0, 0.15, 0.3, 0.5, 0.8, 1.2, 2, 10])
"""The scan in frequency tries backgrounds this far in log₁₀ A below that of noise alone."""

_CELLS_A_CYCLE = 6
_WIDEST_CELL = 0.7
"""The widest frequency cell near a peak, in units of the peak's standard deviation."""
_PEAK_DEPTH = 10.0
_MOST_HALVINGS = 14
_MOST_HALVED_AT_ONCE = 24


class BackgroundMap(NamedTuple):
    """ln L on a regular grid of the background's prior."""

    amplitudes: Floats
    gammas: Floats
    noise: Floats
    """ln L with no source, on (gamma, amplitude)."""
    sources: Floats
    """ln L with an incoherent source, on (frequency, strain, gamma, amplitude)."""

    def fine(self, values: Floats) -> tuple[Floats, Floats]:
        """Return a finer grid in log₁₀ A, and `values` interpolated to it."""
        low, high = self.amplitudes[[0, -1]]
        if low == high:
            return self.amplitudes, values
        places = np.linspace(low, high, max(math.ceil((high - low) / _FINE_STEP), 100) + 1)
        return places, scipy.interpolate.CubicSpline(self.amplitudes, values, axis=-1)(places)


class Spectrum(NamedTuple):
    """Cells that tile the band."""

    edges: Floats
    rough: Floats
    """The incoherent ln L in each: (cell, strain)."""

    @property
    def f_gw(self) -> Floats:
        return middles(self.edges)

    def peaks(self, count: int) -> Floats:
        """Return the frequencies of the `count` highest peaks, from the highest down."""
        height = self.rough.max(axis=1)
        tops = np.flatnonzero(height == scipy.ndimage.maximum_filter1d(height, 3))
        return self.f_gw[tops[np.argsort(-height[tops], kind="stable")[:count]]]


@dataclass(frozen=True, eq=False)
class Survey:
    """An incoherent scan of the data `condensed.observed`, across the band of `window`."""

    condensed: Condensed
    window: Window
    priors: NoisePriors

    @cached_property
    def pulsars(self) -> list[RedPulsar]:
        count = len(self.condensed.directions)
        return [RedPulsar(self.condensed, index, self.priors) for index in range(count)]

    @property
    def prior(self) -> PowerLawPrior:
        """The background's prior, which has no components if no background is fitted."""
        return self.priors.background or _NO_BACKGROUND

    def background_map(self, f_gw: Floats, gammas: Floats | None = None) -> BackgroundMap:
        low, high = self.prior.log10_amplitude
        steps = max(math.ceil((high - low) / _MAP_STEP), 4) if low < high else 0
        amplitudes = np.linspace(low, high, steps + 1)
        if gammas is None:
            gammas = np.unique(even_edges(self.prior.gamma, _MAP_ROWS))
        grid = np.meshgrid(amplitudes, gammas)
        mixtures = Mixtures.tabulate(self.pulsars, self.variances(*map(np.ravel, grid)), f_gw)
        sources = np.moveaxis(mixtures.rough(STRAINS), 0, -1)
        return BackgroundMap(
            amplitudes,
            gammas,
            mixtures.log_evidence.reshape(grid[0].shape),
            sources.reshape(*sources.shape[:2], *grid[0].shape),
        )

    def variances(self, log10_amplitude: Floats, gamma: Floats) -> Floats:
        """Return the Fourier variances of these backgrounds, on (background, 2 × component)."""
        return np.tile(self.prior.variances(log10_amplitude, gamma, self.window.span), 2)

    def background_cells(self, f_gw: Floats, side: int, lines: Floats | None = None) -> Cells:
        """Return `side` × `side` cells that resolve the background's posterior, in noise alone and
        beside a source at any of these frequencies.

        They also resolve it in the data less each of `lines`, on (pulsar, row, sum). If only one
        parameter is free, there are 3 × `side` cells.
        """
        prior = self.prior
        if "log10_amplitude" not in prior.free:
            rows = even_edges(prior.gamma, 3 * side)
            return Cells.from_edges(
                prior, rows, [np.array(prior.log10_amplitude)] * (len(rows) - 1)
            )
        found = self.background_map(f_gw)
        with_source = log_sum(found.sources + np.log(STRAINS)[:, None, None], axis=1)
        less_lines = found.noise[:0] if lines is None else self._maps_less(lines, found)
        amplitudes, maps = found.fine(np.array([found.noise, *with_source, *less_lines]))
        if "gamma" not in prior.free:
            edges = equal_shares(amplitudes, _density(maps, amplitudes)[0], 3 * side, _TRIM)
            return Cells.from_edges(prior, np.array(prior.gamma), [edges])
        at_gamma = scipy.interpolate.CubicSpline(found.gammas, maps, axis=1)
        gammas = np.linspace(*prior.gamma, 8 * _MAP_ROWS)
        of_rows = _density(at_gamma(gammas), amplitudes).sum(axis=1)
        rows = equal_shares(gammas, of_rows, side, _TRIM)
        densities = _density(at_gamma(middles(rows)), amplitudes)
        return Cells.from_edges(
            prior, rows, [equal_shares(amplitudes, each, side, _TRIM) for each in densities]
        )

    @cached_property
    def spectrum(self) -> Spectrum:
        """The band in even cells, which are then halved wherever a peak is too narrow for them."""
        variances = self._pilot_backgrounds()

        def rough(f_gw: Floats) -> Floats:
            return Mixtures.tabulate(self.pulsars, variances, f_gw).rough(STRAINS).max(axis=0)

        count = max(math.ceil(_CELLS_A_CYCLE * self.window.cycles), 8)
        edges = np.linspace(*self.window.band, count + 1)
        spectrum = Spectrum(edges, rough(middles(edges)))
        for _ in range(_MOST_HALVINGS):
            wide = _too_wide(spectrum)
            if not len(wide):
                break
            edges = np.insert(spectrum.edges, wide + 1, spectrum.f_gw[wide])
            spectrum = Spectrum(edges, np.insert(spectrum.rough, wide + 1, 0, axis=0))
            first_halves = wide + np.arange(len(wide))
            halves = np.concatenate([first_halves, first_halves + 1])
            spectrum.rough[halves] = rough(spectrum.f_gw[halves])
        return spectrum

    def _maps_less(self, lines: Floats, like: BackgroundMap) -> Floats:
        variances = self.variances(*map(np.ravel, np.meshgrid(like.amplitudes, like.gammas)))
        each = [
            log_sum(log_likelihoods_less(pulsar, own, variances)[1:] + pulsar.log_prior, axis=2)
            for pulsar, own in zip(self.pulsars, lines, strict=True)
        ]
        return np.sum(each, axis=0).reshape(-1, *like.noise.shape)

    def _pilot_backgrounds(self) -> Floats:
        """Return the variances of a few backgrounds at one γ. Red noise makes up for a wrong γ."""
        gamma = np.clip([GAMMA], *self.prior.gamma)
        found = self.background_map(np.zeros(0), gamma)
        amplitudes, (values,) = found.fine(found.noise)
        tried = np.unique((amplitudes[values.argmax()] - _PILOT_STEPS).clip(amplitudes[0]))
        return self.variances(tried, np.repeat(gamma, len(tried)))


def _density(maps: Floats, amplitudes: Floats) -> Floats:
    """Return the density of cells on (gamma, amplitude): high where any ln L is high and
    changing."""
    fall = maps - maps.max(axis=(1, 2), keepdims=True)
    broadened = np.exp((_BROADENING * fall).clip(-200))
    return np.max(broadened * (_sharpness(maps, amplitudes) + _LEAST_SHARPNESS), axis=0)


def _sharpness(log_density: Floats, places: Floats) -> Floats:
    """One over the distance in which a density changes much: 1/σ at the peak of a Gaussian."""
    slope = np.gradient(log_density, places, axis=-1)
    return np.sqrt(np.abs(np.gradient(slope, places, axis=-1)) + slope**2 / 4)


def _too_wide(spectrum: Spectrum) -> Integers:
    height = spectrum.rough.max(axis=1)
    nearby = scipy.ndimage.maximum_filter1d(height, 3)
    wide = _sharpness(height, spectrum.f_gw) * np.diff(spectrum.edges) > _WIDEST_CELL
    cells = np.flatnonzero(wide & (nearby > height.max() - _PEAK_DEPTH))
    return np.sort(cells[np.argsort(-nearby[cells], kind="stable")[:_MOST_HALVED_AT_ONCE]])


def noise_survey(condensed: Condensed, band: tuple[float, float], priors: NoisePriors) -> Survey:
    """Return the survey of the data `condensed.observed`, for sources in this band."""
    return Survey(condensed, replace(condensed.window, band=band), priors)
