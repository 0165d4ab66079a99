"""One pulsar's inner products, under each cell k of the prior of its red noise.

In the condensed array the fixed noise is unit normal. Let U S Vᵀ be the red noise's Fourier columns
for A = 1 and one γ. Then for every A, with t = Uᵀa and a⊥ = a − U t,

    ⟨a|b⟩ = a⊥ · b⊥ + Σ t_a t_b / (1 + A² S²).

So one decomposition serves a whole row of cells, and no large numbers cancel. The columns span the
same space at every γ, so series are first rotated into that space and its complement, once.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.fitted_noise.cells import Cells, equal_shares, even_edges, middles
from tasks.noise.priors import NoisePriors, PowerLawPrior
from tasks.reduction.condensed import Condensed, fourier_columns, resampling_matrix

_ROWS = 14
_STEP = 0.05
"""The step in log₁₀ A of the grid from which the cells are cut."""
_CELL_IN_SIGMAS = 1.5
_CELLS_A_DECADE = 2.5
"""The fewest cells a decade in A where the data can see the noise. Below that, one cell serves."""
_DEPTH = 15.0
"""Noise so strong that ln L has fallen by this is left out. Weak noise never is: a source may lie
in the power that the pulsar would otherwise need red noise for."""
_RANK_TOLERANCE = 1e-14
_SINGLE_LEVELS = 30
_LEVEL_RATIO = 1.2
"""A power law changes slowly at high frequencies. So beyond the first `_SINGLE_LEVELS` components,
`levels` averages over groups whose last frequency is this many times their first."""


class Sinusoids(NamedTuple):
    """Inner products of cosines and sines at some frequencies."""

    cross: Floats
    """Their products with the background's columns and the data: (cell, column, cosines then
    sines)."""
    own: Floats
    """⟨cos|cos⟩, ⟨sin|sin⟩ and ⟨cos|sin⟩: (cell, 3, frequency)."""


class _Row(NamedTuple):
    directions: Floats
    """The left singular vectors U of the Fourier columns at this row's γ, within their space."""
    kept: Floats
    """1 / (1 + A² S²): (cell, direction)."""

    def products(self, a: Floats, b: Floats) -> Floats:
        """Return the part of ⟨a|b⟩ within that space, on (cell, a, b), from t_a and t_b."""
        return (a.T * self.kept[:, None]) @ b


