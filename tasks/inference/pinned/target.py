"""A galaxy that may hold a binary."""

import hashlib
from dataclasses import astuple, dataclass

from tasks.inference.pinned.pin import SIGMAS, Pin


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
