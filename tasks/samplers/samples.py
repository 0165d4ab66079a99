"""Weighted samples, which every posterior and every Bayes factor is made of."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.samplers.points import log_sum


class Samples(NamedTuple):
    """Samples of an integrand, whose mean weight is an unbiased estimate of its integral.

    A leading axis, if there is one, runs over strata that each have an integral of their own.
    """

    points: Floats
    """(…, sample, coordinate)."""
    log_weights: Floats
    """(…, sample)."""

    @property
    def log_evidence(self) -> Floats:
        return log_sum(self.log_weights, axis=-1) - math.log(self.log_weights.shape[-1])

    @property
    def weights(self) -> Floats:
        """The weights, scaled to add up to one."""
        return softmax(self.log_weights, axis=-1)

    @property
    def effective(self) -> Floats:
        """The effective sample size of the weights."""
        return 1 / np.sum(self.weights**2, axis=-1)

    def reweight(self, log_ratio: Floats | float) -> "Samples":
        """Return the samples of an integrand that is larger by this ratio at each of them."""
        return Samples(self.points, self.log_weights + log_ratio)

    def take(self, index: Integers) -> "Samples":
        """Return the samples at `index` in each stratum."""
        points = np.take_along_axis(self.points, index[..., None], axis=-2)
        return Samples(points, np.take_along_axis(self.log_weights, index, axis=-1))

    def resample(self, count: int, rng: np.random.Generator) -> "Samples":
        """Return `count` equally weighted samples, with the same evidence and in the same order."""
        chosen = np.apply_along_axis(resample, -1, self.weights, count, rng)
        equal = np.broadcast_to(np.expand_dims(self.log_evidence, -1), chosen.shape)
        return Samples(self.take(chosen).points, equal)


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Return the indices of systematic resampling, in rising order."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + rng.random()) / count * total[-1])
