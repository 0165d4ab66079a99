"""What is known of a source before the data are seen: a frequency, or a galaxy that may hold it."""

import hashlib
from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tasks.arrays import Floats
from tasks.signals.evolving import MASSES, heaviest_in_prior
from tasks.signals.source import binary_strain

SIGMAS = 3.0
"""A Gaussian prior on the frequency is cut off so many deviations from its mean."""
_WEAKEST_SHARE = 1e-9
"""A prior that is uniform in strain starts at this share of its top, which is as good as zero."""


@dataclass(frozen=True)
class Pin:
    band: tuple[float, float]
    """In hertz. With equal ends, the frequency is known."""
    strains: tuple[float, float]
    """The ends of the prior. With a distance, those of the chirp mass take their place."""
    frequency_prior: str = "log-uniform"
    """Within `band`: "uniform", "log-uniform" or "gaussian"."""
    uniform: bool = False
    """Whether the prior is uniform in the strain or the chirp mass, and not in its logarithm."""
    position: tuple[float, float] | None = None
    """α and δ in radians."""
    distance: float | None = None
    """The luminosity distance in megaparsecs."""

    @classmethod
    def uniform_strain(cls, f_gw: float, highest: float) -> "Pin":
        return cls((f_gw, f_gw), (0.0, highest), uniform=True)

    @property
    def knows_frequency(self) -> bool:
        return self.band[0] == self.band[1]

    @property
    def slope(self) -> float:
        """The prior's density in ln h goes as h to this power. Strain goes as mass to the 5/3."""
        if not self.uniform:
            return 0.0
        return 1.0 if self.distance is None else 3 / 5

    def frequency(self, share: Floats) -> Floats:
        """The one with this share of the prior below it."""
        low, high = self.band
        if self.frequency_prior == "log-uniform":
            return low * (high / low) ** share
        if self.frequency_prior == "gaussian":
            tail = ndtr(-SIGMAS)
            share = 0.5 + ndtri(tail + share * (1 - 2 * tail)) / (2 * SIGMAS)
        return low + (high - low) * share

    def strain_ends(self, f_gw: Floats, span: float) -> tuple[Floats, Floats]:
        if self.distance is not None:
            heaviest = heaviest_in_prior(f_gw, span)
            lowest = binary_strain(MASSES.low, self.distance, f_gw)
            return lowest, binary_strain(heaviest, self.distance, f_gw)
        low, high = self.strains
        return np.full_like(f_gw, _WEAKEST_SHARE * high if self.uniform else low), high + 0 * f_gw

    def log_prior(self, strain: Floats, low: Floats, high: Floats) -> Floats:
        """ln of the density in ln h."""
        if not self.slope:
            return -np.log(np.log(high / low))
        return np.log(self.slope * strain**self.slope / (high**self.slope - low**self.slope))


@dataclass(frozen=True)
class Target:
    ra: float
    dec: float
    """Radians."""
    f_gw: float
    """Hertz, at the first TOA."""
    f_gw_error: float = 0.0
    """The standard deviation of a Gaussian prior."""
    distance: float | None = None
    """The luminosity distance in megaparsecs."""

    @property
    def band(self) -> tuple[float, float]:
        return self.f_gw - SIGMAS * self.f_gw_error, self.f_gw + SIGMAS * self.f_gw_error

    @property
    def key(self) -> int:
        """Of its random numbers, so that its results do not depend on the rest of a list."""
        return int.from_bytes(hashlib.sha256(repr(astuple(self)).encode()).digest()[:8])

    def pin(self, strains: tuple[float, float], uniform: bool = False) -> Pin:
        return Pin(self.band, strains, "gaussian", uniform, (self.ra, self.dec), self.distance)


@dataclass(frozen=True)
class Row:
    """Of a list of targets. The name changes no result."""

    name: str
    target: Target
