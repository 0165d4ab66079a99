"""Histograms, moments and fitted curves of one quantity."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import i0e

from tasks.arrays import Floats, Integers

BINS = 40


class Distribution(NamedTuple):
    """`mean` and `deviation` are plain linear ones, as in the paper. The circular ones are NaN
    for a quantity that is not periodic; `bias` and `rms_error` are, where there is no truth."""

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
    """Mean and deviation √(−2 ln R), from the average of exp(2πi x / period)."""
    scale, length = period / (2 * np.pi), np.clip(np.abs(resultant), 1e-300, 1)
    return np.angle(resultant) * scale % period, np.sqrt(-2 * np.log(length)) * scale


def describe(values: Floats, truth: Floats, period: float | None, centre: float) -> Distribution:
    """Of at least one value. A periodic one's histogram is wrapped around `centre`, if not NaN."""
    error: Floats = values - truth
    circular, shown = (np.nan, np.nan), values
    if period:
        error = wrap(error, period)
        mean, deviation = circular_moments(np.mean(np.exp(2j * np.pi * values / period)), period)
        circular = float(mean), float(deviation)
        shown = wrap(values, period, period / 2 if np.isnan(centre) else centre)
    low, high = shown.min(), shown.max()
    margin = 0.01 * (abs(low) or 1) if high - low <= 1e-9 * abs(low) else 0
    histogram, edges = np.histogram(shown, BINS, (low - margin, high + margin))
    spread = float(np.std(values, ddof=1)) if len(values) > 1 else np.nan
    rms = float(np.sqrt(np.mean(error**2)))
    return Distribution(
        float(values.mean()), spread, *circular, float(error.mean()), rms, histogram, edges
    )


def describe_phases(blocks: Iterable[Floats], centres: Floats) -> tuple[Floats, Floats, Integers]:
    """Circular means, deviations and histograms of pulsar phases that come as (some, pulsar).

    Each pulsar's bins cover half a period on either side of its centre.
    """
    total, count = np.zeros(len(centres), complex), 0
    histogram = np.zeros(len(centres) * BINS, dtype=int)
    for block in blocks:
        total, count = total + np.exp(2j * block).sum(axis=0), count + len(block)
        bins = np.minimum(((block - centres) / np.pi + 0.5) % 1 * BINS, BINS - 1).astype(int)
        histogram += np.bincount(
            (bins + BINS * np.arange(len(centres))).ravel(), minlength=histogram.size
        )
    return (*circular_moments(total / count, np.pi), histogram.reshape(-1, BINS))


def rice_log_density(x: Floats, nu: float, sigma: float) -> Floats:
    """Written with the scaled Bessel function, which does not overflow at high SNR."""
    return np.log(x / sigma**2 * i0e(x * nu / sigma**2)) - (x - nu) ** 2 / (2 * sigma**2)


def fit_rice(values: Floats) -> tuple[float, float]:
    """Maximum-likelihood (ν, σ); NaN unless the values are positive and differ."""
    if len(values) < 3 or values.min() <= 0 or values.std() <= 1e-9 * values.mean():
        return np.nan, np.nan
    scale = values.std()
    x = values / scale
    found = minimize(
        lambda p: -rice_log_density(x, abs(p[0]), np.exp(p[1])).mean(),
        [np.sqrt(max(x.mean() ** 2 - 1, 0.1)), 0.0],
        method="BFGS",
        jac="3-point",
    ).x
    return abs(found[0]) * scale, np.exp(found[1]) * scale
