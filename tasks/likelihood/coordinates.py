"""The seven parameters that are left when pulsar phases are not searched, as a unit cube.

The coordinates are α, sin δ, frequency, log strain, cos ι, and the phases at mid-span of the
wave's two circular parts. A source's Earth term in a pulsar is F₊ Z₊ + F× Z×, where

    Z₊ = −(R + L),   Z× = i (R − L),
    R = ½ ζ (1 + cos ι)² exp(2i(φ₀ − ψ)),   L = ½ ζ (1 − cos ι)² exp(2i(φ₀ + ψ)).

In these two phases no waveform appears twice, a face-on source is flat along one axis, and the
phase does not trade against the frequency. A uniform point is an isotropic source.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.reduction.frequency_tables import Tables, antenna_patterns
from tasks.reduction.window import Window
from tasks.signals.source import Source
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import Complex, exp, larger, precise_turn
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    load,
    padded_rows,
    spread,
    sqrt,
    store,
    transpose_points,
)

RA, SIN_DEC, FREQUENCY, STRAIN, COS_INCLINATION, RIGHT, LEFT = range(7)
PERIODIC = np.array([True, False, False, False, False, True, True])


class Strains(NamedTuple):
    """The strain at coordinate x is exp(log_lowest + x log_ratio)."""

    log_lowest: float
    log_ratio: float

    @classmethod
    def from_range(cls, ends: tuple[float, float]) -> "Strains":
        return cls(math.log(ends[0]), math.log(ends[1] / ends[0]))

    def coordinate(self, strain: Floats) -> Floats:
        return (np.log(np.maximum(strain, 1e-300)) - self.log_lowest) / self.log_ratio

    def strain(self, coordinate: Floats) -> Floats:
        return np.exp(self.log_lowest + coordinate * self.log_ratio)


ANY_STRAIN = Strains(0.0, 1.0)
"""Where strain has no range, its coordinate is its logarithm."""


def parameters(points: Floats, window: Window, strains: Strains) -> dict[str, Floats]:
    """The fields of `Source`, but for the pulsar phases, of points on (..., coordinate)."""
    ra, sin_dec, fraction, strain, cos_iota, right, left, *_ = np.moveaxis(points, -1, 0)
    f_gw = window.frequency(fraction)
    return {
        "ra": 2 * np.pi * (ra % 1),
        "dec": np.arcsin(2 * sin_dec - 1),
        "f_gw": f_gw,
        "phase": np.pi / 2 * (left + right - f_gw * window.span) % np.pi,
        "amplitude": strains.strain(strain) / (4 * np.pi * f_gw),
        "inclination": np.arccos(2 * cos_iota - 1),
        "polarization": np.pi / 2 * (left - right) % np.pi,
    }


def source_at(point: Floats, window: Window, strains: Strains) -> Source:
    """Return the source at one point, with no pulsar phases."""
    values = {name: float(value) for name, value in parameters(point, window, strains).items()}
    return Source(**values, pulsar_phase=np.zeros(0))


def to_points(values: Mapping[str, Any], window: Window, strains: Strains) -> Floats:
    """The inverse of `parameters`."""
    phase = values["phase"] / np.pi + values["f_gw"] * window.span / 2
    columns = (
        values["ra"] / (2 * np.pi),
        (np.sin(values["dec"]) + 1) / 2,
        window.fraction(values["f_gw"]),
        strains.coordinate(np.array(4 * np.pi * values["f_gw"] * values["amplitude"])),
        (np.cos(values["inclination"]) + 1) / 2,
        (phase - values["polarization"] / np.pi) % 1,
        (phase + values["polarization"] / np.pi) % 1,
    )
    return np.stack(columns, axis=-1)


def source_point(source: Source, window: Window, strains: Strains) -> Floats:
    return to_points(vars(source), window, strains)


def earth_term_points(
    places: Floats, plus: Complexes, cross: Complexes, window: Window, strains: Strains
) -> Floats:
    """Return whole points from their sky position and frequency (`places`) and their Z₊ and Z×."""
    right = -(plus + 1j * cross) / 2
    left = -(plus - 1j * cross) / 2
    root_right = np.sqrt(np.abs(right))
    root_left = np.sqrt(np.abs(left))
    strain = (root_right + root_left) ** 2 / 2 * 4 * np.pi * window.frequency(places[:, FREQUENCY])
    cos_iota = root_right / (root_right + root_left + 1e-300)
    phases = np.angle([right, left]) / (2 * np.pi) % 1
    return np.column_stack([places, strains.coordinate(strain), cos_iota, *phases])


@inline
def sky(cube: Floats) -> tuple[Complex, Complex]:
    """exp(iα) and exp(iδ) of eight points, whose coordinates are the rows of `cube`."""
    sin_dec = 2 * load(cube, (SIN_DEC,)) - 1
    ra = precise_turn(load(cube, (RA,)))
    cos_dec = sqrt(larger(1 - sin_dec * sin_dec, spread(0)))
    return ra, (cos_dec, sin_dec)


@inline
def earth_term(cube: Floats, tables: Tables, strains: Strains) -> tuple[Complex, Complex]:
    """Return the Earth term's Z₊ and Z× for eight points."""
    turns = tables.first_turns + tables.band_turns * load(cube, (FREQUENCY,))
    strain = exp(strains.log_lowest + strains.log_ratio * load(cube, (STRAIN,)))
    return polarizations(cube, strain * tables.span / (4 * math.pi * turns))


