"""Taking a detected source out of the data, with its uncertainty.

Subtracting a best fit would leave residue, and subtracting one draw would treat it as known. So in
each pulsar the source's whole signal s becomes a Gaussian: its mean is subtracted, and its
covariance is added to the noise. This is expectation propagation (Minka 2001). In units of the
noise, let the posterior of s have the mean μ, and the variance σ² along some direction. The
Gaussian that would give that posterior from the data d has

    the variance k = σ² / (1 − σ²),    and the mean μ − k (d − μ).

The likelihood of anything else in the data is then that with s integrated out, to second order.

A large k would magnify any misfit in d − μ into a false signal. So where k > 1 the variance is k²,
which gives up what little those directions say, and no misfit grows.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.noise.priors import NoiseValues
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.weighting import Weighting

DIRECTIONS = 24
"""So many directions of a pulsar's signal keep their variance. The rest have next to none."""
_FREEST = 0.99
"""A direction that the data alone fix has σ² = 1 and an infinite k. This caps k at 99."""


class Subtraction(NamedTuple):
    """One source, in the coordinates of the condensed array."""

    mean: Floats
    """(pulsar, row)."""
    columns: Floats
    """(pulsar, row, direction). The covariance is their outer product."""

    @classmethod
    def from_signals(
        cls, signals: Floats, data: Floats, whiten: Callable[[Floats], Floats]
    ) -> "Subtraction":
        """`signals` are draws from the posterior given `data`, on (pulsar, row, draw)."""
        draws = signals.shape[2]
        mean = signals.mean(axis=2)
        offsets = (signals - mean[..., None]) / math.sqrt(draws)
        white, deviations, mixtures = np.linalg.svd(whiten(offsets), full_matrices=False)
        kept = slice(DIRECTIONS)
        deviations = deviations[:, None, kept].clip(1e-12)
        directions = offsets @ mixtures[:, kept].swapaxes(1, 2) / deviations
        squares = np.minimum(deviations**2, _FREEST)
        k = squares / (1 - squares)
        left = whiten(data - mean)[:, None] @ white[..., kept]
        columns = np.zeros((*mean.shape, DIRECTIONS))
        columns[..., : directions.shape[2]] = directions * np.maximum(np.sqrt(k), k)
        return cls(mean - np.sum(directions * k * left, axis=2), columns)

    @classmethod
    def join(cls, parts: Sequence["Subtraction"], like: Floats) -> "Subtraction":
        """Return all the sources together. `like` is any series of the array."""
        columns = [np.zeros((*like.shape, 0)), *(each.columns for each in parts)]
        return cls(sum((each.mean for each in parts), 0 * like), np.concatenate(columns, axis=2))

    def weighting(self, basis: Basis, condensed: Condensed, noise: NoiseValues) -> Weighting:
        """Return the array less the mean, weighted by the covariance and by `noise`."""
        left = replace(condensed, observed=condensed.observed - self.mean)
        explained = np.sum(condensed.observed**2 - left.observed**2, axis=1)
        chi2 = basis.reduced_chi2 - explained / basis.degrees_of_freedom
        return Weighting(replace(basis, reduced_chi2=chi2), left, noise, self.columns)


def own_peak(f_gw: Floats, candidate: float, span: float) -> Booleans:
    """Return which samples lie within 1/T of the one nearest to the candidate's frequency.

    Two sources of about equal evidence share one posterior, whose samples would take out both.
    """
    cycles = np.abs(f_gw - candidate) * span
    return cycles < cycles.min() + 1
