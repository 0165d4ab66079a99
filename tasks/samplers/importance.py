"""Importance sampling on the unit cube, with a density that adapts to the integrand.

The density is a product of one histogram for each coordinate, as in Lepage's VEGAS (1978,
J. Comput. Phys. 27, 192). For a broad posterior this takes far fewer evaluations than tempering.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import softmax

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.points import even_points
from tasks.simd.jit import kernel

_BINS = 16
_ROUNDS = 2
_PILOT_DRAWS = 1500
_CAPPED = 40
"""So many of a pilot's heaviest draws count alike, lest a few of them shape the density."""
_FLAT_SHARE = 0.15
"""This share of each histogram is uniform, which bounds the weights of unforeseen draws."""
_AT_ONCE = 4096


class Draws(NamedTuple):
    points: Floats
    log_weights: Floats
    """ln of the importance weights, whose mean estimates the integral."""

    @property
    def log_evidence(self) -> float:
        top = self.log_weights.max()
        return float(top + math.log(np.exp(self.log_weights - top).mean()))

    @property
    def weights(self) -> Floats:
        """The importance weights, normalized to add up to one."""
        return softmax(self.log_weights)

    @property
    def effective(self) -> float:
        """The effective sample size of the weights."""
        return float(1 / np.sum(self.weights**2))

    @property
    def log_evidence_error(self) -> float:
        return math.sqrt(max(1 / self.effective - 1 / len(self.points), 0))

    def concatenate(self, other: "Draws") -> "Draws":
        return Draws(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Histograms(NamedTuple):
    probability: Floats
    """(coordinate, bin)."""

    @classmethod
    def adapt(
        cls, log_integrand: Callable[[Floats], Floats], adapting: Booleans, rng: np.random.Generator
    ) -> "Histograms":
        """Fit the histograms to pilot draws. Coordinates that are not `adapting` stay uniform."""
        density = cls(np.full((len(adapting), _BINS), 1 / _BINS))
        for _ in range(_ROUNDS):
            improved = density._refine(density.draw(log_integrand, _PILOT_DRAWS, rng))
            density = cls(np.where(adapting[:, None], improved, 1 / _BINS))
        return density

    def draw(
        self, log_integrand: Callable[[Floats], Floats], count: int, rng: np.random.Generator
    ) -> Draws:
        """Return weighted draws from a randomly shifted lattice, sorted by their first
        coordinate."""
        uniform = even_points(count, len(self.probability))
        uniform[0] += (rng.random(count) - 0.5) / count
        uniform[1:] += rng.random((len(uniform) - 1, 1))
        uniform[1:] -= np.floor(uniform[1:])
        points = self._spread(uniform)
        batches = np.array_split(points, math.ceil(count / _AT_ONCE))
        log_values = np.concatenate([log_integrand(each) for each in batches])
        log_weights = log_values - self.log_density(points)
        if not np.isfinite(log_weights).all():
            raise FloatingPointError("the likelihood is not finite everywhere in the prior")
        return Draws(points, log_weights)

    def log_density(self, points: Floats) -> Floats:
        sums = np.empty(len(points))
        _sum_over_coordinates(np.ascontiguousarray(points), np.log(_BINS * self.probability), sums)
        return sums

    def _spread(self, uniform: Floats) -> Floats:
        """Uniform points on (coordinate, point), made into rows that have this density."""
        below = np.cumsum(np.pad(self.probability, ((0, 0), (1, 0))), axis=1)
        points = np.empty(uniform.shape[::-1])
        _invert(uniform, below, points)
        return points

    def _refine(self, pilot: Draws) -> Floats:
        """Return the histograms of least variance: √(p Σ w²), where p is the present histogram."""
        cap = np.sort(pilot.log_weights)[-_CAPPED]
        squares = np.exp(2 * np.minimum(pilot.log_weights - cap, 0))
        sums = np.array([np.bincount(_bin_index(each), squares, _BINS) for each in pilot.points.T])
        ragged = np.sqrt(sums * self.probability)
        best = scipy.ndimage.convolve1d(ragged, [1, 3, 1], axis=1, mode="nearest")
        return _FLAT_SHARE / _BINS + (1 - _FLAT_SHARE) * best / best.sum(axis=1, keepdims=True)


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
