"""`Source`, the waveform that every other extends: a circular binary of constant frequency.

The paper's s = Σ a_μ A_μ(t) is one sinusoid in each pulsar I:

    s_I(t) = Re[u_I exp(iωt)],    u_I = (F₊ z₊ + F× z×) (exp(2iφ₀) − exp(2iφ_I)),

with z₊ = a₁ − i a₂ and z× = a₃ − i a₄. The first exponential is the Earth term and the second
the pulsar term. Time t is counted from the array's epoch.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.constants import GM_SUN, MEGAPARSEC, SPEED_OF_LIGHT
from tasks.signals.parameters import Parameter, Prior, parameters_of
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.sky.geometry import frame

_FULL_TURN = Prior("periodic", 0.0, 2 * math.pi)
_HALF_TURN = Prior("periodic", 0.0, math.pi)
_LATITUDE = Prior("latitude", -math.pi / 2, math.pi / 2)
_COLATITUDE = Prior("colatitude", 0.0, math.pi)


@dataclass(frozen=True)
class Source:
    """One binary. Another waveform is a subclass that adds parameters and overrides `terms`."""

    ra: Annotated[float, Parameter("α", "rad", "right ascension α", _FULL_TURN)]
    dec: Annotated[float, Parameter("δ", "rad", "declination δ", _LATITUDE)]
    f_gw: Annotated[
        float,
        Parameter("frequency", "Hz", "frequency of the gravitational wave", None, key="frequency"),
    ]
    phase: Annotated[
        float, Parameter("φ₀", "rad", "orbital phase φ₀ at epoch_mjd", _HALF_TURN, ranked=False)
    ]
    amplitude: Annotated[float, Parameter("ζ", "s", "amplitude ζ = h₀ / (4π f_gw)", None)]
    inclination: Annotated[float, Parameter("ι", "rad", "inclination ι", _COLATITUDE)]
    polarization: Annotated[
        float, Parameter("ψ", "rad", "polarization angle ψ", _HALF_TURN, ranked=False)
    ]
    pulsar_phase: Floats
    """φ_I, one for each pulsar."""
    harmonics: ClassVar[float] = 2.0
    """No frequency in `terms` is more than this many times f_gw."""
    uses_distances: ClassVar[bool] = False
    """Whether the pulsar terms depend on a further field, `pulsar_distance`."""

    @property
    def is_sinusoid(self) -> bool:
        """Whether the residuals are one sinusoid in each pulsar, so that the basis holds them."""
        return type(self) is Source

    @classmethod
    def prior_of(cls, parameter: Parameter, f_gw: Any, span: float) -> Prior:
        """Return the prior of an added parameter, at this frequency and for this span of data."""
        assert parameter.prior is not None
        return parameter.prior

    @classmethod
    def draw_own(
        cls,
        known: Mapping[str, float],
        span: float,
        distances: Sequence[PulsarDistance],
        rng: np.random.Generator,
    ) -> dict[str, Any]:
        """Draw the fields that the waveform adds. `known` has `f_gw` and all that is fixed."""
        drawn: dict[str, Any] = {
            each.name: cls.prior_of(each, known["f_gw"], span).at(rng.random())
            for each in own_parameters(cls)
        }
        if cls.uses_distances:
            drawn["pulsar_distance"] = np.array([each.at(rng.random()) for each in distances])
        return drawn

    @classmethod
    def check(cls, subject: str, fixed: Mapping[str, float], top: float, span: float) -> None:
        """Refuse sources that the waveform cannot describe throughout the span.

        The sources have these `fixed` parameters, and draw the others. The band ends at `top`.
        """

    def terms(self, directions: Floats, seconds: Floats) -> tuple[Complexes, Complexes]:
        """The Earth term, and the pulsar term for φ_I = φ₀, as complex series on (pulsar, time).

        `directions` are unit vectors to the pulsars, and `seconds` count from the array's epoch.
        """
        wave = np.outer(earth_phasors(self, directions), np.exp(2j * np.pi * self.f_gw * seconds))
        return wave, wave

    def residuals(self, directions: Floats, seconds: Floats) -> Floats:
        """s_I = Re[Earth term − pulsar term × exp(2i(φ_I − φ₀))], on (pulsar, time)."""
        earth, pulsar = self.terms(directions, seconds)
        lag = np.exp(2j * (self.pulsar_phase - self.phase))
        return (earth - pulsar * lag[:, None]).real

    def pulsar_residuals(self, pulsar: int, directions: Floats, seconds: Floats) -> Floats:
        """Return the `residuals` of pulsar number `pulsar` alone, at its own times."""
        own = {name: each[[pulsar]] for name, each in vars(self).items() if np.ndim(each)}
        return replace(self, **own).residuals(directions[[pulsar]], seconds)[0]


PARAMETERS = parameters_of(Source)
"""The parameters that every waveform has."""
PARAMETER_NAMES = tuple(parameter.name for parameter in PARAMETERS)


def own_parameters(waveform: type[Source]) -> tuple[Parameter, ...]:
    """Return the parameters that a waveform adds."""
    return parameters_of(waveform)[len(PARAMETERS) :]


def amplitudes(zeta: float, iota: float, psi: float) -> tuple[float, float, float, float]:
    """The paper's (a₁, a₂, a₃, a₄)."""
    plus = zeta * (1 + math.cos(iota) ** 2)
    cross = 2 * zeta * math.cos(iota)
    sin, cos = math.sin(2 * psi), math.cos(2 * psi)
    return -plus * cos, -cross * sin, plus * sin, -cross * cos


