"""A pulsar's noise as a change of coordinates that makes it white, with no TOA × TOA matrix."""

import numpy as np
from scipy import sparse

from tasks.arrays import Floats
from tasks.model.constants import YEAR
from tasks.model.pulsar import PowerLaw, Pulsar

_RANK_TOLERANCE = 1e-12
"""Unit design columns that are dependent to this precision count as one."""


class Whitener:
    """The linear map W with (Wx)·(Wy) = ⟨x|y⟩, the paper's noise-weighted inner product.

    W divides by the white noise, shrinks the mean of each epoch, projects out the timing model
    and shrinks the directions that the power laws excite, in that order. Each shrinking is the
    inverse square root of 1 + U S² Uᵀ for orthonormal columns U.
    """

    def __init__(self, pulsar: Pulsar) -> None:
        self._white = pulsar.white[:, None]
        self._epochs = _epoch_directions(pulsar)
        self._timing: Floats = np.zeros((len(pulsar.toas), 0))
        self._red = (self._timing, np.zeros(0))
        if pulsar.design is not None:
            self._timing = _column_space(self.whiten(pulsar.design))
        if pulsar.processes:
            columns = np.hstack([power_law_columns(each, pulsar) for each in pulsar.processes])
            directions, strengths, _ = np.linalg.svd(self.whiten(columns), full_matrices=False)
            self._red = (directions, strengths)

    @property
    def degrees_of_freedom(self) -> int:
        """TOAs, less the independent parameters of the timing model."""
        return self._timing.shape[0] - self._timing.shape[1]

    def whiten(self, series: Floats) -> Floats:
        """W applied to a series of shape (TOA,), or to each column of (TOA, k)."""
        x = _stretch(series.reshape(len(series), -1) / self._white, *self._epochs, power=-0.5)
        return _stretch(self._untimed(x), *self._red, power=-0.5).reshape(series.shape)

    def colour(self, whitened: Floats) -> Floats:
        """The post-fit residuals that `whiten` takes to `whitened`."""
        x = self._untimed(_stretch(whitened.reshape(len(whitened), -1), *self._red, power=0.5))
        return (_stretch(x, *self._epochs, power=0.5) * self._white).reshape(whitened.shape)

    def postfit(self, series: Floats) -> Floats:
        """What is left of a series when the timing model has been fitted to it."""
        return self.colour(self.whiten(series))

    def log_likelihood(self, series: Floats) -> float:
        """Of the series as noise, but for a term that does not depend on the power laws."""
        return float(-(np.sum(self.whiten(series) ** 2) + np.log1p(self._red[1] ** 2).sum()) / 2)

    def _untimed(self, x: Floats) -> Floats:
        return x - self._timing @ (self._timing.T @ x)


def power_law_columns(process: PowerLaw, pulsar: Pulsar) -> Floats:
    """Columns F such that F Fᵀ is the process's covariance.

    Each of the sine and cosine at f = k / T has variance A² / (12π²) f_yr^(γ−3) f^(−γ) / T.
    """
    f = np.arange(1, process.components + 1) / process.span
    power = 10 ** (2 * process.log10_amplitude) / (12 * np.pi**2) * YEAR**3
    deviation = np.sqrt(power * (f * YEAR) ** -process.gamma / process.span)
    angle = 2 * np.pi * np.outer(pulsar.toas - pulsar.toas.min(), f)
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
