"""Bayes factors and their errors, from the weighted samples of independent runs.

Each run's weights add up to an unbiased estimate Z_r of its stratum's Bayes factor. A run counts by
its share a_r of that stratum's effort, and a stratum by its prior probability p_k:

    B_k = Σ_r a_r Z_r,    var B_k = Σ_r a_r² (Z_r − B_k)² / (1 − a_r),    B = Σ_k p_k B_k.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Booleans, Floats
from tasks.samplers.points import log_sum

LOG_ZERO = -1e30
"""ln of the weight of a place that holds no sample. It is finite, as all that is stored must be."""


class Estimate(NamedTuple):
    log_bayes_factor: Floats
    error: Floats


class Pool(NamedTuple):
    """The weights of samples on (stratum, run, sample), under one model of the background."""

    log_weights: Floats
    log_shares: Floats
    """ln a_r, on (stratum, run)."""
    common_error: Floats | float = 0.0
    """The error of each ln weight that all of them share, and that no scatter shows."""

    def correlate(self, log_correlated: Floats, seen: Booleans, alone: Estimate) -> "Pool":
        """Return the pool against a background with Hellings and Downs's correlations.

        Each `seen` sample's weight gains L(Γ) / L(1), over the mean of that in noise `alone`.
        """
        log_weights = self.log_weights + seen * (log_correlated - alone.log_bayes_factor)
        return Pool(log_weights, self.log_shares, seen * alone.error)

    def restrict(self, kept: Booleans) -> "Pool":
        return self._replace(log_weights=np.where(kept, self.log_weights, LOG_ZERO))

    def weights(self, log_prior: Floats) -> Floats:
        """Return each sample's share of the posterior over all strata."""
        return softmax(self.log_weights + (self.log_shares + log_prior[:, None])[..., None])

    @property
    def runs(self) -> Floats:
        """ln Z_r."""
        return log_sum(self.log_weights, axis=2)

    @property
    def scatter(self) -> Estimate:
        """ln B_k, with the error that the scatter of its runs gives."""
        parts = self.runs + self.log_shares
        shares = np.exp(self.log_shares)
        variance = np.sum((softmax(parts, axis=1) - shares) ** 2 / (1 - shares), axis=1)
        return Estimate(log_sum(parts, axis=1), np.sqrt(variance))

    @property
    def strata(self) -> Estimate:
        """ln B_k, with its whole error."""
        factors, errors = self.scatter
        return Estimate(factors, np.hypot(errors, self._common_errors))

    def total(self, log_prior: Floats) -> Estimate:
        """Return ln B over all strata, whose prior probabilities are given."""
        factors, errors = self.scatter
        shares = softmax(factors + log_prior)
        error = np.hypot(np.linalg.norm(shares * errors), shares @ self._common_errors)
        return Estimate(log_sum(factors + log_prior, axis=0), error)

    @property
    def _common_errors(self) -> Floats:
        weights = softmax(self.log_weights + self.log_shares[..., None], axis=(1, 2))
        return np.sum(weights * self.common_error, axis=(1, 2))
