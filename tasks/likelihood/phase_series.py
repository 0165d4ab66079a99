"""A quick value of the phase integral, with a bound on its error.

With Λ = Re[b z] − ½ Re[γ z²], the first term alone averages to I₀(|b|), and gives the phase von
Mises's distribution. Under that, the second is V = Re[a exp(2iθ)] with a = −½ γ (b*/|b|)², and

    ln mean exp Λ = ln I₀(|b|) + κ₁ + κ₂/2 + κ₃/6 + …,

in the cumulants of V. They follow from the ratios R_n = I_n(|b|) / I₀(|b|). γ is a few percent of
a pulsar's SNR², unless the timing model takes one quadrature, so the series is mostly enough.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import iv, ive

from tasks.arrays import Floats
from tasks.simd.jit import inline
from tasks.simd.vector_math import Complex, fit_polynomial, log, polynomial, smaller, times
from tasks.simd.vectors import Lanes, bits, spread, sqrt, where

_SCALE = 4.0
"""The functions of |b| are polynomials in t = 1 / (1 + |b| / 4)."""
_TINY = 1e-100
_HOPELESS = 0.1


def _bessel(order: int, t: Floats) -> Floats:
    """I_n exp(−|b|)."""
    return ive(order, _SCALE * (1 / t - 1))


def _shortfall(order: int, degree: int) -> tuple[float, ...]:
    """(1 − R_n) / t. A loud term's R_n is nearly 1, and its cumulants rest on the difference."""
    return fit_polynomial(
        lambda t: (1 - _bessel(order, t) / _bessel(0, t)) / t, degree, low=0, high=1
    )


_I0 = fit_polynomial(lambda t: _bessel(0, t) / np.sqrt(t), degree=11, low=0, high=1)
_SHORTFALL_2 = _shortfall(2, degree=12)
_SHORTFALL_4 = _shortfall(4, degree=11)
_SHORTFALL_6 = _shortfall(6, degree=11)


_WEAK_B_SQUARED = 4.0
_WEAK_GAMMA_SQUARED = 0.25
_WEAK_LOG_I0 = fit_polynomial(
    lambda s: np.log(iv(0, np.sqrt(s))) / s, 3, low=0, high=_WEAK_B_SQUARED
)
_WEAK_R2 = fit_polynomial(
    lambda s: iv(2, np.sqrt(s)) / iv(0, np.sqrt(s)) / s, 2, 0, _WEAK_B_SQUARED
)
"""ln I₀ and R₂, over s = |b|², as polynomials in s."""


class Estimate(NamedTuple):
    value: Lanes
    """The series' value. Where the series fails, this is its first term, which is a lower bound."""
    error: Lanes
    at_most: Lanes


@inline
def series_log_average(b: Complex, gamma: Complex) -> Estimate:
    b_squared = b[0] * b[0] + b[1] * b[1] + _TINY
    size = sqrt(b_squared)
    reciprocal = 1 / (b_squared * (_SCALE + size))
    t = _SCALE * b_squared * reciprocal
    scale = -0.5 * (_SCALE + size) * reciprocal
    a = times(gamma, (scale * (b[0] * b[0] - b[1] * b[1]), -2 * scale * b[0] * b[1]))
    a_squared = 0.25 * (gamma[0] * gamma[0] + gamma[1] * gamma[1])
    real_of_square = a[0] * a[0] - a[1] * a[1]
    real_of_cube = a[0] * (real_of_square - 2 * a[1] * a[1])

    first = a[0] * (1 - t * polynomial(_SHORTFALL_2, t))
    second = 0.5 * (a_squared + real_of_square * (1 - t * polynomial(_SHORTFALL_4, t)))
    third = 0.25 * real_of_cube * (1 - t * polynomial(_SHORTFALL_6, t)) + 0.75 * a_squared * first
    higher = 0.5 * (second - first * first) + (third + first * (2 * first * first - 3 * second)) / 6

    scaled_bessel = polynomial(_I0, t)
    log_bessel = size + 0.5 * log(t * scaled_bessel * scaled_bessel)
    of_truncation = 0.06 * a_squared * a_squared * smaller(20 * t * t * t, spread(1))
    largest = sqrt(a_squared)
    error = of_truncation + 2e-6 * t * a_squared * (1 + largest)
    value = log_bessel + first + where(error < _HOPELESS, higher, 0)
    return Estimate(value, error, log_bessel + largest)


@inline
def all_are_weak(b: Complex, gamma: Complex) -> bool:
    too_loud = b[0] * b[0] + b[1] * b[1] > _WEAK_B_SQUARED
    return not bits(too_loud | (gamma[0] * gamma[0] + gamma[1] * gamma[1] > _WEAK_GAMMA_SQUARED))


@inline
def weak_log_average(b: Complex, gamma: Complex) -> Lanes:
    """ln I₀ + κ₁ + |γ|² / 16, with no root or logarithm. It is good to 0.005 if `all_are_weak`."""
    s = b[0] * b[0] + b[1] * b[1]
    b_squared = times(b, b)
    alignment = gamma[0] * b_squared[0] + gamma[1] * b_squared[1]
    first = -0.5 * alignment * polynomial(_WEAK_R2, s)
    second = (gamma[0] * gamma[0] + gamma[1] * gamma[1]) * (1 / 16)
    return s * polynomial(_WEAK_LOG_I0, s) + first + second
