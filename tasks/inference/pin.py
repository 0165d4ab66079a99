"""What is known of a source before the data are seen: a frequency, or a galaxy that may hold it."""

import hashlib
import math
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from tasks.arrays import Floats
from tasks.constants import DAY
from tasks.signals.evolving import MASSES, heaviest_allowed, mass_with_strain
from tasks.signals.parameters import Prior, Range
from tasks.signals.source import binary_strain

SIGMAS = 3.0
"""A Gaussian prior is cut off so many deviations from its mean."""
_WEAKEST_SHARE = 1e-9
"""A prior that is uniform in strain starts at this share of its top, which is as good as zero."""
_STRAIN_BY_MASS = 5 / 3
"""At one distance and frequency, the strain goes as the chirp mass to this power."""


class LogMass(NamedTuple):
    """A Gaussian prior on log₁₀ of the redshifted chirp mass."""

    mean: float
    error: float

    @property
    def ends(self) -> tuple[float, float]:
        return 10 ** (self.mean - SIGMAS * self.error), 10 ** (self.mean + SIGMAS * self.error)

    def sigmas(self, mass: Any) -> Any:
        return (np.log10(mass) - self.mean) / self.error


@dataclass(frozen=True)
class Pin:
    """A prior. Its frequency and its strain are those at the time `seconds`."""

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
    seconds: float | None = 0.0
    """Counted from the first TOA. With None, every time within the data is as likely."""
    log_mass: LogMass | None = None
    """It needs a distance, and takes the place of a log-uniform prior."""
    ranges: tuple[Range, ...] = ()

    @classmethod
    def uniform_strain(cls, f_gw: float, highest: float) -> "Pin":
        return cls((f_gw, f_gw), (0.0, highest), uniform=True)

    @property
    def knows_frequency(self) -> bool:
        return self.band[0] == self.band[1]

    @property
    def slope(self) -> float:
        """The prior's density in ln h goes as h to this power."""
        if not self.uniform:
            return 0.0
        return 1.0 if self.distance is None else 1 / _STRAIN_BY_MASS

    def frequency(self, share: Floats) -> Floats:
        """The one with this share of the prior below it."""
        low, high = self.band
        if self.frequency_prior == "log-uniform":
            return low * (high / low) ** share
        if self.frequency_prior == "gaussian":
            tail = ndtr(-SIGMAS)
            share = 0.5 + ndtri(tail + share * (1 - 2 * tail)) / (2 * SIGMAS)
        return low + (high - low) * share

    def masses(self, f_gw: Any, seconds: Any, span: float) -> Prior:
        """Return the range of the chirp mass, for this frequency at this time.

        With a distance it goes on to the top of `strains`, unless a range was given: a far galaxy
        needs a heavy binary to be seen at all.
        """
        low = MASSES.low
        high = MASSES.high
        if self.distance is not None:
            high = mass_with_strain(self.strains[1], self.distance, f_gw)
        if given := next((each for each in self.ranges if each.name == "chirp_mass"), None):
            _, low, high = given
        if self.log_mass:
            low, high = self.log_mass.ends
        return Prior("log-uniform", low, np.minimum(high, heaviest_allowed(f_gw, span, seconds)))

    def widest_masses(self, span: float) -> Prior:
        return self.masses(self.band[0], span if self.seconds is None else self.seconds, span)

    def narrowest_masses(self, span: float) -> Prior:
        return self.masses(self.band[1], self.seconds or 0.0, span)

    def strain_ends(self, f_gw: Floats, masses: Prior) -> tuple[Floats, Floats]:
        if self.distance is not None:
            lowest = binary_strain(masses.low, self.distance, f_gw)
            return lowest, binary_strain(masses.high, self.distance, f_gw)
        low, high = self.strains
        return np.full_like(f_gw, _WEAKEST_SHARE * high if self.uniform else low), high + 0 * f_gw

    def log_prior(self, strain: Floats, f_gw: Floats, masses: Prior, span: float) -> Floats:
        """Return ln of the density in ln h.

        A uniform prior on the mass has one density at all frequencies and times. Otherwise those
        that allow fewer masses would count for more in a limit.
        """
        low, high = self.strain_ends(f_gw, masses)
        if self.distance is None:
            return np.log(strain / (high - low)) if self.uniform else -np.log(np.log(high / low))
        mass = mass_with_strain(strain, self.distance, f_gw)
        if self.uniform:
            seconds = span / 2 if self.seconds is None else self.seconds
            usual = self.masses(sum(self.band) / 2, seconds, span)
            return np.log(mass / (usual.high - usual.low) / _STRAIN_BY_MASS)
        if self.log_mass is None:
            return -np.log(np.log(high / low))
        kept = ndtr(self.log_mass.sigmas(masses.high)) - ndtr(-SIGMAS)
        width = math.sqrt(2 * math.pi) * self.log_mass.error * math.log(10) * _STRAIN_BY_MASS
        return -(self.log_mass.sigmas(mass) ** 2) / 2 - np.log(width * kept)


@dataclass(frozen=True)
class Target:
    ra: float
    dec: float
    """Radians."""
    f_gw: float
    """Hertz."""
    f_gw_error: float = 0.0
    """The standard deviation of a Gaussian prior."""
    distance: float | None = None
    """The luminosity distance in megaparsecs."""
    epoch_mjd: float | None = None
    """The date to which the frequency belongs, if that is known."""
    log_mass: LogMass | None = None

    @property
    def band(self) -> tuple[float, float]:
        return self.f_gw - SIGMAS * self.f_gw_error, self.f_gw + SIGMAS * self.f_gw_error

    @property
    def key(self) -> int:
        """Of its random numbers, so that its results do not depend on the rest of a list."""
        return int.from_bytes(hashlib.sha256(repr(astuple(self)).encode()).digest()[:8])

    def pin(self, strains: tuple[float, float], first_mjd: float, uniform: bool = False) -> Pin:
        """A limit's prior is `uniform`. The target's own prior on the mass would set that limit."""
        seconds = None if self.epoch_mjd is None else (self.epoch_mjd - first_mjd) * DAY
        log_mass = None if uniform else self.log_mass
        place = self.ra, self.dec
        return Pin(self.band, strains, "gaussian", uniform, place, self.distance, seconds, log_mass)


@dataclass(frozen=True)
class Row:
    """Of a list of targets. Only its `target` changes what is sampled."""

    name: str
    target: Target
    redshift: float | None = None
