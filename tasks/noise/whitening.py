"""A pulsar's noise as a change of coordinates that makes it white, with no TOA × TOA matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from tasks.arrays import Floats, Integers
from tasks.constants import YEAR
from tasks.noise.pulsar import PowerLaw, Pulsar

_RANK_TOLERANCE = 1e-12
"""Unit design columns that are dependent to this precision count as one."""
_BLOCK = 2048
"""TOAs that are condensed at a time: few enough to stay in the processor's cache."""


class Whitener:
    """The linear map W with (Wx)·(Wy) = ⟨x|y⟩, the paper's noise-weighted inner product.

    W divides by the white noise, shrinks the mean of each epoch, projects out the timing model
    and shrinks the directions that the power laws excite, in that order. Each shrinking is the
    inverse square root of 1 + U S² Uᵀ for orthonormal columns U.
    """

    def __init__(self, pulsar: Pulsar) -> None:
        self._white = _WhiteNoise(pulsar)
        self._model = _Model(*map(self._white.whiten, _model_columns(pulsar)))
        self.degrees_of_freedom = len(pulsar.toas) - self._model.parameters

    def whiten(self, series: Floats) -> Floats:
        """W applied to a series of shape (TOA,), or to each column of (TOA, k)."""
        columns = series.reshape(len(series), -1)
        return self._model.whiten(self._white.whiten(columns)).reshape(series.shape)

    def colour(self, whitened: Floats) -> Floats:
        """The post-fit residuals that `whiten` takes to `whitened`."""
        columns = whitened.reshape(len(whitened), -1)
        return self._white.colour(self._model.colour(columns)).reshape(whitened.shape)

    def postfit(self, series: Floats) -> Floats:
        """What is left of a series when the timing model has been fitted to it."""
        return self.colour(self.whiten(series))

    def log_likelihood(self, series: Floats) -> float:
        """Of the series as noise, but for a term that does not depend on the power laws."""
        return float(-(np.sum(self.whiten(series) ** 2) + self._model.log_determinant) / 2)


def condense(pulsar: Pulsar, series: Callable[[Pulsar], Floats]) -> tuple[Floats, int]:
    """A short matrix whose columns have the dot products of W series, and the degrees of freedom.

    `series` gives columns (TOA, k) for any part of the pulsar. The matrix has one more column,
    the last, for the pulsar's residuals; it is zero if there are none.

    Block by block, a QR step rotates
    them and the model's columns together into a triangle, so that the time is in proportion to the
    TOAs and the memory does not depend on them. Rotations commute with the last two steps of W.
    """
    triangle: list[Any] = []
    for rows in _blocks(pulsar):
        part = pulsar.part(rows)
        design, red = _model_columns(part)
        residuals = np.zeros(len(part.toas)) if part.residuals is None else part.residuals
        block = _WhiteNoise(part).whiten(np.column_stack([design, red, series(part), residuals]))
        triangle = [np.linalg.qr(np.vstack([*triangle, block]), mode="r")]
    design, red, short = np.hsplit(triangle[0], np.cumsum([design.shape[1], red.shape[1]]))
    model = _Model(design, red)
    return model.whiten(short), len(pulsar.toas) - model.parameters


class _WhiteNoise:
    """The first two steps of W, which mix no TOAs of different epochs."""

    def __init__(self, pulsar: Pulsar) -> None:
        self._deviation = pulsar.white[:, None]
        self._epochs = _epoch_directions(pulsar)

    def whiten(self, x: Floats) -> Floats:
        return _stretch(x / self._deviation, *self._epochs, power=-0.5)

    def colour(self, x: Floats) -> Floats:
        return _stretch(x, *self._epochs, power=0.5) * self._deviation


class _Model:
    """The last two steps of W, in any coordinates in which the white noise is unit normal."""

    def __init__(self, design: Floats, red: Floats) -> None:
        self._timing = _column_space(design)
        directions, strengths, _ = np.linalg.svd(self._untimed(red), full_matrices=False)
        self._red = (directions, strengths)
        self.parameters = self._timing.shape[1]
        self.log_determinant = float(np.log1p(strengths**2).sum())

    def whiten(self, x: Floats) -> Floats:
        return _stretch(self._untimed(x), *self._red, power=-0.5)

    def colour(self, x: Floats) -> Floats:
        return self._untimed(_stretch(x, *self._red, power=0.5))

    def _untimed(self, x: Floats) -> Floats:
        return x - self._timing @ (self._timing.T @ x)


def _model_columns(pulsar: Pulsar) -> tuple[Floats, Floats]:
    """The design matrix, and the columns of all power laws."""
    none = np.zeros((len(pulsar.toas), 0))
    red = np.hstack([none, *(power_law_columns(each, pulsar) for each in pulsar.processes)])
    return none if pulsar.design is None else pulsar.design, red


def _blocks(pulsar: Pulsar) -> list[Integers]:
    """The TOAs' numbers, in blocks that cut through no epoch."""
    epoch = np.arange(len(pulsar.toas)) if pulsar.epoch is None else pulsar.epoch
    order = np.argsort(epoch, kind="stable")
    starts = np.unique(np.searchsorted(epoch[order], epoch[order[::_BLOCK]]))
    return np.split(order, starts[1:])


def power_law_columns(process: PowerLaw, pulsar: Pulsar) -> Floats:
    """Columns F such that F Fᵀ is the process's covariance.

    Each of the sine and cosine at f = k / T has variance A² / (12π²) f_yr^(γ−3) f^(−γ) / T.
    """
    f = np.arange(1, process.components + 1) / process.span
    power = 10 ** (2 * process.log10_amplitude) / (12 * np.pi**2) * YEAR**3
    deviation = np.sqrt(power * (f * YEAR) ** -process.gamma / process.span)
    angle = 2 * np.pi * np.outer(pulsar.toas, f)
    columns = np.hstack([np.sin(angle) * deviation, np.cos(angle) * deviation])
    if process.chromatic_index:
        assert pulsar.radio_mhz is not None, "a chromatic process needs radio frequencies"
        columns *= (1400 / pulsar.radio_mhz[:, None]) ** process.chromatic_index
    return columns


def _stretch(x: Floats, directions: Floats, strengths: Floats, power: float) -> Floats:
    """(1 + U S² Uᵀ)^power x."""
    gain = (1 + strengths**2) ** power - 1
    return x + directions @ (gain[:, None] * (directions.T @ x))


def _epoch_directions(pulsar: Pulsar) -> tuple[Floats, Floats]:
    """U (sparse) and S of the jitter, in units of the white noise."""
    if pulsar.epoch is None or pulsar.jitter is None:
        return np.zeros((len(pulsar.toas), 0)), np.zeros(0)
    ratio = pulsar.jitter / pulsar.white
    strengths = np.sqrt(np.bincount(pulsar.epoch, ratio**2))
    unit = ratio / np.where(strengths > 0, strengths, 1)[pulsar.epoch]
    return sparse.csr_array((unit, (np.arange(len(unit)), pulsar.epoch))), strengths


def _column_space(columns: Floats) -> Floats:
    """An orthonormal basis of columns that may be wildly scaled, zero or dependent."""
    norms = np.linalg.norm(columns, axis=0)
    unit = columns[:, norms > 0] / norms[norms > 0]
    basis, strengths, _ = np.linalg.svd(unit, full_matrices=False)
    return basis[:, strengths > _RANK_TOLERANCE * strengths.max(initial=0)]
