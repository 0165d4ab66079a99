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
"""Of the samples. Most of the weights' scatter comes from the red noise."""
_FEWEST_DRAWS = 24
_LARGEST_CHEAP = 1700
"""The size of M above which fewer draws are weighed, so that the cost stays the same."""


class MeanWeight(NamedTuple):
    log_mean: float
    error: float
    effective: float
    """The number of equal weights that would be as good."""

    @classmethod
    def of(cls, log_weights: Floats) -> "MeanWeight":
        """From (run, draw). Draws of one run are related, so the runs' scatter counts too."""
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
    """Of as many draws as `variances` has rows."""
    weights = np.empty(len(variances))
    for k, scale in enumerate(np.sqrt(variances)):
        pairs = zip(pulsars, draws, strict=True)
        blocks = np.array([pulsar.gram[own.cell[k], :-1, :-1] for pulsar, own in pairs])
        blocks *= np.outer(scale, scale) * (1 + RIDGE * np.eye(len(scale)))
        y = scale * np.array([own.projection[k] for own in draws])
        weights[k] = _correlated(blocks, y, correlations) - _uncorrelated(blocks, y)
    return weights


def _uncorrelated(blocks: Floats, y: Floats) -> float:
    matrices = blocks + np.eye(y.shape[1])
    fit = np.vdot(y, np.linalg.solve(matrices, y[..., None]))
    return float(fit - np.linalg.slogdet(matrices)[1].sum()) / 2


def _correlated(blocks: Floats, y: Floats, correlations: Floats) -> float:
    pulsars, size = y.shape
    matrix = np.zeros((pulsars, size, pulsars, size))
    matrix[:, range(size), :, range(size)] = np.linalg.inv(correlations)
    matrix[range(pulsars), :, range(pulsars), :] += blocks
    square = matrix.reshape(y.size, y.size).T  # symmetric, and now in LAPACK's order
    lower, _ = scipy.linalg.cho_factor(square, lower=True, overwrite_a=True, check_finite=False)
    white = scipy.linalg.solve_triangular(lower, y.ravel(), lower=True, check_finite=False)
    log_determinant = 2 * np.log(np.diag(lower)).sum() + size * np.linalg.slogdet(correlations)[1]
    return float(white @ white - log_determinant) / 2