def extrinsic(a1: float, a2: float, a3: float, a4: float) -> tuple[float, float, float]:
    """(ζ, ι, ψ) from amplitudes that meet both constraints: the inverse of `amplitudes`."""
    psi = 0.5 * math.atan2(a3, -a1) % math.pi
    plus = math.hypot(a1, a3)
    cross = -(a2 * math.sin(2 * psi) + a4 * math.cos(2 * psi))
    zeta = 0.5 * (plus + math.sqrt(max(plus**2 - cross**2, 0.0)))
    cos_iota = cross / (2 * zeta) if zeta > 0 else 0.0
    return zeta, math.acos(min(max(cos_iota, -1.0), 1.0)), psi


def earth_phasors(source: Source, pulsars: Floats) -> Complexes:
    """The Earth term of u_I, for pulsars in the directions `pulsars`, of shape (pulsar, 3)."""
    a1, a2, a3, a4 = amplitudes(source.amplitude, source.inclination, source.polarization)
    plus, cross = antenna_patterns(source.ra, source.dec, pulsars)
    return (plus * complex(a1, -a2) + cross * complex(a3, -a4)) * cmath.exp(2j * source.phase)


def phasors(source: Source, pulsars: Floats) -> Complexes:
    """u_I, in seconds."""
    return earth_phasors(source, pulsars) * (1 - np.exp(2j * (source.pulsar_phase - source.phase)))


def strain_per_amplitude(f_gw: Any) -> Any:
    """h₀ / ζ = 2ω. The 2 makes up for the factor ½ that the paper's antenna patterns lack."""
    return 4 * math.pi * f_gw


def binary_strain(chirp_mass_msun: Any, distance_mpc: Any, f_gw: Any) -> Any:
    """h₀ = 2 (G M_c)^(5/3) (π f)^(2/3) / (c⁴ D), for a redshifted mass and luminosity distance."""
    power = (GM_SUN * chirp_mass_msun) ** (5 / 3) * (math.pi * f_gw) ** (2 / 3)
    return 2 * power / (SPEED_OF_LIGHT**4 * distance_mpc * MEGAPARSEC)


def antenna_patterns(ra: float, dec: float, pulsars: Floats) -> tuple[Floats, Floats]:
    """F₊ and F× of pulsars in directions p, shape (pulsar, 3), for a source at (α, δ).

        F₊ = ((p·δ̂)² − (p·α̂)²) / (1 − cos θ),    F× = 2 (p·α̂)(p·δ̂) / (1 − cos θ)

    These are the paper's P₊ and P× over 1 − cos θ. That divisor is written as
    sin²θ / (1 + cos θ), which keeps |F| ≤ 2 however near the source is to a pulsar.
    """
    cos_theta, east, north = frame(ra, dec) @ pulsars.T
    scale = (1 + cos_theta) / (east**2 + north**2 + 1e-300)
    return scale * (north**2 - east**2), scale * 2 * east * north
