"""Draws from a density on the unit cube that adapts to the integrand.

The density is a product of one histogram for each coordinate, as in Lepage's VEGAS (1978,
J. Comput. Phys. 27, 192). For a broad posterior, such draws need little tempering or none.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.points import even_points
from tasks.samplers.proposal import Proposal
from tasks.samplers.samples import Samples
from tasks.simd.jit import kernel

_BINS = 16
_CAPPED = 40
"""So many of a pilot's heaviest draws count alike, lest a few of them shape the density."""
_FLAT_SHARE = 0.15
"""This share of each histogram is uniform, which bounds the weights of unforeseen draws."""
_AT_ONCE = 4096


class Histograms(NamedTuple):
    probability: Floats
    """(coordinate, bin)."""
    guide: Proposal | None = None
    """The joint density of some coordinates, whose own histograms stay flat."""

    @classmethod
    def flat(cls, dimensions: int, guide: Proposal | None = None) -> "Histograms":
        return cls(np.full((dimensions, _BINS), 1 / _BINS), guide)

    def adapt(self, pilot: Samples, adapting: Booleans | bool = True) -> "Histograms":
        """Return the histograms of least variance, from weighted draws of these: √(p Σ w²)."""
        cap = np.sort(pilot.log_weights)[-_CAPPED]
        squares = np.exp(2 * np.minimum(pilot.log_weights - cap, 0))
        sums = np.array([np.bincount(_bin_index(each), squares, _BINS) for each in pilot.points.T])
        ragged = np.sqrt(sums * self.probability)
        best = scipy.ndimage.convolve1d(ragged, [1, 3, 1], axis=1, mode="nearest")
        safe = _FLAT_SHARE / _BINS + (1 - _FLAT_SHARE) * best / best.sum(axis=1, keepdims=True)
        guided = np.isin(np.arange(len(safe)), self.guide.columns if self.guide else ())
        return self._replace(probability=np.where((adapting & ~guided)[:, None], safe, 1 / _BINS))

    def draw(
        self, log_integrand: Callable[[Floats], Floats], count: int, rng: np.random.Generator
    ) -> Samples:
        """Return weighted draws from a shifted lattice, sorted by their first coordinate."""
        uniform = even_points(count, len(self.probability))
        uniform[0] += (rng.random(count) - 0.5) / count
        uniform[1:] += rng.random((len(uniform) - 1, 1))
        uniform[1:] -= np.floor(uniform[1:])
        points = self._spread(uniform)
        if self.guide:
            points = self.guide.draw(points, rng)
        batches = np.array_split(points, math.ceil(count / _AT_ONCE))
        log_values = np.concatenate([log_integrand(each) for each in batches])
        return Samples(points, log_values - self.log_density(points))

    def log_density(self, points: Floats) -> Floats:
        sums = np.empty(len(points))
        _sum_over_coordinates(np.ascontiguousarray(points), np.log(_BINS * self.probability), sums)
        return sums + self.guide.log_density(points) if self.guide else sums

    def _spread(self, uniform: Floats) -> Floats:
        """Uniform points on (coordinate, point), made into rows that have this density."""
        below = np.cumsum(np.pad(self.probability, ((0, 0), (1, 0))), axis=1)
        points = np.empty(uniform.shape[::-1])
        _invert(uniform, below, points)
        return points


def _bin_index(coordinate: Floats) -> Integers:
    return np.minimum(coordinate * _BINS, _BINS - 1).astype(int)


@kernel
def _sum_over_coordinates(points: Floats, in_bins: Floats, out: Floats) -> None:
    for row in range(len(points)):
        total = 0.0
        for coordinate in range(len(in_bins)):
            own_bin = max(min(int(points[row, coordinate] * _BINS), _BINS - 1), 0)
            total += in_bins[coordinate, np.uint64(own_bin)]
        out[row] = total


@kernel
def _invert(shares: Floats, below: Floats, out: Floats) -> None:
    """Invert each coordinate's CDF, which `below` gives at the edges of the bins."""
    for row in range(len(out)):
        for coordinate in range(len(below)):
            share = shares[coordinate, row]
            own_bin = 0
            for edge in range(1, _BINS):
                own_bin += below[coordinate, edge] <= share
            start = below[coordinate, own_bin]
            within = (share - start) / (below[coordinate, own_bin + 1] - start)
            out[row, coordinate] = min((own_bin + within) / _BINS, 1.0)
