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
from tasks.samplers.lattice import even_points

_BINS = 16
_EDGES = np.linspace(0, 1, _BINS + 1)
_ROUNDS = 2
_PILOT_DRAWS = 1500
_CAPPED = 40
"""So many of a pilot's heaviest draws count alike, lest a few of them shape the density."""
_FLAT_SHARE = 0.15
"""Of each histogram. It bounds the weight of a draw that the pilots did not foresee."""
_AT_ONCE = 4096


class Draws(NamedTuple):
    points: Floats
    log_weights: Floats
    """The mean weight is the integral."""

    @property
    def log_evidence(self) -> float:
        top = self.log_weights.max()
        return float(top + math.log(np.exp(self.log_weights - top).mean()))

    @property
    def weights(self) -> Floats:
        """They add up to one."""
        return softmax(self.log_weights)

    @property
    def effective(self) -> float:
        """The number of equal weights that would be as good."""
        return float(1 / np.sum(self.weights**2))

    @property
    def log_evidence_error(self) -> float:
        return math.sqrt(max(1 / self.effective - 1 / len(self.points), 0))

    def joined(self, other: "Draws") -> "Draws":
        return Draws(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))


class Histograms(NamedTuple):
    probability: Floats
    """(coordinate, bin)."""

    @classmethod
    def adapted(
        cls, log_integrand: Callable[[Floats], Floats], adapting: Booleans, rng: np.random.Generator
    ) -> "Histograms":
        """The coordinates that are not `adapting` stay uniform."""
        density = cls(np.full((len(adapting), _BINS), 1 / _BINS))
        for _ in range(_ROUNDS):
            improved = density._improved(density.draw(log_integrand, _PILOT_DRAWS, rng))
            density = cls(np.where(adapting[:, None], improved, 1 / _BINS))
        return density

    def draw(
        self, log_integrand: Callable[[Floats], Floats], count: int, rng: np.random.Generator
    ) -> Draws:
        """From a lattice with a random shift. The draws rise in their first coordinate."""
        uniform = even_points(count, len(self.probability)).T
        uniform[:, 0] += (rng.random(count) - 0.5) / count
        uniform[:, 1:] = (uniform[:, 1:] + rng.random(uniform.shape[1] - 1)) % 1
        points = self._spread(uniform)
        batches = np.array_split(points, math.ceil(count / _AT_ONCE))
        log_values = np.concatenate([log_integrand(each) for each in batches])
        log_weights = log_values - self.log_density(points)
        if not np.isfinite(log_weights).all():
            raise FloatingPointError("the likelihood is not finite everywhere in the prior")
        return Draws(points, log_weights)

    def log_density(self, points: Floats) -> Floats:
        logarithms = np.log(_BINS * self.probability)
        return logarithms[np.arange(len(logarithms)), _bin_of(points)].sum(axis=1)

    def _spread(self, uniform: Floats) -> Floats:
        """Uniform points, made into draws of this density."""
        below = np.cumsum(np.pad(self.probability, ((0, 0), (1, 0))), axis=1)
        return np.column_stack(
            [np.interp(*pair, _EDGES) for pair in zip(uniform.T, below, strict=True)]
        )

    def _improved(self, pilot: Draws) -> Floats:
        """The variance is least for histograms that go as √(p Σ w²), where p is the present one."""
        cap = np.sort(pilot.log_weights)[-_CAPPED]
        squares = np.exp(2 * np.minimum(pilot.log_weights - cap, 0))
        sums = np.array([np.bincount(_bin_of(each), squares, _BINS) for each in pilot.points.T])
        ragged = np.sqrt(sums * self.probability)
        best = scipy.ndimage.convolve1d(ragged, [1, 3, 1], axis=1, mode="nearest")
        return _FLAT_SHARE / _BINS + (1 - _FLAT_SHARE) * best / best.sum(axis=1, keepdims=True)


def _bin_of(coordinate: Floats) -> Integers:
    return np.minimum(coordinate * _BINS, _BINS - 1).astype(int)
