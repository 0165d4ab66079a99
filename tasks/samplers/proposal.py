"""Where the particles of sequential Monte Carlo start.

A peak may hold most of the evidence in a hundred-thousandth of the prior, with a likelihood that is
flat elsewhere, so that particles drawn from the prior miss it. The proposal only sets how many
start where. It is divided out again, so it biases nothing.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import softmax

from tasks.arrays import Floats

_FROM_PRIOR = 0.3
"""The share of the particles that ignores the rough posterior, in case it is wrong."""


class Proposal(NamedTuple):
    """A density on the unit cube: constant in the cells of a grid over some of its columns."""

    columns: tuple[int, ...]
    edges: tuple[Floats, ...]
    probability: Floats

    @classmethod
    def of(
        cls, columns: tuple[int, ...], edges: tuple[Floats, ...], log_likelihood: Floats
    ) -> "Proposal":
        """From a likelihood in each cell. Its peaks are widened, since it is only rough."""
        prior = functools.reduce(np.multiply.outer, map(np.diff, edges))
        posterior = softmax(maximum_filter(log_likelihood, 3, mode="nearest") + np.log(prior))
        return cls(columns, edges, _FROM_PRIOR * prior + (1 - _FROM_PRIOR) * posterior)

    @classmethod
    def flat(cls) -> "Proposal":
        """The prior itself."""
        whole = np.array([0.0, 1.0])
        return cls((0, 1), (whole, whole), np.ones((1, 1)))

    def draw(self, uniform: Floats, rng: np.random.Generator) -> Floats:
        """Move uniform points into cells. The cells come in no order, so halves are alike."""
        chosen = rng.choice(self.probability.size, len(uniform), p=self.probability.ravel())
        cells = np.unravel_index(chosen, self.probability.shape)
        points = uniform.copy()
        for column, edges, cell in zip(self.columns, self.edges, cells, strict=True):
            points[:, column] = edges[cell] + uniform[:, column] * np.diff(edges)[cell]
        return points

    def log_density(self, points: Floats) -> Floats:
        cell = tuple(
            np.searchsorted(edges[1:-1], points[:, k], side="right")
            for k, edges in zip(self.columns, self.edges, strict=True)
        )
        volume = math.prod(np.diff(edges)[k] for edges, k in zip(self.edges, cell, strict=True))
        return np.log(self.probability[cell] / volume)
