"""Rectangles that tile a uniform prior on (log₁₀ A, γ), for the midpoint rule."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from tasks.arrays import Booleans, Floats, Integers
from tasks.constants import YEAR
from tasks.noise.priors import PowerLawPrior


def even_edges(ends: tuple[float, float], count: int) -> Floats:
    """Return the edges of `count` equal cells, or of one with no width if the ends are equal."""
    return np.linspace(*ends, count + 1 if ends[0] < ends[1] else 2)


def middles(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def equal_shares(places: Floats, density: Floats, count: int, trim: float = 0.0) -> Floats:
    """The edges of cells that hold equal shares of a density, less `trim` at each end."""
    total = scipy.integrate.cumulative_trapezoid(density, places, initial=0)
    return np.interp(np.linspace(trim, 1 - trim, count + 1) * total[-1], total, places)


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells that tile the prior in rows of one γ. Each array has one value a cell, row by row."""

    prior: PowerLawPrior
    log10_amplitude: Floats
    gamma: Floats
    width: Floats
    """Each cell's extent in log₁₀ A."""
    height: Floats
    """Each cell's extent in γ."""
    row: Integers

    @classmethod
    def from_edges(cls, prior: PowerLawPrior, rows: Floats, edges: Sequence[Floats]) -> "Cells":
        """Build the cells from the rows' edges in γ, and each row's edges in log₁₀ A."""
        row = np.repeat(np.arange(len(edges)), [len(each) - 1 for each in edges])
        amplitudes = np.concatenate([middles(each) for each in edges])
        widths = np.concatenate([np.diff(each) for each in edges])
        return cls(prior, amplitudes, middles(rows)[row], widths, np.diff(rows)[row], row)

    def __len__(self) -> int:
        return len(self.row)

    @property
    def log_prior(self) -> Floats:
        """ln of each cell's share of the prior."""
        sizes = {"log10_amplitude": self.width, "gamma": self.height}
        share = np.ones(len(self))
        for name, (low, high) in self.prior.free.items():
            share *= sizes[name] / (high - low)
        return np.log(share)

    def variances(self, span: float) -> Floats:
        """Return the variances of the sines and then the cosines, on (cell, 2 × component)."""
        return np.tile(self.prior.variances(self.log10_amplitude, self.gamma, span), 2)

    def locate(self, across: Floats, up: Floats) -> tuple[Integers, Floats, Floats]:
        """Return the cell of each point of the unit square, and its place in that, from 0 to 1.

        In this square all cells have equal areas, and each row spans the whole width.
        """
        counts = np.bincount(self.row)
        starts = np.cumsum(counts) - counts
        row = self.row[np.minimum(up * len(self), len(self) - 1).astype(int)]
        column = np.minimum(across * counts[row], counts[row] - 1).astype(int)
        height = (up * len(self) - starts[row]) / counts[row]
        return starts[row] + column, across * counts[row] - column, height

    def middles(self, cell: Integers) -> tuple[Floats, Floats]:
        """Return the points of the unit square that `locate` puts in the middles of these cells."""
        counts = np.bincount(self.row)
        starts = np.cumsum(counts) - counts
        row = self.row[cell]
        return (cell - starts[row] + 0.5) / counts[row], (starts[row] + counts[row] / 2) / len(self)

    def find(
        self, log10_amplitude: Floats, gamma: Floats, information: Floats, span: float
    ) -> tuple[Integers, Booleans]:
        """Invert `values`: return the nearest cells, and whether each is within its own size."""
        step = gamma[:, None] - self.gamma
        offset = log10_amplitude[:, None] - self.log10_amplitude
        offset -= self._slopes(information, span) * step
        up = np.abs(step) - self.height / 2
        across = np.abs(offset) - self.width / 2
        cell = np.argmin(np.where(up == up.min(axis=1, keepdims=True), across, np.inf), axis=1)
        own = np.arange(len(cell)), cell
        return cell, (up[own] <= self.height[cell]) & (across[own] <= self.width[cell])

    def values(
        self, cell: Integers, across: Floats, up: Floats, information: Floats, span: float
    ) -> tuple[Floats, Floats]:
        """log₁₀ A and γ at places within cells.

        Data fix the power at the frequencies that they measure, and not A. So as γ leaves the
        middle of its row, A moves to keep that power. `information` is each pulsar's ⟨cos|cos⟩ at
        the process's frequencies: (pulsar, component).
        """
        step = (up - 0.5) * self.height[cell]
        amplitude = self.log10_amplitude[cell] + (across - 0.5) * self.width[cell]
        amplitude += self._slopes(information, span)[cell] * step
        bounded = amplitude.clip(*self.prior.log10_amplitude)
        reflected = (2 * bounded - amplitude).clip(*self.prior.log10_amplitude)
        return reflected, self.gamma[cell] + step

    def _slopes(self, information: Floats, span: float) -> Floats:
        """Return d log₁₀ A / dγ in each cell, at a constant power where that is measured."""
        power = self.prior.variances(self.log10_amplitude, self.gamma, span)[:, None] * information
        measured = np.sum((power / (1 + power)) ** 2, axis=1) + 1e-300
        log_f = np.log10(np.arange(1, self.prior.components + 1) * YEAR / span)
        return measured @ log_f / measured.sum(axis=1) / 2
