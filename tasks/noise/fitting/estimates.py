"""Fitted values and their errors, under enterprise's keys."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tasks.arrays import Floats
from tasks.noise.fitting.likelihood import Solution
from tasks.noise.fitting.newton import parabola
from tasks.noise.fitting.variances import Variances
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, term_keys

_UPPER = float(ndtri(0.95))
_NEEDED = 2.0
"""An EQUAD² or ECORR² of fewer errors than this is given as a limit."""


class Estimate(NamedTuple):
    value: float
    error: float
    upper_limit: float
    is_limit: int = 0


def standard_errors(solution: Solution) -> tuple[Floats, Floats]:
    """Return the errors of each process's (log₁₀ A, γ), and those of θ.

    EQUAD² is the ratio of its θ to that of the EFAC, so its error has a part from each.
    """
    theta = np.array(solution.model.white)
    covariance = parabola(solution).covariance()
    count = len(covariance) - len(theta)
    mixing = np.eye(len(theta))
    for efac in np.flatnonzero(solution.whitened.variances.is_efac):
        mixing[efac + 1, efac] = -theta[efac + 1] / theta[efac]
    white = mixing @ covariance[count:, count:] @ mixing.T
    return np.sqrt(covariance.diagonal()[:count]).reshape(-1, 2), np.sqrt(white.diagonal())


def white_estimates(
    pulsar: Pulsar, variances: Variances, theta: Floats, errors: Floats
) -> dict[str, Estimate]:
    """The errors are Gaussian in θ, so those of a logarithm are not symmetric. These go upwards."""
    backends = variances.backends(theta)
    estimates = {}
    for (term, kind), share in zip(variances.components, (errors / theta).tolist(), strict=True):
        keys = term_keys(pulsar, backends[term])
        (key,) = (each for each in keys if each.endswith(f"_{kind}"))
        value = keys[key]
        factors = math.sqrt(1 + share), math.sqrt(1 + _UPPER * share)
        if kind == "efac":
            estimates[key] = Estimate(value, value * (factors[0] - 1), value * factors[1])
        else:
            error, margin = map(math.log10, factors)
            estimates[key] = Estimate(value, error, value + margin, int(_NEEDED * share > 1))
    return estimates


def process_estimates(pulsar: Pulsar, process: PowerLaw, errors: Floats) -> dict[str, Estimate]:
    """`errors` are those of log₁₀ A and γ."""
    keys = list(term_keys(pulsar, process).items())
    return {
        key: Estimate(value, error, value + _UPPER * error)
        for (key, value), error in zip(keys[:2], errors.tolist(), strict=True)
    }
