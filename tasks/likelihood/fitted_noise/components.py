"""What a background changes in one pulsar's likelihood, in each cell of its red noise.

The background has the columns F and the variances φ. With M = ⟨F|F⟩ + 1/φ and the data r,

    ⟨a|b⟩ loses ⟨a|F⟩ M⁻¹ ⟨F|b⟩,    ln L gains ½ ⟨r|F⟩ M⁻¹ ⟨F|r⟩ − ½ ln det(φ M).

Eight backgrounds are done at once, one in each lane.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.red_noise import RedPulsar, Sinusoids
from tasks.simd.cholesky import BLOCK, factor, solve
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import larger
from tasks.simd.vectors import WIDTH, aligned_zeros, load, spread, store

X_COS, X_SIN, COS_COS, SIN_SIN, COS_SIN = range(5)

RIDGE = 1e-13
"""This share of the diagonal of ⟨F|F⟩ is added to it, so that rounding cannot make it
indefinite."""
# These do the same for Q: relative to it, to its size with no background, and in 1/s².
_RIDGE_OF_Q = 1e-9
_RIDGE_OF_PLAIN_Q = 1e-12
_LEAST_Q = 1e-6


class Components(NamedTuple):
    """One pulsar's likelihood in each cell of its red noise, under eight backgrounds."""

    log_likelihood: Floats
    """ln L with no source, on (cell, lane)."""
    entries: Floats
    """X and Q: (cell, frequency, 5, lane)."""


def components(pulsar: RedPulsar, sinusoids: Sinusoids, variances: Floats) -> Iterator[Components]:
    """Yield the components for eight backgrounds (rows of `variances`) at a time.

    Spare lanes repeat the last row.
    `entries` is overwritten by the next eight.
    """
    cells, _, frequencies = sinusoids.own.shape
    size = variances.shape[1]
    work = aligned_zeros(size + 2 * BLOCK, size, WIDTH)
    entries = aligned_zeros(cells, frequencies, 5, WIDTH)
    cross, own = map(np.ascontiguousarray, sinusoids)
    for first in range(0, len(variances), WIDTH):
        rows = np.arange(first, first + WIDTH).clip(max=len(variances) - 1)
        precision = np.ascontiguousarray(1 / variances[rows].T)
        gain = np.empty((cells, WIDTH))
        _add_background(pulsar.gram, cross, own, precision, work, gain, entries)
        yield Components(pulsar.log_likelihood[:, None] + gain, entries)


def log_likelihoods(pulsar: RedPulsar, variances: Floats) -> Floats:
    """Return the pulsar's ln L with no source, on (background, cell)."""
    groups = components(pulsar, pulsar.sinusoids(np.zeros(0)), variances)
    return np.hstack([each.log_likelihood for each in groups]).T[: len(variances)]


def log_likelihoods_less(pulsar: RedPulsar, signals: Floats, variances: Floats) -> Floats:
    """Return ln L of the data, and of the data less each signal: (1 + signal, background, cell).

    `signals` is an even number of series, on (row, signal).
    """
    parts = []
    for found in components(pulsar, pulsar.series_products(signals), variances):
        entries = found.entries.transpose(2, 1, 0, 3)
        gains = entries[[X_COS, X_SIN]] - entries[[COS_COS, SIN_SIN]] / 2
        parts.append([found.log_likelihood, *(found.log_likelihood + np.concatenate(gains))])
    return np.concatenate(parts, axis=2).swapaxes(1, 2)[:, : len(variances)]


@kernel
def _add_background(
    gram: Floats,
    cross: Floats,
    own: Floats,
    precision: Floats,
    work: Floats,
    gain: Floats,
    entries: Floats,
) -> None:
    size = len(precision)
    frequencies = own.shape[2]
    spare = size + BLOCK
    for cell in range(len(gram)):
        _fill_matrix(gram, cell, precision, work)
        total = -factor(work, size, precision)
        for column in range(size):
            total += load(work, (size, column)) * load(work, (size, column))
        store(gain, (cell,), 0.5 * total)
        for first in range(0, frequencies, 2):
            second = min(first + 1, frequencies - 1)
            _fill_sinusoid(cross, cell, first, work, spare)
            _fill_sinusoid(cross, cell, second, work, spare + 2)
            solve(work, size, spare)
            _store_entries(cross, own, cell, first, work, spare, entries)
            _store_entries(cross, own, cell, second, work, spare + 2, entries)


@inline
def _fill_matrix(gram: Floats, cell: int, precision: Floats, work: Floats) -> None:
    size = len(precision)
    for row in range(size + 1):
        for column in range(row):
            store(work, (row, column), spread(gram[cell, row, column]))
    for row in range(size):
        store(work, (row, row), gram[cell, row, row] * (1 + RIDGE) + load(precision, (row,)))


@inline
def _fill_sinusoid(cross: Floats, cell: int, frequency: int, work: Floats, row: int) -> None:
    sine = frequency + cross.shape[2] // 2
    for column in range(work.shape[1]):
        store(work, (row, column), spread(cross[cell, column, frequency]))
        store(work, (row + 1, column), spread(cross[cell, column, sine]))


@inline
def _store_entries(
    cross: Floats, own: Floats, cell: int, frequency: int, work: Floats, row: int, entries: Floats
) -> None:
    size = work.shape[1]
    x_cos = spread(cross[cell, size, frequency])
    x_sin = spread(cross[cell, size, frequency + own.shape[2]])
    cc = spread(own[cell, 0, frequency])
    ss = spread(own[cell, 1, frequency])
    cs = spread(own[cell, 2, frequency])
    ridge = _RIDGE_OF_PLAIN_Q * (cc + ss) + _LEAST_Q
    for column in range(size):
        data = load(work, (size, column))
        cos = load(work, (row, column))
        sin = load(work, (row + 1, column))
        x_cos = x_cos - data * cos
        x_sin = x_sin - data * sin
        cc = cc - cos * cos
        ss = ss - sin * sin
        cs = cs - cos * sin
    cc = larger(cc, spread(0))
    ss = larger(ss, spread(0))
    ridge += _RIDGE_OF_Q * (cc + ss)
    store(entries, (cell, frequency, X_COS), x_cos)
    store(entries, (cell, frequency, X_SIN), x_sin)
    store(entries, (cell, frequency, COS_COS), cc + ridge)
    store(entries, (cell, frequency, SIN_SIN), ss + ridge)
    store(entries, (cell, frequency, COS_SIN), cs)
