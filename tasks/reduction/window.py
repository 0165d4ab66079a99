"""The stretch of time and of frequency that a search covers, and the Chebyshev nodes across it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from tasks.arrays import Floats
from tasks.constants import DAY
from tasks.noise.pulsar import Pulsar


@dataclass(frozen=True)
class Nodes:
    """Nodes on the interval from 0 to 1."""

    count: int

    @classmethod
    def from_cycles(cls, cycles: float) -> "Nodes":
        """Return enough nodes for a sinusoid with this many cycles over the interval.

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


@dataclass(frozen=True)
class Window:
    epoch_mjd: float
    """The first TOA of the array, from which phases are counted."""
    span: float
    """Seconds from the array's first TOA to its last."""
    band: tuple[float, float]
    """The lowest and highest frequency, in Hz."""

    @classmethod
    def from_pulsars(cls, pulsars: Sequence[Pulsar], band: tuple[float, float]) -> "Window":
        """Outliers count, so that the epoch and the span are known before any noise is fitted."""
        toas = np.concatenate([np.append(each.toas, each.outliers) for each in pulsars])
        return cls(float(toas.min()) / DAY, float(np.ptp(toas)), band)

    @property
    def cycles(self) -> float:
        """Band × span: about how many independent frequencies there are."""
        return (self.band[1] - self.band[0]) * self.span

    @property
    def nodes(self) -> int:
        """How many frequencies are enough to interpolate a sinusoid across the band."""
        return self._nodes.count

    @property
    def node_frequencies(self) -> Floats:
        return self.frequency(self._nodes.places)

    def seconds(self, pulsar: Pulsar) -> Floats:
        """The pulsar's TOAs, counted from the epoch."""
        return pulsar.toas - self.epoch_mjd * DAY

    def frequency(self, fraction: ArrayLike) -> Floats:
        """The frequency at a fraction of the way through the band."""
        return self.band[0] + (self.band[1] - self.band[0]) * np.asarray(fraction)

    def fraction(self, f_gw: ArrayLike) -> Floats:
        return (np.asarray(f_gw) - self.band[0]) / (self.band[1] - self.band[0])

    def weights(self, f_gw: ArrayLike) -> Floats:
        """Weights, (..., node), that take values at the nodes to the value at `f_gw`."""
        return self._nodes.weights(self.fraction(f_gw))

    def sinusoids(self, pulsar: Pulsar) -> Floats:
        """Cosines, then sines, at the nodes: (TOA, 2 × node). Their time starts at mid-span."""
        angle = 2 * np.pi * np.outer(self.seconds(pulsar) - self.span / 2, self.node_frequencies)
        return np.hstack([np.cos(angle), np.sin(angle)])

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes.from_cycles(
            self.cycles / 2
        )  # no time is more than half the span from mid-span
