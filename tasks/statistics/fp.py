"""Fp, the incoherent F-statistic (Ellis, Siemens & Creighton 2012): each pulsar's own sinusoid.

It bounds every other statistic at the same frequency.
"""

from typing import Any

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.reduction.frequency_tables import (
    Tables,
    Tabulator,
    Workspace,
    entries,
    look_up,
    workspace,
)
from tasks.samplers.polish import polish
from tasks.signals.source import Source
from tasks.simd.jit import kernel
from tasks.simd.vector_math import times
from tasks.simd.vectors import WIDTH, load, padded_rows, spread, store
from tasks.statistics import Settings

_POLISHED_PEAKS = 4
_STEP_IN_BINS = 1e-3
"""The polish's finite difference in frequency, in units of 1/T."""
_BULGE = 0.05
"""Fp varies no faster than cos 2πfT. So between points 1/(8T) apart it rises by less than
(π/8)² / 4 of its highest value."""
_STEEP = 1.0
"""A larger change of ln det Q between bins marks a frequency that a timing model absorbs."""
_TINY = 1e-300
"""This avoids 0 / 0 for a pulsar that has no response."""


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Return the highest Fp, by polishing the peaks of a grid of sixteen frequencies in each
    1/T."""
    tables = tabulator.over_band(data)
    starts = peaks(tables)[:_POLISHED_PEAKS, None]
    periodic = np.array([False])
    widths = np.array([frequency_step(tabulator)])
    best, _ = polish(lambda points: spectrum(tables, points[:, 0]), starts, periodic, widths)
    f_gw = float(tabulator.basis.window.frequency(best[0]))
    return {"f_gw": f_gw, "statistic": tabulator.basis.fp(data, f_gw).sum()}


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    """Fp at the source's frequency."""
    return float(tabulator.basis.fp(data, source.f_gw).sum())


def frequency_step(tabulator: Tabulator) -> float:
    """The finite difference with which to polish a frequency, as a fraction of the band."""
    return _STEP_IN_BINS / max(tabulator.basis.window.cycles, 1)


def peaks(tables: Tables) -> Floats:
    """The fractions of the band at which Fp has a local maximum, highest first."""
    fractions = np.linspace(0, 1, 2 * tables.gram.shape[1] + 1)
    values = spectrum(tables, fractions)
    padded = np.pad(values, 1, constant_values=-np.inf)
    maxima = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    return fractions[maxima[np.argsort(-values[maxima])]]


def ceilings(tables: Tables) -> Floats:
    """Return an upper bound on Fp in each bin of the tables, with the last bin's repeated."""
    at_edges = spectrum(tables, np.linspace(0, 1, tables.gram.shape[1] + 1))
    in_bins = np.maximum(at_edges[:-1], at_edges[1:]) + _BULGE * at_edges.max()
    in_bins[_near_a_gap(tables)] = np.inf
    return np.append(in_bins, in_bins[-1])


def _near_a_gap(tables: Tables) -> Booleans:
    """The bins around a frequency that a timing model absorbs, where Fp can have a narrow spike."""
    h, g_real, g_imaginary = np.moveaxis(tables.gram[:, :, :3], 2, 0)
    log_determinant = np.log(np.abs(h * h - g_real**2 - g_imaginary**2) + _TINY)
    is_steep = np.abs(np.diff(log_determinant, axis=1)).max(axis=(0, 2), initial=0) > _STEEP
    return np.convolve(np.append(is_steep, True), np.ones(3))[1:-1] > 0


def spectrum(tables: Tables, fractions: Floats) -> Floats:
    """Fp at fractions of the band."""
    padded, rows = padded_rows(fractions)
    values = np.empty(len(rows))
    _spectrum(padded, rows, tables, workspace(), values)
    return values[: len(fractions)]


@kernel
def _spectrum(
    fractions: Floats, rows: Integers, tables: Tables, work: Workspace, out: Floats
) -> None:
    """Fp = ½ Σ (H |X|² − Re[G* X²]) / (H² − |G|²)."""
    pulsars = len(tables.directions)
    for first in range(0, len(rows), WIDTH):
        total = spread(0)
        for start in range(0, pulsars, WIDTH):
            look_up(tables, load(fractions, (first,)), start // WIDTH, work.entries)
            for member in range(min(WIDTH, pulsars - start)):
                x, h, g = entries(work.entries, member)
                square = times(x, x)
                numerator = h * (x[0] * x[0] + x[1] * x[1]) - g[0] * square[0] - g[1] * square[1]
                determinant = h * h - g[0] * g[0] - g[1] * g[1]
                total += numerator / (determinant + _TINY)
        store(out, (first,), 0.5 * total)
