"""Interpolation at Chebyshev nodes, which for a sinusoid converges to rounding."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from tasks.arrays import Floats


@dataclass(frozen=True)
class Nodes:
    """Nodes on the interval from 0 to 1."""

    count: int

    @classmethod
    def for_cycles(cls, cycles: float) -> "Nodes":
        """Enough for a sinusoid that goes through this many cycles over the interval.

        Its series, exp(izx) = Σ iᵏ J_k(z) T_k(x) with z = π cycles, dies away soon after k = z.
        """
        z = math.pi * cycles
        return cls(math.ceil(z + 11 * z ** (1 / 3) + 4))

    @property
    def places(self) -> Floats:
        return (chebyshev.chebpts1(self.count) + 1) / 2

    def weights(self, places: Floats) -> Floats:
        """Weights, (..., node), that take values at the nodes to the values at `places`."""
        angle = np.arccos(np.clip(2 * places - 1, -1, 1))
        return np.cos(angle[..., None] * np.arange(self.count)) @ self._to_series

    @cached_property
    def _to_series(self) -> Floats:
        k = np.arange(self.count)
        transform = np.cos(np.outer(k, np.pi * (k[::-1] + 0.5) / self.count))
        return transform * np.where(k == 0, 1, 2)[:, None] / self.count
