"""Hellings and Downs's correlations, by reweighting draws of the uncorrelated model.

Let U_I be the background's scaled columns in pulsar I, Z the block diagonal of ⟨U_I|U_I⟩, and
y = ⟨U|r − s⟩. For correlations Γ and n columns, with M = Γ⁻¹ ⊗ 1 + Z,

    ln L(Γ) = ½ yᵀ M⁻¹ y − ½ ln det M − ½ n ln det Γ.

A draw's weight is L(Γ) / L(1), and the mean weight is the ratio of the two evidences.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.components import RIDGE
from tasks.likelihood.fitted_noise.draws import PulsarDraws
from tasks.likelihood.fitted_noise.red_noise import RedPulsar
from tasks.noise.priors import NoisePriors

FEW = 25
"""With fewer effective draws, even the error of a mean weight is not to be trusted."""
_SHARE_WEIGHED = 0.25
_SHARE_WITH_FIXED_RED_NOISE = 0.04
"""The share of the samples to reweight. The weights scatter far less if red noise is fixed."""
_FEWEST_DRAWS = 24
_LARGEST_IN_DOUBLES = 400
_LARGEST_CHEAP = 1700
"""The size of M above which fewer draws are weighed, so that the cost stays the same."""


class MeanWeight(NamedTuple):
    log_mean: float
    error: float
    effective: float
    """The effective sample size of the weights."""

    @classmethod
    def from_log_weights(cls, log_weights: Floats) -> "MeanWeight":
        """Average weights on (run, draw). A run's draws are correlated, so the error is at least
        that from the scatter between runs."""
        weights = np.exp((log_weights - log_weights.max()).clip(-300))
        error = weights.std(ddof=1) / math.sqrt(weights.size)
        if len(weights) > 1:
            error = max(error, weights.mean(axis=1).std(ddof=1) / math.sqrt(len(weights)))
        return cls(
            float(log_weights.max() + math.log(weights.mean())),
            float(error / weights.mean()),
            float(weights.sum() ** 2 / np.sum(weights**2)),
        )


def draws_to_weigh(samples: int, pulsars: int, priors: NoisePriors) -> int:
    assert priors.background is not None
    cost = max(2 * priors.background.components * pulsars / _LARGEST_CHEAP, 1) ** 3
    share = _SHARE_WEIGHED if priors.red else _SHARE_WITH_FIXED_RED_NOISE
    return max(int(share * samples / cost), _FEWEST_DRAWS)


def log_weights(
    pulsars: Sequence[RedPulsar],
    draws: Sequence[PulsarDraws],
    variances: Floats,
    correlations: Floats,
) -> Floats:
    """Return ln L(Γ) / L(1) of each draw, for as many draws as `variances` has rows."""
    excess = np.linalg.inv(correlations) - np.eye(len(correlations))
    log_determinant = variances.shape[1] * np.linalg.slogdet(correlations)[1]
    weights = np.empty(len(variances))
    for k, scale in enumerate(np.sqrt(variances)):
        pairs = zip(pulsars, draws, strict=True)
        blocks = np.array([pulsar.gram[own.cell[k], :-1, :-1] for pulsar, own in pairs])
        blocks *= np.outer(scale, scale) * (1 + RIDGE * np.eye(len(scale)))
        y = scale * np.array([own.projection[k] for own in draws])
        weights[k] = _log_ratio(blocks, y, excess) - log_determinant / 2
    return weights


def _log_ratio(blocks: Floats, y: Floats, excess: Floats) -> float:
    """ln L(Γ) / L(1), but for the term in det Γ. `excess` is Δ = Γ⁻¹ − 1.

    Let Wᵀ W = (1 + Z)⁻¹, which is block diagonal, and a = Wᵀ W y. With N = 1 + W Δ Wᵀ it is

        ½ (W Δ a)ᵀ N⁻¹ (W Δ a) − ½ aᵀ Δ a − ½ ln det N.

    N's eigenvalues are near 1 however loud the background is. So where N is large, single
    precision factors it, to about 1e-4 in the result and twice as fast.
    """
    pulsars, size = y.shape
    w = np.linalg.inv(np.linalg.cholesky(blocks + np.eye(size)))
    a = np.einsum("pij,pi->pj", w, np.einsum("pij,pj->pi", w, y))
    pulled = excess @ a
    precision = np.float32 if y.size > _LARGEST_IN_DOUBLES else np.float64
    rows: Floats = w.reshape(y.size, size).astype(precision)
    matrix = rows @ rows.T.copy()
    by_pulsar = matrix.reshape(pulsars, size, y.size)
    by_pulsar *= np.repeat(excess, size, axis=1).astype(rows.dtype)[:, None]
    matrix[np.diag_indices_from(matrix)] += 1
    # The matrix is symmetric, and its transpose is in LAPACK's order.
    lower, _ = scipy.linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    right = np.einsum("pij,pj->pi", w, pulled).ravel().astype(precision)
    white = scipy.linalg.solve_triangular(lower, right, lower=True, check_finite=False)
    fit = np.sum(white.astype(float) ** 2) - np.vdot(a, pulled)
    return float(fit / 2 - np.log(np.diag(lower).astype(float)).sum())
