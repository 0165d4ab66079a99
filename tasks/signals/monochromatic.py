"""The timing residuals that a circular, non-evolving binary leaves in each pulsar.

The paper's s = Σ a_μ A_μ(t) is one sinusoid in each pulsar I:

    s_I(t) = Re[u_I exp(iωt)],    u_I = (F₊ z₊ + F× z×) (exp(2iφ₀) − exp(2iφ_I)),

with z₊ = a₁ − i a₂ and z× = a₃ − i a₄. The first exponential is the Earth term and the second
the pulsar term. Time t is counted from the array's epoch.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.constants import GM_SUN, MEGAPARSEC, SPEED_OF_LIGHT
from tasks.sky.geometry import antenna_patterns


@dataclass(frozen=True)
class Source:
    """Every parameter of a signal. Field names are those of the store; angles are radians."""

    ra: float
    dec: float
    f_gw: float
    """The wave's frequency, Hz."""
    phase: float
    """φ₀, the orbital phase at the epoch."""
    amplitude: float
    """ζ, seconds."""
    inclination: float
    polarization: float
    pulsar_phase: Floats
    """φ_I, one for each pulsar."""


def amplitudes(zeta: float, iota: float, psi: float) -> tuple[float, float, float, float]:
    """The paper's (a₁, a₂, a₃, a₄)."""
    plus, cross = zeta * (1 + math.cos(iota) ** 2), 2 * zeta * math.cos(iota)
    sin, cos = math.sin(2 * psi), math.cos(2 * psi)
    return -plus * cos, -cross * sin, plus * sin, -cross * cos


def extrinsic(a1: float, a2: float, a3: float, a4: float) -> tuple[float, float, float]:
    """(ζ, ι, ψ) from amplitudes that meet both constraints: the inverse of `amplitudes`."""
    psi = 0.5 * math.atan2(a3, -a1) % math.pi
    plus, cross = math.hypot(a1, a3), -(a2 * math.sin(2 * psi) + a4 * math.cos(2 * psi))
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


def sinusoid(phasor: complex, f_gw: float, seconds: Floats) -> Floats:
    """Re[u exp(iωt)] at times counted from the epoch."""
    return (phasor * np.exp(2j * np.pi * f_gw * seconds)).real


def strain_per_amplitude(f_gw: float) -> float:
    """h₀ / ζ = 2ω. The 2 makes up for the factor ½ that the paper's antenna patterns lack."""
    return 4 * math.pi * f_gw


def binary_strain(chirp_mass_msun: float, distance_mpc: float, f_gw: float) -> float:
    """h₀ = 2 (G M_c)^(5/3) (π f)^(2/3) / (c⁴ D), for a redshifted mass and luminosity distance."""
    power = (GM_SUN * chirp_mass_msun) ** (5 / 3) * (math.pi * f_gw) ** (2 / 3)
    return 2 * power / (SPEED_OF_LIGHT**4 * distance_mpc * MEGAPARSEC)
