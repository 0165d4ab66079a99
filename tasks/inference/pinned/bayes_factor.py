"""ln B of a pinned source, against an uncorrelated background and against Hellings and Downs's.

A source too weak to be seen leaves the correlations' evidence as it is. So only the share p of the
posterior that has stronger ones is reweighted:

    B_HD = B × [1 − p + p × (mean weight of those) / (mean weight of noise alone)].
"""

from collections.abc import Mapping

import numpy as np

from tasks.arrays import Floats
from tasks.inference.pinned.posterior import Pinned
from tasks.inference.pinned.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY
from tasks.likelihood.fitted_noise.correlations import MeanWeight
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.samplers.tempering import resample

RECORDED = ("log_bayes_factor", "log_bayes_factor_error", "peak_f_gw")
RECORDED_WITH_BACKGROUND = ("seen_share", "log_weight", "log_weight_error", "weighed")
_WEAKEST_SEEN = 0.5
"""In SNR."""
_WEIGHED_SHARE = 0.4
_FEWEST_SAMPLES = 24


def bayes_factor(
    space: Space, found: Pinned, samples: int, rng: np.random.Generator
) -> dict[str, float]:
    """The values named in `RECORDED`, and with a fitted background the others too."""
    placed = space.place(found.draws.points)
    weights = found.draws.weights
    seen = (placed.snr > _WEAKEST_SEEN) * weights
    share = float(seen.sum())
    count = max(int(_WEIGHED_SHARE * share * samples), _FEWEST_SAMPLES)
    points = placed.points[resample(seen if share else weights, count, rng)]
    likelihood = space.likelihood
    values = {
        "log_bayes_factor": found.draws.log_evidence,
        "log_bayes_factor_error": found.error,
        "peak_f_gw": float(likelihood.window.frequency(np.median(points[:, FREQUENCY]))),
    }
    if not (isinstance(likelihood, FittedNoiseLikelihood) and likelihood.survey.priors.background):
        return values
    log_weights = likelihood.log_weights(points, ANY_STRAIN, rng)
    mean = MeanWeight.from_log_weights(log_weights[None])
    of_weights = share, mean.log_mean, mean.error, len(log_weights)
    return values | dict(zip(RECORDED_WITH_BACKGROUND, of_weights, strict=True))


def hellings_downs_bayes_factor(
    found: Mapping[str, Floats], alone: MeanWeight, weighed_alone: int
) -> tuple[Floats, Floats]:
    """ln B_HD and its error, from values of `bayes_factor` and the mean weight of noise `alone`.

    A few weights understate their own scatter. So it is taken to be at least that of the many
    draws of noise alone.
    """
    share = found["seen_share"].clip(1e-300, 1 - 1e-16)
    of_seen = np.log(share) + found["log_weight"] - alone.log_mean
    change = np.logaddexp(np.log1p(-share), of_seen)
    least_error = alone.error * np.sqrt(weighed_alone / found["weighed"])
    error = np.hypot(np.maximum(found["log_weight_error"], least_error), alone.error)
    of_weights = np.exp(of_seen - change) * error
    return found["log_bayes_factor"] + change, np.hypot(found["log_bayes_factor_error"], of_weights)
