"""Fp, the incoherent F-statistic (Ellis, Siemens & Creighton 2012): each pulsar's own sinusoid.

It bounds every other statistic at the same frequency.
"""

from typing import Any

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.frequency_tables import Tables, Tabulator, entries, look_up
from tasks.likelihood.workspace import Workspace, workspace
from tasks.samplers.polish import polish
from tasks.signals.monochromatic import Source
from tasks.simd.batches import rows_of
from tasks.simd.jit import kernel
from tasks.simd.vector_math import times
from tasks.simd.vectors import WIDTH, load, spread, store
from tasks.statistics import Settings

_PEAKS = 4


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """The highest peaks of a grid of sixteen frequencies to each 1/T, polished."""
    tables, window = tabulator.over_band(data), tabulator.basis.window
    starts = peaks(tables)[:_PEAKS, None]
    widths = np.array([1e-3 / max(window.cycles, 1)])
    best, _ = polish(lambda x: spectrum(tables, x[:, 0]), starts, np.array([False]), widths)
    f_gw = float(window.frequency(best[0]))
    return {"f_gw": f_gw, "statistic": tabulator.basis.fp(data, f_gw).sum()}


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    return float(tabulator.basis.fp(data, source.f_gw).sum())


def peaks(tables: Tables) -> Floats:
    """The fractions of the band at which Fp has a local maximum, highest first."""
    fractions = np.linspace(0, 1, 2 * tables.gram.shape[1] + 1)
    values = np.pad(spectrum(tables, fractions), 1, constant_values=-np.inf)
    found = np.flatnonzero((values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:]))
    return fractions[found[np.argsort(-values[found + 1])]]


def spectrum(tables: Tables, fractions: Floats) -> Floats:
    """Fp at fractions of the band."""
    padded, rows = rows_of(fractions)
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
                fit = h * (x[0] * x[0] + x[1] * x[1]) - g[0] * square[0] - g[1] * square[1]
                total += fit / (h * h - g[0] * g[0] - g[1] * g[1] + 1e-300)
        store(out, (first,), 0.5 * total)