@inline
def polarizations(cube: Floats, twice_zeta: Lanes) -> tuple[Complex, Complex]:
    """Return Z₊ and Z× for eight points whose amplitude 2ζ is given."""
    x = load(cube, (COS_INCLINATION,))
    right_phase = precise_turn(load(cube, (RIGHT,)))
    left_phase = precise_turn(load(cube, (LEFT,)))
    right_size = twice_zeta * x * x
    left_size = twice_zeta * (1 - x) * (1 - x)
    right = (right_size * right_phase[0], right_size * right_phase[1])
    left = (left_size * left_phase[0], left_size * left_phase[1])
    z_plus = (-right[0] - left[0], -right[1] - left[1])
    z_cross = (left[1] - right[1], right[0] - left[0])
    return z_plus, z_cross


@inline
def project_earth_term(
    directions: Floats, pulsar: int, ra: Complex, dec: Complex, z_plus: Complex, z_cross: Complex
) -> Complex:
    """One pulsar's Earth term, F₊ Z₊ + F× Z×."""
    plus, cross = antenna_patterns(directions, ra, dec, pulsar)
    return plus * z_plus[0] + cross * z_cross[0], plus * z_plus[1] + cross * z_cross[1]


def earth_terms(points: Floats, twice_zeta: Floats, directions: Floats) -> Complexes:
    """Return the Earth terms F₊ Z₊ + F× Z×, on (point, pulsar)."""
    padded, rows = padded_rows(points)
    terms = np.empty((2, len(directions), len(rows)))
    _fill_earth_terms(padded, rows, twice_zeta[rows], directions, np.empty((WIDTH, WIDTH)), terms)
    return (terms[0] + 1j * terms[1]).T[: len(points)]


@kernel
def _fill_earth_terms(
    points: Floats,
    rows: Integers,
    twice_zeta: Floats,
    directions: Floats,
    cube: Floats,
    out: Floats,
) -> None:
    for first in range(0, len(rows), WIDTH):
        transpose_points(points, rows, first, 0, cube)
        ra, dec = sky(cube)
        z_plus, z_cross = polarizations(cube, load(twice_zeta, (first,)))
        for pulsar in range(len(directions)):
            real, imaginary = project_earth_term(directions, pulsar, ra, dec, z_plus, z_cross)
            store(out, (0, pulsar, first), real)
            store(out, (1, pulsar, first), imaginary)


class Response(NamedTuple):
    """Sums over the pulsars, at each point's position. An Earth term is R a + L a*, for
    a = −F₊ + i F×. Each pulsar has a gain g, and its data have X = ⟨r|cos⟩ + i ⟨r|sin⟩."""

    power: Floats
    """Σ g |a|²."""
    polarized: Complexes
    """Σ g a²."""
    matches: Complexes
    """Σ X a and Σ X a*, on (2, point)."""


def array_response(
    points: Floats, directions: Floats, gains: Floats, products: Complexes
) -> Response:
    padded, rows = padded_rows(points)
    sums = np.empty((7, len(rows)))
    of_pulsars = np.array([gains, products.real, products.imag])
    _fill_response(padded, rows, directions, of_pulsars, np.empty((WIDTH, WIDTH)), sums)
    plus_plus, cross_cross, plus_cross, *parts = sums[:, : len(points)]
    of_plus = parts[0] + 1j * parts[1]
    of_cross = 1j * parts[2] - parts[3]
    matches = np.array([of_cross - of_plus, -of_cross - of_plus])
    return Response(plus_plus + cross_cross, plus_plus - cross_cross - 2j * plus_cross, matches)


@kernel
def _fill_response(
    points: Floats,
    rows: Integers,
    directions: Floats,
    of_pulsars: Floats,
    cube: Floats,
    out: Floats,
) -> None:
    for first in range(0, len(rows), WIDTH):
        transpose_points(points, rows, first, 0, cube)
        ra, dec = sky(cube)
        plus_plus = cross_cross = plus_cross = spread(0)
        plus_cos = plus_sin = cross_cos = cross_sin = spread(0)
        for pulsar in range(len(directions)):
            plus, cross = antenna_patterns(directions, ra, dec, pulsar)
            plus_plus += of_pulsars[0, pulsar] * plus * plus
            cross_cross += of_pulsars[0, pulsar] * cross * cross
            plus_cross += of_pulsars[0, pulsar] * plus * cross
            plus_cos += of_pulsars[1, pulsar] * plus
            plus_sin += of_pulsars[2, pulsar] * plus
            cross_cos += of_pulsars[1, pulsar] * cross
            cross_sin += of_pulsars[2, pulsar] * cross
        sums = (plus_plus, cross_cross, plus_cross, plus_cos, plus_sin, cross_cos, cross_sin)
        for number in range(len(sums)):
            store(out, (number, first), sums[number])
