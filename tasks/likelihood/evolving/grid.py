"""A grid of tapered sinusoids, of which a few neighbours add up to any chirp.

With x from −1 at the first TOA to 1 at the last, sinusoid number k is

    b_k(x) = exp(1.075 x² + 0.02 x⁴) exp(iπ (k − 4) x / 2),

so the grid's step is 1 / 2T. The first factor undoes a bell-shaped taper, under which a sinusoid's
spectrum is narrow. So eight neighbours give a sinusoid to 1e-6, and a gentle chirp to 5e-5. A chirp
that sweeps through more of the grid takes a wider run of them. Its coefficients follow from its
values at a few times, by one small matrix for each width.

The error must be that small because the timing model and red noise may absorb nearly all of a slow
wave, and much less of its error.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.reduction.window import Window
from tasks.signals.evolving import Evolving
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import Complex, polynomial, turn
from tasks.simd.vectors import WIDTH, Lanes, aligned_zeros, groups, load, spread, sqrt, store

STEPS_A_CYCLE = 2.0
BELOW_ZERO = 4
"""The index k of the sinusoid with zero frequency."""
_TAPER = (1.075, 0.02)
"""The taper's coefficients of x² and x⁴, fitted to minimize the error of a sinusoid."""
_NARROWEST_SWEEP = 1.3
_MARGIN = 10
"""A run of eight holds `_NARROWEST_SWEEP`. A wider run holds a sweep of its width less this
margin."""
_EVENNESS = 0.55
"""The times lie between Chebyshev's nodes, at 0, and even ones, at 1."""
_SMALLEST_SINGULAR_VALUE = 1e-7
_SLOW = 0.02
"""Up to this rate, the next two series in rate × x are exact to 1e-7."""
_TURNS_SERIES = (209 / 4096, 11 / 128, 3 / 16, 1.0)
_AMPLITUDE_SERIES = (-35 / 1024, -7 / 128, -1 / 8, 1.0)


class Grid(NamedTuple):
    """The matrices that turn a chirp's values into its coefficients, for each width of run.

    Each array but the last two has one value for each width, from the narrowest up.
    """

    size: int
    widths: Integers
    sweeps: Floats
    """The widest frequency sweep that each run holds, in steps of the grid."""
    first_time: Integers
    """The index at which each width's part of `times` starts, and then the end of the last."""
    first_entry: Integers
    times: Floats
    entries: Floats
    """The matrices, flattened end to end. Each is on (time, real and then imaginary, width)."""


class Runs(NamedTuple):
    """The coefficients of some chirps, each on its own run of the grid."""

    start: Integers
    width: Integers
    coefficients: Floats
    """(chirp, real and imaginary, widest run)."""

    @classmethod
    def empty(cls, grid: Grid, count: int) -> "Runs":
        coefficients = aligned_zeros(count, 2, grid.widths[-1])
        return cls(np.zeros(count, np.int64), np.zeros(count, np.int64), coefficients)


def steps(f_gw: Floats, span: float) -> Floats:
    """Frequencies in steps of the grid."""
    return STEPS_A_CYCLE * span * f_gw


