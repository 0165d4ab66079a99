"""A pulsar's noise as a change of coordinates that makes it white, with no TOA × TOA matrix."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.noise import ecorr
from tasks.noise.pulsar import Pulsar
from tasks.noise.wideband import DmConstraint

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
        self._white = _White(pulsar)
        self._columns = ModelColumns(pulsar)
        self._model = _Model(*map(self._white.whiten, self._columns.evaluate(pulsar)))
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
        """Return ln L of the series as noise, up to a term that no power law changes."""
        chi2 = float(np.sum(self.whiten(series) ** 2))
        return self._columns.dm_log_likelihood - (chi2 + self._model.log_determinant) / 2


def condense(pulsar: Pulsar, series: Callable[[Pulsar], Floats]) -> tuple[Floats, int]:
    """A short matrix whose columns have the dot products of W series, and the degrees of freedom.

    `series` gives columns (TOA, k) for any part of the pulsar. The matrix has one more column,
    the last, for the pulsar's residuals; it is zero if there are none.

    Block by block, a QR step rotates them and the model's columns together into a triangle, so
    that the time is in proportion to the TOAs and the memory does not depend on them. Rotations
    commute with the last two steps of W.
    """
    short, model = _triangularize(pulsar, ModelColumns(pulsar), series)
    return short, len(pulsar.toas) - model.parameters


def model_columns(pulsar: Pulsar) -> int:
    """Return the number of columns of the timing model and the power laws together."""
    timing = 0 if pulsar.design is None else pulsar.design.shape[1]
    return timing + 2 * sum(len(each.frequencies()) for each in pulsar.processes)


def condensing_bytes(pulsar: Pulsar, series: int) -> int:
    """Return the peak memory of `condense` in bytes, for this many series.

    A QR step has about five copies of its block, and the SVD of the model ten of the triangle.
    """
    model = model_columns(pulsar)
    columns = model + series + 1
    block = min(len(pulsar.toas), columns + _BLOCK) * columns
    triangle = min(len(pulsar.toas), columns) * model
    return 8 * max(5 * block, 10 * triangle)


def log_likelihood(pulsar: Pulsar) -> float:
    """`Whitener.log_likelihood` of the pulsar's residuals, in memory that does not grow."""
    columns = ModelColumns(pulsar)
    short, model = _triangularize(pulsar, columns, lambda part: np.zeros((len(part.toas), 0)))
    return columns.dm_log_likelihood - (float(np.sum(short**2)) + model.log_determinant) / 2


def _triangularize(
    pulsar: Pulsar, columns: "ModelColumns", series: Callable[[Pulsar], Floats]
) -> tuple[Floats, "_Model"]:
    triangle: list[Any] = []
    for rows in _blocks(pulsar):
        part = pulsar.part(rows)
        design, red = columns.evaluate(part)
        residuals = np.zeros(len(part.toas)) if part.residuals is None else part.residuals
        block = _White(part).whiten(np.column_stack([design, red, series(part), residuals]))
        triangle = [np.linalg.qr(np.vstack([*triangle, block]), mode="r")]
    design, red, short = np.hsplit(triangle[0], np.cumsum([design.shape[1], red.shape[1]]))
    model = _Model(design, red)
    return model.whiten(short), model


class _White:
    """The first two steps of W, which mix no TOAs of different epochs."""

    def __init__(self, pulsar: Pulsar) -> None:
        self._deviation = pulsar.white[:, None]
        self._epochs = _epoch_directions(pulsar)

    def whiten(self, x: Floats) -> Floats:
        return stretch(x / self._deviation, *self._epochs, power=-0.5)

    def colour(self, x: Floats) -> Floats:
        return stretch(x, *self._epochs, power=0.5) * self._deviation


class _Model:
    """The last two steps of W, in any coordinates in which the white noise is unit normal."""

    def __init__(self, design: Floats, red: Floats) -> None:
        self._timing = column_space(design)
        directions, strengths, _ = np.linalg.svd(
            self._remove_timing_model(red), full_matrices=False
        )
        self._red = (directions, strengths)
        self.parameters = self._timing.shape[1]
        self.log_determinant = float(np.log1p(strengths**2).sum())

    def whiten(self, x: Floats) -> Floats:
        return stretch(self._remove_timing_model(x), *self._red, power=-0.5)

    def colour(self, x: Floats) -> Floats:
        return self._remove_timing_model(stretch(x, *self._red, power=0.5))

    def _remove_timing_model(self, x: Floats) -> Floats:
        return x - self._timing @ (self._timing.T @ x)


class ModelColumns:
    """The timing model and the power laws as columns, for any part of a pulsar."""

    def __init__(self, pulsar: Pulsar) -> None:
        self._dm = None if pulsar.dm_design is None else DmConstraint(pulsar)
        self.dm_log_likelihood = 0.0 if self._dm is None else self._dm.log_likelihood

    def evaluate(self, part: Pulsar) -> tuple[Floats, Floats]:
        """Return the columns with a flat prior, and those with a unit normal prior."""
        if self._dm is not None:
            return self._dm.model_columns(part)
        none = np.zeros((len(part.toas), 0))
        red = np.hstack([none, *(process.columns(part) for process in part.processes)])
        return none if part.design is None else part.design, red


def _blocks(pulsar: Pulsar) -> list[Integers]:
    """The TOAs' numbers, in blocks that cut through no epoch."""
    if pulsar.epoch is None or pulsar.jitter is None:
        session: Integers = np.arange(len(pulsar.toas))
    else:
        session = ecorr.sessions(pulsar.epoch, pulsar.jitter)
    order = np.argsort(session, kind="stable")
    starts = np.unique(np.searchsorted(session[order], session[order[::_BLOCK]]))
    return np.split(order, starts[1:])


def stretch(x: Floats, directions: Floats, strengths: Floats, power: float) -> Floats:
    """(1 + U S² Uᵀ)^power x."""
    gain = (1 + strengths**2) ** power - 1
    return x + directions @ (gain[:, None] * (directions.T @ x))


def _epoch_directions(pulsar: Pulsar) -> tuple[Floats, Floats]:
    """U (sparse) and S of the jitter, in units of the white noise."""
    if pulsar.epoch is None or pulsar.jitter is None:
        return np.zeros((len(pulsar.toas), 0)), np.zeros(0)
    return ecorr.directions(pulsar.epoch, (pulsar.jitter.T / pulsar.white).T)


def column_space(columns: Floats) -> Floats:
    """An orthonormal basis of columns that may be wildly scaled, zero or dependent."""
    norms = np.linalg.norm(columns, axis=0)
    unit = columns[:, norms > 0] / norms[norms > 0]
    basis, strengths, _ = np.linalg.svd(unit, full_matrices=False)
    return basis[:, strengths > _RANK_TOLERANCE * strengths.max(initial=0)]
