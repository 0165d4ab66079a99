"""Fe, the Earth-term F-statistic (Ellis, Siemens & Creighton 2012): the pulsar terms are ignored.

At each sky position and frequency its four amplitudes have a closed form, so a grid and a polish
do what a swarm would. A place is a row (α, sin δ, frequency), scaled to the unit cube.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.amplitudes import add_pulsar, add_ridge, unconstrained_maximum, zero_quadratic
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.reduction.basis import log_likelihood_ratio
from tasks.reduction.frequency_tables import (
    Tables,
    Tabulator,
    Workspace,
    antenna_patterns,
    entries,
    look_up,
    workspace,
)
from tasks.samplers.points import even_points
from tasks.samplers.polish import polish
from tasks.signals.source import PARAMETER_NAMES, Source, earth_phasors
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, load, padded_rows, store, transpose_points
from tasks.sky.geometry import frame, position
from tasks.statistics import Settings, fp

_SKY_POINTS = 400
_STARTS = 12
_SKY_STEP = 1e-4
"""The polish's finite difference on the sky, in the unit cube."""
_PEAK_MARGIN = 0.9
"""This allows for a peak between grid points, which is a little higher than they are."""

_MOST_RINGS = 70
_RING_POINTS = 6
_RING_RADIUS = 0.02
"""The radius of the arc around each pulsar, in radians."""


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Return the highest Fe, by polishing the best places of a grid over the sky and the band."""
    tables = tabulator.over_band(data)
    sky = np.vstack([lattice(_SKY_POINTS, rng), _around_pulsars(tables.directions)])
    starts = _starts(tables, sky)
    widths = np.array([_SKY_STEP, _SKY_STEP, fp.frequency_step(tabulator)])
    best, _ = polish(lambda places: _fe(tables, places), starts, coordinates.PERIODIC[:3], widths)
    return _exact(tabulator, data, best)


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    """Fe at the source's sky position and frequency."""
    point = coordinates.source_point(
        replace(source, amplitude=1.0), tabulator.basis.window, ANY_STRAIN
    )
    return _exact(tabulator, data, point[:3])["statistic"]


def lattice(size: int, rng: np.random.Generator) -> Floats:
    """An even cover of the sky, shifted at random: rows of (α, sin δ) in the cube."""
    return (even_points(size, 2)[::-1].T + rng.random(2)) % 1


def scan(tables: Tables, sky: Floats) -> Floats:
    """The sky points at each frequency worth trying, as places. The sky varies fastest.

    Fp bounds Fe, so frequencies are left out where Fp is below the best Fe at Fp's highest peak.
    """

    def places_at(fractions: Floats) -> Floats:
        return np.column_stack([np.tile(sky, (len(fractions), 1)), np.repeat(fractions, len(sky))])

    highest = fp.peaks(tables)[:1]
    grid = np.linspace(0, 1, tables.gram.shape[1] // 2 + 2)
    floor = _PEAK_MARGIN * _fe(tables, places_at(highest)).max()
    worth_trying = grid[fp.spectrum(tables, grid) >= floor]
    return places_at(np.append(highest, worth_trying))


def fit(tables: Tables, places: Floats) -> tuple[Floats, Complexes, Complexes]:
    """Fe = ½ N·M⁻¹·N, and its Z₊ = a₁ − i a₂ and Z× = a₃ − i a₄. Each is on (place,)."""
    padded, rows = padded_rows(places)
    out = np.empty((5, len(rows)))
    _fit(padded, rows, tables, workspace(), out)
    value, a1, a3, a2, a4 = out[:, : len(places)]
    return value, a1 - 1j * a2, a3 - 1j * a4


def _fe(tables: Tables, places: Floats) -> Floats:
    values, _, _ = fit(tables, places)
    return values


def _starts(tables: Tables, sky: Floats) -> Floats:
    """Return the best sky points, each only at its best frequency: its next best is the same
    peak."""
    places = scan(tables, sky)
    values = _fe(tables, places).reshape(-1, len(sky))  # (frequency, sky point)
    best_rows = values.argmax(axis=0) * len(sky) + np.arange(len(sky))
    best_first = np.argsort(-values.max(axis=0))
    return places[best_rows[best_first[:_STARTS]]]


def _around_pulsars(directions: Floats) -> Floats:
    """Sky points on an arc close around each pulsar: rows of (α, sin δ) in the cube.

    A pulsar's response turns twice as the source circles it, which makes peaks too narrow for the
    lattice. A large array gets no such points, since no one pulsar matters that much.
    """
    if len(directions) > _MOST_RINGS:
        return np.zeros((0, 2))
    bearings = np.linspace(0, np.pi, _RING_POINTS, endpoint=False)
    east = _RING_RADIUS * np.cos(bearings)
    north = _RING_RADIUS * np.sin(bearings)
    ring = np.column_stack([np.ones(_RING_POINTS), east, north])
    ra, dec = position(ring @ frame(*position(directions)))
    return np.column_stack([ra.ravel() / (2 * np.pi), (np.sin(dec.ravel()) + 1) / 2])


def _exact(tabulator: Tabulator, data: Floats, place: Floats) -> dict[str, Any]:
    """The best fit at one place, with no interpolation in frequency."""
    basis = tabulator.basis
    f_gw = float(basis.window.frequency(place[coordinates.FREQUENCY]))
    tables = tabulator.exact_tables(data, f_gw)
    _, plus, cross = fit(tables, place[None])
    point = coordinates.earth_term_points(place[None], plus, cross, basis.window, ANY_STRAIN)[0]
    source = coordinates.source_at(point, basis.window, ANY_STRAIN)
    signal = basis.phasor_signal(earth_phasors(source, basis.directions), source.f_gw)
    return {name: getattr(source, name) for name in PARAMETER_NAMES} | {
        "statistic": log_likelihood_ratio(data, signal),
        "recovered_snr": np.linalg.norm(signal),
    }


@kernel
def _fit(places: Floats, rows: Integers, tables: Tables, work: Workspace, out: Floats) -> None:
    """Fill the five rows of `out` with Fe, a₁, a₃, a₂ and a₄."""
    pulsars = len(tables.directions)
    for first in range(0, len(rows), WIDTH):
        transpose_points(places, rows, first, 0, work.coordinates)
        ra, dec = coordinates.sky(work.coordinates)
        quadratic = zero_quadratic()
        for start in range(0, pulsars, WIDTH):
            fraction = load(work.coordinates, (coordinates.FREQUENCY,))
            look_up(tables, fraction, start // WIDTH, work.entries)
            for member in range(min(WIDTH, pulsars - start)):
                plus, cross = antenna_patterns(tables.directions, ra, dec, start + member)
                x, h, g = entries(work.entries, member)
                quadratic = add_pulsar(quadratic, plus, cross, x, h, g)
        best = unconstrained_maximum(add_ridge(quadratic))
        results = (best.value, *best.p, *best.q)
        for k in range(5):
            store(out, (k, first), results[k])