def grid_size(window: Window) -> int:
    """Return the number of sinusoids, from below zero to the highest frequency a binary reaches."""
    highest = STEPS_A_CYCLE * window.span * Evolving.harmonics * window.band[1]
    return WIDTH * groups(math.ceil(highest) + BELOW_ZERO + _MARGIN // 2 + 1)


def sinusoids(numbers: Floats, x: Floats) -> Complexes:
    """b_k(x), on (x, k)."""
    angle = np.pi / STEPS_A_CYCLE * np.outer(x, numbers - BELOW_ZERO)
    growth = _TAPER[0] * x**2 + _TAPER[1] * x**4
    return np.exp(growth[:, None] + 1j * angle)


@functools.lru_cache(maxsize=4)
def make_grid(window: Window) -> Grid:
    size = grid_size(window)
    widths = [WIDTH, 2 * WIDTH]
    while widths[-1] < min(size / 2 + _MARGIN, size):
        widths.append(min(WIDTH * groups(widths[-1] * 4 // 3), size))
    sweeps = np.array([_NARROWEST_SWEEP, *(width - _MARGIN for width in widths[1:])])
    times = [_times(WIDTH * int(1.4 * width / WIDTH)) for width in widths]
    entries = []
    for width, x in zip(widths, times, strict=True):
        centred = sinusoids(np.arange(width) - (width - 1) / 2 + BELOW_ZERO, x)
        matrix = np.linalg.pinv(centred, _SMALLEST_SINGULAR_VALUE).T
        entries.append(np.hstack([matrix.real, matrix.imag]).ravel())
    return Grid(
        size,
        np.array(widths),
        sweeps,
        np.cumsum([0, *map(len, times)]),
        np.cumsum([0, *map(len, entries)]),
        np.concatenate(times),
        np.concatenate(entries),
    )


def _times(count: int) -> Floats:
    chebyshev = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    return np.arcsin(_EVENNESS * chebyshev) / math.asin(_EVENNESS)


def chirp_runs(grid: Grid, frequency: Floats, rate: Floats) -> Runs:
    """Return the runs of chirps with unit amplitude and zero phase at mid-span. See `fill_run`."""
    runs = Runs.empty(grid, len(frequency))
    _fill_runs(grid, frequency, rate, runs, values_space(grid))
    return runs


def chirp_values(frequency: Floats, rate: Floats, phasor: Complexes, x: Floats) -> Floats:
    """Return Re[phasor × chirp] at the times x, on (chirp, time). See `fill_run`."""
    times = np.pad(x, (0, -len(x) % WIDTH))
    values = np.empty((len(frequency), len(times)))
    _fill_values(frequency, rate, phasor.real.copy(), phasor.imag.copy(), times, values)
    return values[:, : len(x)]


@kernel
def _fill_values(
    frequency: Floats, rate: Floats, real: Floats, imaginary: Floats, times: Floats, out: Floats
) -> None:
    for chirp in range(len(frequency)):
        for first in range(0, len(times), WIDTH):
            cos, sin = _chirp(load(times, (first,)), frequency[chirp], rate[chirp], 0.0)
            store(out, (chirp, first), real[chirp] * cos - imaginary[chirp] * sin)


def values_space(grid: Grid) -> Floats:
    """Scratch memory for `fill_run`."""
    return aligned_zeros(2, grid.first_time[-1] - grid.first_time[-2])


@kernel
def _fill_runs(grid: Grid, frequency: Floats, rate: Floats, runs: Runs, values: Floats) -> None:
    for chirp in range(len(frequency)):
        fill_run(grid, frequency[chirp], rate[chirp], runs, chirp, values)


@inline
def fill_run(grid: Grid, frequency: float, rate: float, runs: Runs, at: int, space: Floats) -> None:
    """Write one chirp's coefficients to row `at` of `runs`.

    At mid-span the chirp has this `frequency`, in steps of the grid, and `rate` = T / 2τ.
    """
    if rate < _SLOW:
        sweep = 0.75 * frequency * rate
        middle = frequency
    else:
        first = frequency * (1 + rate) ** (-3 / 8)
        sweep = frequency * (1 - rate) ** (-3 / 8) - first
        middle = first + sweep / 2
    if sweep < _NARROWEST_SWEEP:  # the usual case, compiled for its constant sizes
        _fill_run(grid, 0, WIDTH, WIDTH, middle, frequency, rate, runs, at, space)
        return
    kind = 1
    while kind + 1 < len(grid.widths) and grid.sweeps[kind] < sweep:
        kind += 1
    times = grid.first_time[kind + 1] - grid.first_time[kind]
    _fill_run(grid, kind, grid.widths[kind], times, middle, frequency, rate, runs, at, space)


@inline
def _fill_run(
    grid: Grid,
    kind: int,
    width: int,
    times: int,
    middle: float,
    frequency: float,
    rate: float,
    runs: Runs,
    at: int,
    values: Floats,
) -> None:
    start = min(max(int(middle + BELOW_ZERO + 1 - 0.5 * width), 0), grid.size - width)
    runs.start[at] = start
    runs.width[at] = width
    centre = start - BELOW_ZERO + 0.5 * (width - 1)
    for first in range(0, times, WIDTH):
        x = load(grid.times, (grid.first_time[kind] + first,))
        real, imaginary = _chirp(x, frequency, rate, centre)
        store(values, (0, first), real)
        store(values, (1, first), imaginary)
    for first in range(0, width, WIDTH):
        real_real = real_imaginary = imaginary_real = imaginary_imaginary = spread(0)
        for time in range(times):
            entry = grid.first_entry[kind] + 2 * width * time + first
            real = load(grid.entries, (entry,))
            imaginary = load(grid.entries, (entry + width,))
            real_real += real * values[0, time]
            real_imaginary += real * values[1, time]
            imaginary_real += imaginary * values[0, time]
            imaginary_imaginary += imaginary * values[1, time]
        store(runs.coefficients, (at, 0, first), real_real - imaginary_imaginary)
        store(runs.coefficients, (at, 1, first), real_imaginary + imaginary_real)


@inline
def _chirp(x: Lanes, frequency: float, rate: float, centre: float) -> Complex:
    """Return the chirp's values at the times x, heterodyned by the frequency `centre`.

    With y = (1 − rate × x)^(1/8) its amplitude is y, and it makes (8/5) (1 − y⁵) / (1 − y⁸) times
    the turns of a sinusoid.
    """
    if rate < _SLOW:
        y = polynomial(_AMPLITUDE_SERIES, rate * x)
        excess = polynomial(_TURNS_SERIES, rate * x)
    else:
        fourth = sqrt(1 - rate * x)
        square = sqrt(fourth)
        y = sqrt(square)
        excess = 1.6 * ((1 + y) * (1 + square) + fourth) / ((1 + y) * (1 + square) * (1 + fourth))
    cos, sin = turn((frequency * excess - centre) * x * (0.5 / STEPS_A_CYCLE))
    return y * cos, y * sin
