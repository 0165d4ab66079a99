"""All that the likelihood needs of one pulsar: inner products with the sinusoids of the grid."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.likelihood.condensed import Condensed
from tasks.likelihood.evolving import grid
from tasks.likelihood.window import Window

COS_COS, COS_SIN, SIN_COS, SIN_SIN = range(4)

_RIDGES = {np.dtype(np.float64): 1e-14, np.dtype(np.float32): 1.5e-7}
"""Added to the diagonal, relative to it, so that rounding cannot make a Gram matrix indefinite."""
_PLACES_A_STEP = 3


@dataclass(frozen=True, eq=False)
class PulsarTables:
    """Under each of the pulsar's noise models. cos and sin are the two parts of a sinusoid."""

    window: Window
    products: Floats
    """⟨r|cos⟩ and ⟨r|sin⟩: (model, 2, sinusoid)."""
    gram: Floats
    """⟨cos_j|cos_k⟩ and the other three: (model, j, 4, k)."""

    @classmethod
    def of(
        cls, window: Window, models: int, inner: Iterable[Floats], dtype: type = np.float64
    ) -> "PulsarTables":
        """`inner` has each model's Gram matrix of the cosines, the sines and last the data."""
        size = grid.grid_size(window)
        products = np.empty((models, 2, size))
        gram = np.empty((models, size, 4, size), dtype)
        for model, matrix in enumerate(inner):
            matrix[np.diag_indices_from(matrix)] *= 1 + _RIDGES[gram.dtype]
            products[model] = matrix[-1, :-1].reshape(2, size)
            blocks = matrix[:-1, :-1].reshape(2, size, 2, size)
            gram[model] = blocks.swapaxes(0, 1).reshape(size, 4, size)
        return cls(window, products, gram)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """Roughly, Fp and H = ⟨cos|cos⟩ of a plain sinusoid at each of `places`: (model, place)."""
        run, coefficients = _plain_sinusoids(self.window)
        x = np.sum((self.products[:, 0] + 1j * self.products[:, 1])[:, run] * coefficients, axis=2)
        blocks = self.gram.swapaxes(1, 2)[:, :, run[:, :, None], run[:, None]]
        hermitian = blocks[:, COS_COS] + blocks[:, SIN_SIN].astype(float)
        hermitian = hermitian + 1j * (blocks[:, COS_SIN] - blocks[:, SIN_COS].astype(float))
        gain = np.einsum("pj,mpjk,pk->mp", coefficients.conj(), hermitian, coefficients).real / 2
        gain = gain.clip(1e-300)
        return np.abs(x) ** 2 / (2 * gain), gain


def places(window: Window) -> Floats:
    """Frequencies in steps of the grid, from zero to the top of the band."""
    highest = grid.steps(np.array(window.band[1]), window.span)
    return np.arange(1, highest * _PLACES_A_STEP + 2) / _PLACES_A_STEP


def columns(condensed: Condensed, pulsar: int, window: Window, slide: float = 0.0) -> Floats:
    """The grid's cosines, its sines and the data, as whitened series: (row, column).

    In a slide, each sinusoid stands for another: the one that is this share of the way further
    round the band of `condensed`. It keeps its own norm, and so the pulsar its sensitivity.
    """
    x = 2 * condensed.seconds / window.span - 1
    numbers = np.arange(grid.grid_size(window))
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


@functools.lru_cache(maxsize=4)
def _plain_sinusoids(window: Window) -> tuple[Floats, Complexes]:
    """The numbers and the coefficients of the run of each of `places`."""
    frequency = places(window)
    runs = grid.runs_of(grid.grid_of(window), frequency, np.zeros_like(frequency))
    real, imaginary = runs.coefficients[:, :, : runs.width[0]].swapaxes(0, 1)
    return runs.start[:, None] + np.arange(runs.width[0]), real + 1j * imaginary
