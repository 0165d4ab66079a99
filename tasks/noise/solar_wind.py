"""The solar wind, as a spherical one whose density falls as 1 / r²."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from tasks.arrays import Floats
from tasks.constants import MEGAPARSEC, SPEED_OF_LIGHT
from tasks.noise.delay import Delay

if TYPE_CHECKING:
    from tasks.noise.pulsar import Pulsar

ASTRONOMICAL_UNIT = 149597870700.0
SOLAR_DISPERSION = 4.148808e3
"""Seconds × MHz² for 1 pc / cm³. enterprise_extensions takes this value for the solar wind."""


@dataclass(frozen=True)
class SolarWind(Delay):
    """The mean wind. Its changes in time are a `PowerLaw` that is named "solar wind"."""

    STEM = ""
    KEYS: ClassVar = {"density": ("n_earth",)}

    density: float
    """Electrons / cm³ at 1 au."""

    def delay(self, pulsar: "Pulsar") -> Floats:
        return self.density * unit_delay(pulsar)

    def describe(self) -> str:
        return f"mean solar wind: {self.density:.3g} electrons/cm³ at 1 au"


def unit_delay(pulsar: "Pulsar") -> Floats:
    """Each TOA's delay in seconds, for one electron / cm³ at 1 au."""
    assert pulsar.solar_path is not None and pulsar.radio_mhz is not None
    return pulsar.solar_path * SOLAR_DISPERSION / pulsar.radio_mhz**2


def solar_path(to_sun: Floats, to_pulsar: Floats) -> Floats:
    """The wind's dispersion measure for unit density, in parsecs: au² (π − θ) / (r sin θ).

    θ is the pulsar's angle from the Sun. `to_sun` is the vector from the Earth, of length r, in
    light seconds, and `to_pulsar` is a unit vector. Their last axis is x, y, z.
    """
    r = np.linalg.norm(to_sun, axis=-1)
    sine = np.linalg.norm(np.cross(to_sun, to_pulsar), axis=-1)
    cosine = np.sum(to_sun * to_pulsar, axis=-1)
    from_opposition = np.arctan2(sine, -cosine)
    metres = ASTRONOMICAL_UNIT**2 / (r * SPEED_OF_LIGHT) / np.sinc(from_opposition / np.pi)
    return metres / (MEGAPARSEC / 1e6)