class RedPulsar:
    """One pulsar under each cell of its red noise. Fixed red noise is one cell that adds
    nothing."""

    cells: Cells | None
    gram: Floats
    """The Gram matrix of the background's unit Fourier columns and the data: (cell, column,
    column)."""
    log_likelihood: Floats
    """ln L of each cell with no background, relative to no red noise."""

    def __init__(self, condensed: Condensed, index: int, priors: NoisePriors) -> None:
        own = condensed.response[index].any(axis=1) | condensed.sinusoids[index].any(axis=1)
        response = condensed.response[index, own]
        data = condensed.observed[index, own]
        self._sinusoids = condensed.sinusoids[index]
        self._window = condensed.window
        self._span = priors.red_span(index, condensed.window.span)

        def fourier(prior: PowerLawPrior | None, span: float) -> Floats:
            ones = np.ones(prior.components if prior else 0)
            return response @ fourier_columns(condensed.seconds / span, ones)

        prior = priors.red_prior(index)
        red = fourier(prior, self._span)
        background = fourier(priors.background, condensed.window.span)
        self._red_information = _information(red)
        self.background_information = _information(background)
        self._own_rows = own
        self._rotation, strengths, _ = np.linalg.svd(red)
        self._rank = int(np.sum(strengths > _RANK_TOLERANCE * strengths.max(initial=0)))
        inside, self._fixed_rest = self._split(np.column_stack([background, data]))
        self.cells = None
        self._rows = [_Row(np.ones((0, 0)), np.ones((1, 0)))]
        if prior:
            self.cells, self._rows = _cells(prior, self._split(red)[0], inside[:, -1], self._span)
        self._fixed = [row.directions.T @ inside for row in self._rows]
        pairs = zip(self._rows, self._fixed, strict=True)
        self.gram = np.concatenate([row.products(fixed, fixed) for row, fixed in pairs])
        self.gram += self._fixed_rest.T @ self._fixed_rest
        shrinkage = np.concatenate([np.log(row.kept).sum(axis=1) for row in self._rows])
        self.log_likelihood = (data @ data - self.gram[:, -1, -1] + shrinkage) / 2

    @property
    def log_prior(self) -> Floats:
        return self.cells.log_prior if self.cells else np.zeros(1)

    @cached_property
    def weakest_first(self) -> Integers:
        """The cells, in the order of how much they hide the background."""
        information = np.diagonal(self.gram, axis1=1, axis2=2)[:, :-1]
        return np.argsort(-np.log(information.clip(1e-300)).sum(axis=1), kind="stable")

    def projector(self, cells: Integers, mixing: Floats) -> Floats:
        """Return the matrix that takes a series s to Σ M_k ⟨F|s⟩_k, over these `cells` k.

        F are the background's unit columns, and `mixing` has the matrices M_k.
        """
        starts = np.cumsum([0, *(len(row.kept) for row in self._rows)])
        numbers = np.searchsorted(starts, cells, side="right") - 1
        inside = np.zeros((mixing.shape[1], self._rank))
        for number in np.unique(numbers).tolist():
            row = self._rows[number]
            own = mixing[numbers == number] @ self._fixed[number][:, :-1].T
            kept = row.kept[cells[numbers == number] - starts[number]]
            inside += np.sum(own * kept[:, None], axis=0) @ row.directions.T
        rest = mixing.sum(axis=0) @ self._fixed_rest[:, :-1].T
        matrix = np.zeros((mixing.shape[1], len(self._own_rows)))
        matrix[:, self._own_rows] = np.hstack([inside, rest]) @ self._rotation.T
        return matrix

    def values(self, cell: Integers, rng: np.random.Generator) -> Floats:
        """log₁₀ A and γ, at random places within these cells: (2, draw)."""
        assert self.cells is not None
        across, up = rng.random((2, len(cell)))
        return np.array(
            self.cells.values(cell, across, up, self._red_information[None], self._span)
        )

    def sinusoids(self, f_gw: Floats) -> Sinusoids:
        return self.series_products(self._sinusoids @ resampling_matrix(self._window, f_gw))

    def series_products(self, series: Floats) -> Sinusoids:
        """Return the inner products of any series on (row, column), in the form of `Sinusoids`.

        The first half of the columns stand in for the cosines, and the second for the sines.
        """
        inside, rest = self._split(series[self._own_rows])
        cross_of_rest = self._fixed_rest.T @ rest
        own_of_rest = _squares(rest).sum(axis=0)
        cross = []
        own = []
        for row, fixed in zip(self._rows, self._fixed, strict=True):
            along = row.directions.T @ inside
            cross.append(cross_of_rest + row.products(fixed, along))
            own.append(own_of_rest + row.kept @ _squares(along))
        shape = len(self.gram), 3, series.shape[1] // 2
        return Sinusoids(np.concatenate(cross), np.concatenate(own).reshape(shape))

    def inner_products(self, series: Floats, cell: Integers, variances: Floats) -> Iterator[Floats]:
        """The Gram matrix of series on (row, column), in each cell with its own background."""
        counts = np.cumsum([0, *(len(row.kept) for row in self._rows)])
        numbers = np.searchsorted(counts, cell, side="right") - 1
        inside, rest = self._split(series[self._own_rows])
        along = {each: self._rows[each].directions.T @ inside for each in set(numbers)}
        for own_cell, number, variance in zip(cell, numbers, variances, strict=True):
            scale = np.sqrt(self._rows[number].kept[own_cell - counts[number], :, None])
            white = np.vstack([rest, scale * along[number]])
            fourier = np.vstack([self._fixed_rest, scale * self._fixed[number]])[:, :-1]
            directions, strengths, _ = np.linalg.svd(fourier * np.sqrt(variance), False)
            gain = 1 / np.sqrt(1 + strengths[:, None] ** 2) - 1
            white += directions @ (gain * (directions.T @ white))
            yield white.T @ white

    def levels(self, backgrounds: Cells) -> Floats:
        """ln of the total power over the fixed noise's: (background, cell, frequency).

        A group of n frequencies counts √n times, which keeps the distances between levels.
        """
        values = backgrounds.log10_amplitude, backgrounds.gamma
        if self.cells is None:
            power = backgrounds.prior.variances(*values, self._window.span)
            return np.log1p(power * self.background_information)[:, None]
        count = self.cells.prior.components
        common = replace(backgrounds.prior, components=count).variances(*values, self._span)
        common[:, round(backgrounds.prior.components * self._span / self._window.span) :] = 0
        red = self.cells.variances(self._span)[:, :count]
        starts = _group_starts(count)
        sizes = np.diff(starts, append=count)
        common, red = (
            np.add.reduceat(each * self._red_information, starts, axis=1) / sizes
            for each in (common, red)
        )
        return np.log1p(common[:, None] + red) * np.sqrt(sizes)

    def _split(self, columns: Floats) -> list[Floats]:
        """Return the coordinates of columns within the red noise's space, and outside it."""
        return np.split(self._rotation.T @ columns, [self._rank])


