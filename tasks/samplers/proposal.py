"""Where the particles of sequential Monte Carlo start.

A peak may hold most of the evidence in a hundred-thousandth of the prior, with a likelihood that is
flat elsewhere, so that particles drawn from the prior miss it. The proposal only sets how many
start where. It is divided out again, so it biases nothing.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.samplers.samples import Samples
from tasks.simd.jit import kernel

_FROM_PRIOR = 0.3
"""The share of the particles that ignores the rough posterior, in case it is wrong."""
_HINTS = 2048


@dataclass(frozen=True, eq=False)
class Proposal:
    """A density on the unit cube: constant in the cells of a grid over some of its columns."""

    columns: tuple[int, ...]
    edges: tuple[Floats, ...]
    probability: Floats

    @classmethod
    def from_log_likelihood(
        cls, columns: tuple[int, ...], edges: tuple[Floats, ...], log_likelihood: Floats
    ) -> "Proposal":
        """Build a proposal from a rough ln L in each cell, with its peaks widened for safety."""
        prior = _volumes(edges)
        widened = scipy.ndimage.maximum_filter(log_likelihood, 3, mode="nearest")
        posterior = softmax(widened + np.log(prior))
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

    def sample(
        self,
        log_integrand: Callable[[Floats], Floats],
        shape: tuple[int, int],
        rng: np.random.Generator,
    ) -> Samples:
        """Return weighted draws on (draw, coordinate)."""
        points = self.draw(rng.random(shape), rng)
        return Samples(points, log_integrand(points) - self.log_density(points))

    def log_density(self, points: Floats) -> Floats:
        cell = np.zeros(len(points), np.int64)
        for column, edges, hints in zip(self.columns, self.edges, self._hints, strict=True):
            _add_axis(np.ascontiguousarray(points), column, edges, hints, cell)
        return self._log_densities[cell]

    @functools.cached_property
    def _hints(self) -> list[Integers]:
        """For each column, the bins of evenly spaced values. A search starts from the one below."""
        even = np.arange(_HINTS) / _HINTS
        return [np.searchsorted(edges[1:-1], even, side="right") for edges in self.edges]

    @functools.cached_property
    def _log_densities(self) -> Floats:
        return np.log(self.probability / _volumes(self.edges)).ravel()


def _volumes(edges: tuple[Floats, ...]) -> Floats:
    return functools.reduce(np.multiply.outer, map(np.diff, edges))


@kernel
def _add_axis(points: Floats, column: int, edges: Floats, hints: Integers, cell: Integers) -> None:
    """Extend each point's flat index by its bin on one more axis."""
    bins = len(edges) - 1
    for point in range(len(points)):
        x = points[point, column]
        found = hints[min(max(int(x * _HINTS), 0), _HINTS - 1)]
        while found + 1 < bins and edges[found + 1] <= x:
            found += 1
        cell[point] = cell[point] * bins + found
