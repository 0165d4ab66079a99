"""Fe, the Earth-term F-statistic (Ellis, Siemens & Creighton 2012): the pulsar terms are ignored.

At each sky position and frequency its four amplitudes have a closed form, so a grid and a polish
do what a swarm would.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.amplitudes import nothing, unconstrained, with_pulsar, with_ridge
from tasks.likelihood.basis import log_likelihood_ratio
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.likelihood.frequency_tables import Tables, Tabulator, antenna_patterns, entries, look_up
from tasks.likelihood.workspace import Workspace, workspace
from tasks.samplers.lattice import even_points
from tasks.samplers.polish import polish
from tasks.signals.monochromatic import PARAMETER_NAMES, Source, earth_phasors
from tasks.simd.batches import rows_of, transpose_points
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, load, store
from tasks.sky.geometry import frame, position
from tasks.statistics import Settings, fp

_SKY_POINTS = 400
_STARTS = 12
_MOST_RINGS = 70


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    tables = tabulator.over_band(data)
    window = tabulator.basis.window
    sky = np.vstack([lattice(_SKY_POINTS, rng), _around_pulsars(tables.directions)])
    places = scan(tables, sky)
    values = fit(tables, places)[0].reshape(-1, len(sky))
    # The best few frequencies of each place would all climb one peak, so each place starts once.
    rows = values.argmax(axis=0) * len(sky) + np.arange(len(sky))
    starts = places[rows[np.argsort(-values.max(axis=0))[:_STARTS]]]
    widths = np.array([1e-4, 1e-4, 1e-3 / max(window.cycles, 1)])
    best, _ = polish(lambda x: fit(tables, x)[0], starts, coordinates.PERIODIC[:3], widths)
    return _exact(tabulator, data, best)


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    point = coordinates.point_of(replace(source, amplitude=1.0), tabulator.basis.window, ANY_STRAIN)
    return _exact(tabulator, data, point[:3])["statistic"]


def lattice(size: int, rng: np.random.Generator) -> Floats:
    """An even cover of the sky, shifted at random: rows of (α, sin δ) in the cube."""
    return (even_points(size, 2)[::-1].T + rng.random(2)) % 1


def scan(tables: Tables, sky: Floats) -> Floats:
    """The sky points at each frequency worth trying: rows of (α, sin δ, frequency) in the cube.

    Fp bounds Fe, so frequencies are left out where Fp is below the best Fe at Fp's highest peak.
    """

    def at(fractions: Floats) -> Floats:
        return np.column_stack([np.tile(sky, (len(fractions), 1)), np.repeat(fractions, len(sky))])

    highest = fp.peaks(tables)[:1]
    grid = np.linspace(0, 1, tables.gram.shape[1] // 2 + 2)
    floor = 0.9 * fit(tables, at(highest))[0].max()  # a peak between grid points is a little higher
    return at(np.append(highest, grid[fp.spectrum(tables, grid) >= floor]))


def fit(tables: Tables, places: Floats) -> tuple[Floats, Complexes, Complexes]:
    """Fe at each place, and the Z₊ and Z× that give it."""
    padded, rows = rows_of(places)
    out = np.empty((5, len(rows)))
    _fit(padded, rows, tables, workspace(), out)
    value, a1, a3, a2, a4 = out[:, : len(places)]
    return value, a1 - 1j * a2, a3 - 1j * a4


def _around_pulsars(directions: Floats) -> Floats:
    """A ring of points near each pulsar. Its response turns twice as the source circles it, which
    makes peaks too narrow for the lattice. In a large array no one pulsar matters that much."""
    if len(directions) > _MOST_RINGS:
        return np.zeros((0, 2))
    around = np.linspace(0, np.pi, 6, endpoint=False)
    ring = np.column_stack([np.ones(6), 0.02 * np.cos(around), 0.02 * np.sin(around)])
    ra, dec = position(ring @ frame(*position(directions)))
    return np.column_stack([ra.ravel() / (2 * np.pi), (np.sin(dec.ravel()) + 1) / 2])


def _exact(tabulator: Tabulator, data: Floats, place: Floats) -> dict[str, Any]:
    basis = tabulator.basis
    tables = tabulator.at(data, float(basis.window.frequency(place[coordinates.FREQUENCY])))
    _, plus, cross = fit(tables, place[None])
    point = coordinates.with_earth_term(place[None], plus, cross, basis.window, ANY_STRAIN)[0]
    source = coordinates.source_at(point, basis.window, ANY_STRAIN)
    signal = basis.signal_of(earth_phasors(source, basis.directions), source.f_gw)
    return {name: getattr(source, name) for name in PARAMETER_NAMES} | {
        "statistic": log_likelihood_ratio(data, signal),
        "recovered_snr": np.linalg.norm(signal),
    }


@kernel
def _fit(places: Floats, rows: Integers, tables: Tables, work: Workspace, out: Floats) -> None:
    pulsars = len(tables.directions)
    for first in range(0, len(rows), WIDTH):
        transpose_points(places, rows, first, 0, work.coordinates)
        ra, dec = coordinates.sky(work.coordinates)
        f = nothing()
        for start in range(0, pulsars, WIDTH):
            fraction = load(work.coordinates, (coordinates.FREQUENCY,))
            look_up(tables, fraction, start // WIDTH, work.entries)
            for member in range(min(WIDTH, pulsars - start)):
                plus, cross = antenna_patterns(tables, ra, dec, start + member)
                x, h, g = entries(work.entries, member)
                f = with_pulsar(f, plus, cross, x, h, g)
        best = unconstrained(with_ridge(f))
        results = (best.value, *best.p, *best.q)
        for k in range(5):
            store(out, (k, first), results[k])
