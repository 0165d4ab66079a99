"""Hellings and Downs's correlations, as a weight on the uncorrelated model.

Let a be the background's Fourier coefficients, scaled to unit variance. With no correlations, each
pulsar's a has a posterior of its own, with a mean m and a covariance S = Wᵀ W. Correlations Γ
change only the prior of a, so the likelihood changes by the mean ratio of the two priors:

    L(Γ) / L(1) = det Γ^(−n/2) ⟨exp(−½ aᵀ Δ a)⟩,    Δ = (Γ⁻¹ − 1) ⊗ 1,

for n coefficients a pulsar. With N = 1 + W Δ Wᵀ, the logarithm of that mean is

    ½ (W Δ m)ᵀ N⁻¹ (W Δ m) − ½ mᵀ Δ m − ½ ln det N.

That is exact for given red noise. For fitted red noise, m and S are those of a few draws of it
together. This is right to second order in the correlations, and scatters far less than one draw.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from tasks.arrays import Booleans, Floats, Integers
from tasks.likelihood.fitted_noise.components import RIDGE
from tasks.likelihood.fitted_noise.red_noise import RedPulsar
from tasks.noise.background import MOST_CORRELATED

RED_NOISE_DRAWS = 4
_WIDEST = 1.0
"""The largest variance of a posterior, which keeps N positive definite. That of the prior is 1."""
_LARGEST_IN_DOUBLES = 400


class Coefficients(NamedTuple):
    """The posterior of one pulsar's a, for each of some draws of the background and the signal."""

    mean: Floats
    """(draw, coefficient)."""
    covariance: Floats
    """(draw, coefficient, coefficient)."""

    @classmethod
    def from_cells(
        cls, pulsar: RedPulsar, variances: Floats, cells: Integers, projections: Floats
    ) -> "Coefficients":
        """Join the posteriors in `cells` of the red noise, on (draw, cell).

        `projections` are ⟨F|r − s⟩ in those cells, for the background's unit columns F.
        """
        covariances = cell_covariances(pulsar, variances, cells)
        scaled = np.sqrt(variances)[:, None] * projections
        means = (covariances @ scaled[..., None])[..., 0]
        offsets = means - means.mean(axis=1, keepdims=True)
        between = offsets.swapaxes(1, 2) @ offsets / cells.shape[1]
        within = covariances.mean(axis=1)[..., _correlated(variances.shape[1])]
        return cls(means.mean(axis=1), within + between)


def cell_covariances(pulsar: RedPulsar, variances: Floats, cells: Integers) -> Floats:
    """Return S = (1 + ⟨U|U⟩)⁻¹ for the background's scaled columns U, on (draw, cell, …).

    It has only the rows of the coefficients that are correlated.
    """
    scales, background = np.unique(np.sqrt(variances), axis=0, return_inverse=True)
    pairs, which = np.unique(background[:, None] * len(pulsar.gram) + cells, return_inverse=True)
    scale = scales[pairs // len(pulsar.gram)]
    identity = np.eye(scale.shape[1])
    gram = pulsar.gram[pairs % len(pulsar.gram), :-1, :-1] * scale[:, None] * scale[..., None]
    rows = np.linalg.inv(gram * (1 + RIDGE * identity) + identity)[:, _correlated(len(identity))]
    return rows[which.reshape(cells.shape)]


def _correlated(size: int) -> Booleans:
    """Return which of so many sines and then cosines have the correlations."""
    return np.tile(np.arange(size // 2) < MOST_CORRELATED, 2)


def log_weights(pulsars: Sequence[Coefficients], correlations: Floats) -> Floats:
    """Return ln L(Γ) / L(1) of each draw."""
    means = np.stack([each.mean for each in pulsars], axis=1)
    covariances = np.stack([each.covariance for each in pulsars], axis=1)
    pairs = zip(means, covariances, strict=True)
    return np.concatenate([PriorRatio(own, correlations).log(mean[None]) for mean, own in pairs])


class PriorRatio:
    """L(Γ) / L(1) for any means m, at one covariance S of each pulsar.

    N's eigenvalues are near 1 however loud the background is. So where N is large, single
    precision factors it, to about 1e-4 in the result and twice as fast.
    """

    def __init__(self, covariances: Floats, correlations: Floats) -> None:
        pulsars, size, _ = covariances.shape
        self._excess = np.linalg.inv(correlations) - np.eye(pulsars)
        values, vectors = np.linalg.eigh(covariances)
        self._w = (vectors * np.sqrt(values.clip(0, _WIDEST))[:, None]).swapaxes(1, 2)
        precision = np.float32 if pulsars * size > _LARGEST_IN_DOUBLES else np.float64
        rows: Floats = self._w.reshape(-1, size).astype(precision)
        matrix = rows @ rows.T.copy()
        by_pulsar = matrix.reshape(pulsars, size, -1)
        by_pulsar *= np.repeat(self._excess, size, axis=1).astype(rows.dtype)[:, None]
        matrix[np.diag_indices_from(matrix)] += 1
        # The matrix is symmetric, and its transpose is in LAPACK's order.
        self._lower, _ = scipy.linalg.cho_factor(matrix.T, True, True, check_finite=False)
        self._log_determinants = 2 * np.log(np.diag(self._lower).astype(float)).sum()
        self._log_determinants += size * np.linalg.slogdet(correlations)[1]

    def log(self, means: Floats) -> Floats:
        """Return ln of the ratio, for `means` on (draw, pulsar, coefficient)."""
        pulled = self._excess @ means
        right = (self._w @ pulled.transpose(1, 2, 0)).reshape(-1, len(means))
        white = scipy.linalg.solve_triangular(
            self._lower, right.astype(self._lower.dtype), lower=True, check_finite=False
        )
        fit = np.sum(white.astype(float) ** 2, axis=0) - np.sum(means * pulled, axis=(1, 2))
        return (fit - self._log_determinants) / 2
