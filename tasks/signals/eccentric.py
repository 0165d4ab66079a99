"""An eccentric binary: `Evolving`, on an `Orbit`.

The residual is the time derivative of the orbit's quadrupole, so it needs no Bessel series. With
z the separation, z′ = dz/dl, and c = cos ι,

    A = (1 + c²) Re(z z′) + (1 − c²) Re(z* z′),    B = 2 c Im(z z′),
    s = ζ (ω/ω₀)^(−1/3) [F₊ (A cos 2ψ + B sin 2ψ) + F× (B cos 2ψ − A sin 2ψ)].

`f_gw` is twice the orbit's mean azimuthal frequency, and l + γ = φ₀ + π/4 at the epoch. The pulsar
term is the same orbit at its earlier time, with two free phases: φ_I, and its own l.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
import scipy

from tasks.arrays import Complexes, Floats
from tasks.constants import YEAR
from tasks.errors import InputError
from tasks.signals.evolving import (
    DOUBLING_SHARE,
    MASSES,
    Evolving,
    delay_per_kpc,
    heaviest_in_prior,
    mass_merging_after,
    share_below,
    time_to_merger,
)
from tasks.signals.model import SignalModel
from tasks.signals.orbit import Orbit, lifetime
from tasks.signals.parameters import Parameter, Prior
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.signals.source import antenna_patterns, earth_phasors
from tasks.sky.geometry import direction

ECCENTRICITIES = Prior("uniform", 0.0, 0.8)
_SHORTEST_LIFE = 1 / DOUBLING_SHARE
"""In spans of the data. It is that of the heaviest circular binary."""
_ANOMALIES = Prior("periodic", 0.0, 2 * math.pi)
_MASS_RATIOS = Prior("log-uniform", 0.1, 1.0)


@dataclass(frozen=True)
class Eccentric(Evolving):
    eccentricity: Annotated[float, Parameter("e", "1", "eccentricity at epoch_mjd", ECCENTRICITIES)]
    mean_anomaly: Annotated[
        float, Parameter("l₀", "rad", "mean anomaly at epoch_mjd", _ANOMALIES, ranked=False)
    ]
    mass_ratio: Annotated[float, Parameter("q", "1", "mass ratio", _MASS_RATIOS)]
    pulsar_anomaly: Floats
    """Each pulsar term's l at the epoch."""
    harmonics = 16.0
    """At e = 0.8, higher ones hold 0.05% of the residuals' power."""

    @property
    def orbit(self) -> Orbit:
        return Orbit(self.f_gw, self.eccentricity, self.chirp_mass, self.mass_ratio)

    @classmethod
    def draw_own(
        cls,
        known: Mapping[str, float],
        span: float,
        distances: Sequence[PulsarDistance],
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """The eccentricity stays low enough for the binary to outlive the data. If it is fixed,
        the mass does."""
        drawn = super().draw_own(known, span, distances, rng)
        f_gw = known["f_gw"]
        if "eccentricity" in known:
            life = _SHORTEST_LIFE * span / lifetime(known["eccentricity"])
            highest = min(heaviest_in_prior(f_gw, span), mass_merging_after(life, f_gw))
            share = share_below(drawn["chirp_mass"], f_gw, span)
            drawn["chirp_mass"] = replace(MASSES, high=highest).at(share)
        else:
            mass = known.get("chirp_mass", drawn["chirp_mass"])
            drawn["eccentricity"] *= _most_eccentric(f_gw, mass, span) / ECCENTRICITIES.high
        return drawn | {"pulsar_anomaly": 2 * math.pi * rng.random(len(distances))}

    @classmethod
    def check(cls, subject: str, fixed: Mapping[str, float], top: float, span: float) -> None:
        """Refuse an orbit that is too eccentric, or that does not outlive the data."""
        e = fixed.get("eccentricity", 0.0)
        if not 0 <= e <= ECCENTRICITIES.high:
            raise InputError(
                f"{subject} has the eccentricity {e:g}. The model holds from 0 to "
                f"{ECCENTRICITIES.high:g}."
            )
        if not 0 < fixed.get("mass_ratio", 1.0) <= 1:
            raise InputError(f"{subject} needs a mass_ratio above 0 and up to 1.")
        orbit = Orbit(fixed.get("f_gw", top), e, fixed.get("chirp_mass", MASSES.low), 1.0)
        if orbit.time_to_merger < _SHORTEST_LIFE * span:
            raise InputError(
                f"{subject} has a binary of {orbit.chirp_mass:.3g} Msun that, from "
                f"{orbit.f_gw * 1e9:.4g} nHz and the eccentricity {e:g}, merges "
                f"{orbit.time_to_merger / YEAR:.3g} yr after the first TOA. The model needs "
                f"{_SHORTEST_LIFE * span / YEAR:.3g} yr. Lower its chirp_mass, its eccentricity, "
                "or its frequency, which by default reaches the top of the band."
            )

    def terms(self, directions: Floats, seconds: Floats) -> tuple[Complexes, Complexes]:
        """φ_I does not turn the pulsar term's Re(z* z′), so that goes with the Earth term."""
        delays = self.pulsar_distance * delay_per_kpc(direction(self.ra, self.dec), directions)
        pairs = zip([0.0, *delays], [self.mean_anomaly, *self.pulsar_anomaly], strict=True)
        waves = [self.orbit.waves(delay, anomaly, seconds) for delay, anomaly in pairs]
        turning, radial = map(np.array, zip(*waves, strict=True))

        plus, cross = antenna_patterns(self.ra, self.dec, directions)
        pattern = plus * math.cos(2 * self.polarization) - cross * math.sin(2 * self.polarization)
        of_radial = self.amplitude * math.sin(self.inclination) ** 2 * pattern[:, None]
        phasors = earth_phasors(self, directions)[:, None]
        return phasors * turning[0] + of_radial * (radial[0] - radial[1:]), phasors * turning[1:]


class EccentricModel(SignalModel):
    name = "eccentric"
    description = "an eccentric binary that evolves at leading order, and whose periastron advances"
    waveform = Eccentric


def _most_eccentric(f_gw: float, chirp_mass: float, span: float) -> float:
    least = _SHORTEST_LIFE * span / time_to_merger(chirp_mass, f_gw)
    least = np.clip(least, lifetime(ECCENTRICITIES.high), lifetime(0.0))
    return scipy.optimize.brentq(lambda e: lifetime(e) - least, 0, ECCENTRICITIES.high)
