"""The Bayes factor over the band, from two independent estimates of it.

One posterior spans the band, and has few particles for each narrow peak. The bins of frequency have
many more in all, but no guide to a heavy binary's peak. Either comes out low if it misses a peak,
and hardly ever high. So the sum of the bins stands, unless the other is clearly higher.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.samplers.points import log_sum

DISCORD = 1.0
"""In ln B. If the bins are higher by more, their samples replace those of the one posterior."""
_SIGMAS = 2.0


class Estimate(NamedTuple):
    log_bayes_factor: float
    error: float


def log_prior_of_bins(edges: Floats, frequency_prior: str) -> Floats:
    widths = np.diff(edges if frequency_prior == "uniform" else np.log(edges))
    return np.log(widths / widths.sum())


def sum_of_bins(factors: Floats, errors: Floats, edges: Floats, frequency_prior: str) -> Estimate:
    parts = factors + log_prior_of_bins(edges, frequency_prior)
    return Estimate(float(log_sum(parts, axis=0)), float(np.linalg.norm(softmax(parts) * errors)))


def bins_missed_a_peak(of_bins: Estimate, of_band: Estimate) -> bool:
    lead = of_band.log_bayes_factor - of_bins.log_bayes_factor
    return bool(lead > _SIGMAS * np.hypot(of_bins.error, of_band.error))
