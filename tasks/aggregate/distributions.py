"""Histograms, moments and fitted curves of one quantity, or of its logarithm."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.special import i0e

from tasks.arrays import Floats, Integers
from tasks.signals.parameters import Parameter

BINS = 40
_NEGLIGIBLE_SPREAD = 1e-9
"""Values that differ by less than this share of their size count as equal."""
_SHORTEST_RESULTANT = 1e-300
"""This floor keeps ln R finite."""


class Distribution(NamedTuple):
    """The moments and the histogram of one quantity over realizations.

    `mean` and `deviation` are linear, as in the paper. The circular ones are NaN for a quantity
    that is not periodic. `bias` and `rms_error` are NaN where there is no truth.
    """

    mean: float
    deviation: float
    circular_mean: float
    circular_deviation: float
    bias: float
    rms_error: float
    histogram: Integers
    edges: Floats


def wrap(angle: Floats, period: float, centre: Floats | float = 0.0) -> Floats:
    """The equivalent angle within half a period of `centre`."""
    return (angle - centre + period / 2) % period - period / 2 + centre


def circular_moments(resultant: Any, period: float) -> tuple[Floats, Floats]:
    """Return the circular mean and the deviation √(−2 ln R). `resultant` is the average of exp(2πi
    x / period), and R is its length."""
    scale = period / (2 * np.pi)
    length = np.clip(np.abs(resultant), _SHORTEST_RESULTANT, 1)
    mean = np.angle(resultant) * scale % period
    deviation = np.sqrt(-2 * np.log(length)) * scale
    return mean, deviation


def describe(values: Floats, truth: Floats, period: float | None, centre: float) -> Distribution:
    """The distribution of at least one value, each with its truth.

    A periodic quantity's histogram is wrapped around `centre`, or to [0, period) if that is NaN.
    """
    error: Floats = values - truth
    binned = values
    circular_mean: Any = np.nan
    circular_deviation: Any = np.nan
    if period:
        error = wrap(error, period)
        binned = wrap(values, period, period / 2 if np.isnan(centre) else centre)
        resultant = np.mean(np.exp(2j * np.pi * values / period))
        circular_mean, circular_deviation = circular_moments(resultant, period)
    histogram, edges = np.histogram(binned, BINS, _histogram_range(binned))
    return Distribution(
        mean=float(values.mean()),
        deviation=float(np.std(values, ddof=1)) if len(values) > 1 else np.nan,
        circular_mean=float(circular_mean),
        circular_deviation=float(circular_deviation),
        bias=float(error.mean()),
        rms_error=float(np.sqrt(np.mean(error**2))),
        histogram=histogram,
        edges=edges,
    )


def _histogram_range(values: Floats) -> tuple[float, float]:
    """Return the range of the values, or 1% to either side if they are all equal."""
    low = values.min()
    high = values.max()
    margin = 0.0
    if high - low <= _NEGLIGIBLE_SPREAD * abs(low):
        margin = 0.01 * (abs(low) or 1)
    return low - margin, high + margin


def describe_phases(blocks: Iterable[Floats], centres: Floats) -> tuple[Floats, Floats, Integers]:
    """Circular means and deviations on (pulsar,), and histograms on (pulsar, bin).

    The phases have period π, and come in blocks on (realization, pulsar). Each pulsar's bins cover
    half a period on either side of its centre.
    """
    pulsars = len(centres)
    total = np.zeros(pulsars, complex)
    count = 0
    histograms = np.zeros(pulsars * BINS, dtype=int)  # end to end, so that one bincount fills all
    first_bins = BINS * np.arange(pulsars)
    for block in blocks:
        total += np.exp(2j * block).sum(axis=0)
        count += len(block)
        fractions = ((block - centres) / np.pi + 0.5) % 1
        bins = np.minimum(fractions * BINS, BINS - 1).astype(int)
        histograms += np.bincount((first_bins + bins).ravel(), minlength=histograms.size)
    means, deviations = circular_moments(total / count, np.pi)
    return means, deviations, histograms.reshape(-1, BINS)


def rice_log_density(x: Floats, nu: float, sigma: float) -> Floats:
    """ln[(x / σ²) I₀(x ν / σ²) exp(−(x² + ν²) / 2σ²)].

    It is written with the scaled Bessel function, which does not overflow at high SNR.
    """
    return np.log(x / sigma**2 * i0e(x * nu / sigma**2)) - (x - nu) ** 2 / (2 * sigma**2)


def fit_rice(values: Floats) -> tuple[float, float]:
    """Maximum-likelihood (ν, σ); NaN unless there are three values, all positive, that differ."""
    if len(values) < 3 or values.min() <= 0 or values.std() <= _NEGLIGIBLE_SPREAD * values.mean():
        return np.nan, np.nan
    scale = values.std()
    x = values / scale

    def cost(parameters: Floats) -> float:
        nu, log_sigma = parameters
        return -rice_log_density(x, abs(nu), np.exp(log_sigma)).mean()

    first_nu = np.sqrt(max(x.mean() ** 2 - 1, 0.1))  # mean² ≈ ν² + σ², and σ ≈ 1
    nu, log_sigma = scipy.optimize.minimize(cost, [first_nu, 0.0], method="BFGS", jac="3-point").x
    return abs(nu) * scale, np.exp(log_sigma) * scale


LOG10_PREFIX = "log10_"


def is_logarithmic(parameter: Parameter) -> bool:
    """Whether the parameter spans decades, and so is summarized and drawn by its logarithm."""
    return parameter.prior is not None and parameter.prior.kind == "log-uniform"


def log10_parameter(parameter: Parameter) -> Parameter:
    symbol = f"log₁₀ {parameter.symbol}"
    return replace(parameter, name=LOG10_PREFIX + parameter.name, symbol=symbol, prior=None)


def log10(values: Floats) -> Floats:
    """Return log₁₀ of the values, and NaN where a value is not positive."""
    return np.log10(np.where(values > 0, values, np.nan))
