"""What is known of a pulsar's distance, as a probability distribution."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import scipy

from tasks.arrays import Floats

Method = Literal["gaussian", "parallax", "dm", "unknown"]

_SIGMAS = 4.0
_SIGMAS_IF_UNKNOWN = 3.0
_SHOULDER = 0.25
_NEAREST = 0.05
_FARTHEST = 5.0
"""A large error would reach zero or infinity. These bound it, in units of the distance itself."""
_GRID = 2001


@dataclass(frozen=True)
class PulsarDistance:
    """A distance L ± σ. The `method` gives its distribution, which is cut at four sigmas:

    gaussian   Gaussian in L
    parallax   Gaussian in 1/L, with the deviation σ / L²
    dm         flat within ±σ, with half-Gaussian shoulders of σ / 4
    unknown    Gaussian in ln L, with the deviation σ / L, and cut at three sigmas
    """

    kpc: float
    error_kpc: float
    method: Method = "gaussian"
    origin: str = ""
    """Where it was read, in words."""

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest distance that it allows."""
        share = self.error_kpc / self.kpc
        if self.method == "unknown":
            factor = math.exp(_SIGMAS_IF_UNKNOWN * share)
            return self.kpc / factor, self.kpc * factor
        reach = share * (1 + _SIGMAS * _SHOULDER if self.method == "dm" else _SIGMAS)
        if self.method == "parallax":
            return self.kpc / (1 + reach), self.kpc / max(1 - reach, 1 / _FARTHEST)
        return self.kpc * max(1 - reach, _NEAREST), self.kpc * (1 + reach)

    @property
    def sharpness(self) -> float:
        """One over the width, in ln L, of the distribution's narrowest feature."""
        if self.method == "dm":  # the far shoulder, whose kink makes it count as narrower still
            return 1.25 * (self.kpc + self.error_kpc) / (_SHOULDER * self.error_kpc)
        return self.kpc / self.error_kpc

    def density(self, kpc: Floats) -> Floats:
        """Proportional to the probability per unit of ln L, between the `ends`."""
        ratio = kpc / self.kpc
        share = self.error_kpc / self.kpc
        if self.method == "unknown":
            return _bell(np.log(ratio) / share)
        if self.method == "parallax":
            return _bell((1 / ratio - 1) / share) / ratio
        sigmas = np.abs(ratio - 1) / share
        if self.method == "dm":
            sigmas = (sigmas - 1).clip(0) / _SHOULDER
        return _bell(sigmas) * ratio

    def at(self, share: float) -> float:
        """The distance with this share of the probability below it."""
        if not self.error_kpc:
            return self.kpc
        kpc, below = self._cumulative
        return float(np.interp(share, below, kpc))

    @cached_property
    def _cumulative(self) -> tuple[Floats, Floats]:
        kpc = np.geomspace(*self.ends, _GRID)
        below = scipy.integrate.cumulative_trapezoid(self.density(kpc), initial=0)
        return kpc, below / below[-1]


UNKNOWN = PulsarDistance(1.2, 0.84, "unknown", "none known")
"""Within a factor of two of 1.2 kpc at one sigma, like the pulsars that arrays time."""


def _bell(sigmas: Floats) -> Floats:
    return np.exp(-(sigmas**2) / 2)
