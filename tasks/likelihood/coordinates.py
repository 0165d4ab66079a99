"""The seven parameters that are left when pulsar phases are not searched, as a unit cube.

The coordinates are α, sin δ, frequency, log strain, cos ι, and the phases at mid-span of the
wave's two circular parts. A source's Earth term in a pulsar is F₊ Z₊ + F× Z×, where

    Z₊ = −(R + L),   Z× = i (R − L),
    R = ½ ζ (1 + cos ι)² exp(2i(φ₀ − ψ)),   L = ½ ζ (1 − cos ι)² exp(2i(φ₀ + ψ)).

In these two phases no waveform appears twice, a face-on source is flat along one axis, and the
phase does not trade against the frequency. A uniform point is an isotropic source.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.likelihood.basis import Window
from tasks.likelihood.frequency_tables import Tables
from tasks.signals.monochromatic import Source
from tasks.simd.jit import inline
from tasks.simd.vector_math import Complex, exp, larger, precise_turn
from tasks.simd.vectors import load, spread, sqrt

RA, SIN_DEC, FREQUENCY, STRAIN, COS_INCLINATION, RIGHT, LEFT = range(7)
PERIODIC = np.array([True, False, False, False, False, True, True])


class Strains(NamedTuple):
    """The strain at coordinate x is exp(log_lowest + x log_ratio)."""

    log_lowest: float
    log_ratio: float

    @classmethod
    def between(cls, ends: tuple[float, float]) -> "Strains":
        return cls(math.log(ends[0]), math.log(ends[1] / ends[0]))

    def coordinate(self, strain: Floats) -> Floats:
        return (np.log(np.maximum(strain, 1e-300)) - self.log_lowest) / self.log_ratio


def parameters(points: Floats, window: Window, strains: Strains) -> dict[str, Floats]:
    """The fields of `Source`, but for the pulsar phases, of points of shape (..., 7)."""
    ra, sin_dec, fraction, strain, cos_iota, right, left = np.moveaxis(points, -1, 0)
    f_gw = window.frequency(fraction)
    return {
        "ra": 2 * np.pi * (ra % 1),
        "dec": np.arcsin(2 * sin_dec - 1),
        "f_gw": f_gw,
        "phase": np.pi / 2 * (left + right - f_gw * window.span) % np.pi,
        "amplitude": np.exp(strains.log_lowest + strain * strains.log_ratio) / (4 * np.pi * f_gw),
        "inclination": np.arccos(2 * cos_iota - 1),
        "polarization": np.pi / 2 * (left - right) % np.pi,
    }


def point_of(source: Source, window: Window, strains: Strains) -> Floats:
    phase = source.phase / np.pi + source.f_gw * window.span / 2
    return np.array(
        [
            source.ra / (2 * np.pi),
            (np.sin(source.dec) + 1) / 2,
            window.fraction(source.f_gw),
            strains.coordinate(np.array(4 * np.pi * source.f_gw * source.amplitude)),
            (np.cos(source.inclination) + 1) / 2,
            (phase - source.polarization / np.pi) % 1,
            (phase + source.polarization / np.pi) % 1,
        ]
    )


def with_earth_term(
    places: Floats, plus: Complexes, cross: Complexes, window: Window, strains: Strains
) -> Floats:
    """Points from their first three coordinates, `places`, and their Z₊ and Z×."""
    right, left = -(plus + 1j * cross) / 2, -(plus - 1j * cross) / 2
    r, l = np.sqrt(np.abs(right)), np.sqrt(np.abs(left))  # noqa: E741
    strain = (r + l) ** 2 / 2 * 4 * np.pi * window.frequency(places[:, FREQUENCY])
    phases = np.angle([right, left]) / (2 * np.pi) % 1
    return np.column_stack([places, strains.coordinate(strain), r / (r + l + 1e-300), *phases])


@inline
def sky(cube: Floats) -> tuple[Complex, Complex]:
    """exp(iα) and exp(iδ) of eight points, whose coordinates are the rows of `cube`."""
    sin_dec = 2 * load(cube, (SIN_DEC,)) - 1
    return precise_turn(load(cube, (RA,))), (
        sqrt(larger(1 - sin_dec * sin_dec, spread(0))),
        sin_dec,
    )


@inline
def earth_term(cube: Floats, tables: Tables, strains: Strains) -> tuple[Complex, Complex]:
    """Z₊ and Z×."""
    turns = tables.first_turns + tables.band_turns * load(cube, (FREQUENCY,))
    strain = exp(strains.log_lowest + strains.log_ratio * load(cube, (STRAIN,)))
    twice_zeta, x = strain * tables.span / (4 * math.pi * turns), load(cube, (COS_INCLINATION,))
    right, left = precise_turn(load(cube, (RIGHT,))), precise_turn(load(cube, (LEFT,)))
    size_r, size_l = twice_zeta * x * x, twice_zeta * (1 - x) * (1 - x)
    r, l = (size_r * right[0], size_r * right[1]), (size_l * left[0], size_l * left[1])  # noqa: E741
    return (-r[0] - l[0], -r[1] - l[1]), (l[1] - r[1], r[0] - l[0])
