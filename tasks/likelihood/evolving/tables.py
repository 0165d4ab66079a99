"""All that the likelihood needs of one pulsar: inner products with the sinusoids of the grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.likelihood.evolving import grid
from tasks.likelihood.evolving.grid import Runs
from tasks.reduction.condensed import Condensed
from tasks.reduction.window import Window
from tasks.simd.jit import inline, kernel
from tasks.simd.vectors import WIDTH, load, spread, sum_of_lanes

COS_COS, COS_SIN, SIN_COS, SIN_SIN = range(4)

_RIDGES = {np.dtype(np.float64): 1e-14, np.dtype(np.float32): 1.5e-7}
"""This share of the diagonal is added to it, so that rounding cannot make a Gram matrix
indefinite."""
_PLACES_A_STEP = 2


@dataclass(frozen=True, eq=False)
class PulsarTables:
    """One pulsar's inner products with the grid, under each of its noise models.

    cos and sin are the real and imaginary parts of a sinusoid of the grid.
    """

    window: Window
    products: Floats
    """⟨r|cos⟩ and ⟨r|sin⟩: (model, 2, sinusoid)."""
    gram: Floats
    """⟨cos_j|cos_k⟩ and the other three: (model, j, 4, k)."""

    @classmethod
    def from_gram(
        cls, window: Window, models: int, inner: Iterable[Floats], dtype: type = np.float64
    ) -> "PulsarTables":
        """Build the tables from each model's Gram matrix of the cosines, the sines and the data."""
        size = grid.grid_size(window)
        products = np.empty((models, 2, size))
        gram: Floats = np.empty((models, size, 4, size), dtype)
        for model, matrix in enumerate(inner):
            matrix[np.diag_indices_from(matrix)] *= 1 + _RIDGES[gram.dtype]
            products[model] = matrix[-1, :-1].reshape(2, size)
            blocks = matrix[:-1, :-1].reshape(2, size, 2, size)
            gram[model] = blocks.swapaxes(0, 1).reshape(size, 4, size)
        return cls(window, products, gram)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """Roughly, Fp and H = ⟨cos|cos⟩ of a plain sinusoid at each of `places`: (model, place)."""
        frequency = places(self.window)
        runs = grid.chirp_runs(grid.make_grid(self.window), frequency, np.zeros_like(frequency))
        fp, gain = np.swapaxes([self.fits(runs, model) for model in range(len(self.gram))], 0, 1)
        return fp, gain

    def fits(self, runs: Runs, model: int) -> Floats:
        """Return Fp and H of any chirps under one noise model, on (2, chirp)."""
        found = np.empty((2, len(runs.start)))
        _fill_fits(self.products[model], self.gram, model, runs, found)
        return found


class Products(NamedTuple):
    """The X, H and G of a chirp p in data d: ⟨d|p⟩, ½ ⟨p*|p⟩ and ½ ⟨p|p⟩."""

    x: tuple[float, float]
    h: float
    g: tuple[float, float]


@inline
def run_products(data: Floats, gram: Floats, model: int, runs: Runs, chirp: int) -> Products:
    """Return one chirp's `Products`. `data` holds ⟨d|cos⟩ and ⟨d|sin⟩ across the grid."""
    at = np.uint64(chirp)  # unsigned: no test for a negative index
    if runs.width[at] == WIDTH:  # the usual case, compiled for its constant size
        return _run_products(data, gram, model, runs, at, WIDTH)
    return _run_products(data, gram, model, runs, at, runs.width[at])


@inline
def _run_products(
    data: Floats, gram: Floats, model: int, runs: Runs, chirp: np.uint64, width: int
) -> Products:
    """Sum over a run of this `width`. u and v are the chirp's real and imaginary parts."""
    start = runs.start[chirp]
    data_u = data_v = uu = vv = uv = spread(0)
    for first in range(0, width, WIDTH):
        u_cos = u_sin = v_cos = v_sin = spread(0)
        for k in range(width):
            real_k = runs.coefficients[chirp, 0, k]
            imaginary_k = runs.coefficients[chirp, 1, k]
            cos_cos = load(gram, (model, start + k, COS_COS, start + first))
            sin_cos = load(gram, (model, start + k, SIN_COS, start + first))
            u_cos = u_cos + real_k * cos_cos - imaginary_k * sin_cos
            v_cos = v_cos + imaginary_k * cos_cos + real_k * sin_cos
            cos_sin = load(gram, (model, start + k, COS_SIN, start + first))
            sin_sin = load(gram, (model, start + k, SIN_SIN, start + first))
            u_sin = u_sin + real_k * cos_sin - imaginary_k * sin_sin
            v_sin = v_sin + imaginary_k * cos_sin + real_k * sin_sin
        real = load(runs.coefficients, (chirp, 0, first))
        imaginary = load(runs.coefficients, (chirp, 1, first))
        uu += u_cos * real - u_sin * imaginary
        vv += v_cos * imaginary + v_sin * real
        uv += u_cos * imaginary + u_sin * real
        cos = load(data, (0, start + first))
        sin = load(data, (1, start + first))
        data_u += cos * real - sin * imaginary
        data_v += cos * imaginary + sin * real
    x = (sum_of_lanes(data_u), sum_of_lanes(data_v))
    return Products(x, 0.5 * sum_of_lanes(uu + vv), (0.5 * sum_of_lanes(uu - vv), sum_of_lanes(uv)))


@kernel
def _fill_fits(data: Floats, gram: Floats, model: int, runs: Runs, out: Floats) -> None:
    for chirp in range(len(runs.start)):
        found = run_products(data, gram, model, runs, chirp)
        gain = max(found.h, 1e-300)
        out[0, chirp] = (found.x[0] ** 2 + found.x[1] ** 2) / (2 * gain)
        out[1, chirp] = gain


def places(window: Window) -> Floats:
    """Frequencies in steps of the grid, from zero to the top of the band."""
    highest = grid.STEPS_A_CYCLE * window.span * window.band[1]
    return np.arange(1, highest * _PLACES_A_STEP + 2) / _PLACES_A_STEP


def columns(condensed: Condensed, pulsar: int, window: Window, slide: float = 0.0) -> Floats:
    """The grid's cosines, its sines and the data, as whitened series: (row, column).

    In a slide, each sinusoid stands for another: the one that is this share of the way further
    round the band of `condensed`. It keeps its own norm, and so the pulsar keeps its
    sensitivity at each frequency, mostly within a factor of two.
    """
    x = 2 * condensed.seconds / window.span - 1
    numbers = np.arange(grid.grid_size(window), dtype=float)
    series = condensed.response[pulsar] @ _parts(grid.sinusoids(numbers, x))
    if slide:
        low, high = grid.steps(np.array(condensed.window.band), window.span) + grid.BELOW_ZERO
        width = round(high - low)
        moved = low + (numbers + round(slide * width)) % width
        slid = condensed.response[pulsar] @ _parts(grid.sinusoids(moved, x))
        series = slid * np.tile(_norms(series) / _norms(slid), 2)
    return np.column_stack([series, condensed.observed[pulsar]])


def _parts(values: Complexes) -> Floats:
    return np.hstack([values.real, values.imag])


def _norms(parts: Floats) -> Floats:
    return np.sqrt(np.sum(parts**2, axis=0).reshape(2, -1).sum(axis=0))