def _group_starts(count: int) -> Integers:
    starts = list(range(min(count, _SINGLE_LEVELS + 1)))
    while (following := math.ceil(_LEVEL_RATIO * max(starts[-1], _SINGLE_LEVELS))) < count:
        starts.append(following)
    return np.array(starts)


def _squares(columns: Floats) -> Floats:
    cos, sin = np.split(columns, 2, axis=1)
    return np.hstack([cos * cos, sin * sin, cos * sin])


def _information(fourier: Floats) -> Floats:
    """The mean of ⟨cos|cos⟩ and ⟨sin|sin⟩ at each frequency."""
    return np.sum(fourier**2, axis=0).reshape(2, -1).mean(axis=0)


def _cells(
    prior: PowerLawPrior, fourier: Floats, data: Floats, span: float
) -> tuple[Cells, list[_Row]]:
    rows = even_edges(prior.gamma, _ROWS)
    gammas = middles(rows)
    scales = np.tile(np.sqrt(prior.variances(np.zeros_like(gammas), gammas, span)), 2)
    directions, strengths, _ = np.linalg.svd(fourier * scales[:, None], full_matrices=False)
    along = data @ directions
    edges = [_edges(prior, *each) for each in zip(strengths, along, strict=True)]
    cells = Cells.from_edges(prior, rows, edges)
    kept = 1 / (1 + 100.0 ** cells.log10_amplitude[:, None] * strengths[cells.row] ** 2)
    return cells, [_Row(each, kept[cells.row == row]) for row, each in enumerate(directions)]


def _edges(prior: PowerLawPrior, strengths: Floats, along: Floats) -> Floats:
    """Return a row's edges in log₁₀ A, spaced by the error that Fisher's information gives."""
    low, high = prior.log10_amplitude
    if low == high:
        return np.array([low, high])
    amplitudes = np.linspace(low, high, math.ceil((high - low) / _STEP) + 1)
    power = np.outer(100.0**amplitudes, strengths**2)
    log_likelihood = -np.sum(along**2 / (1 + power) + np.log1p(power), axis=1) / 2
    end = np.flatnonzero(log_likelihood >= log_likelihood.max() - _DEPTH)[-1] + 2
    one_over_sigma = math.log(10) * np.sqrt(2 * np.sum((power / (1 + power)) ** 2, axis=1))
    least = np.where(one_over_sigma > 0.1, _CELLS_A_DECADE, 1e-6)
    density = np.maximum(one_over_sigma / _CELL_IN_SIGMAS, least)[:end]
    count = math.ceil(np.trapezoid(density, amplitudes[:end]))
    return equal_shares(amplitudes[:end], density, count)
