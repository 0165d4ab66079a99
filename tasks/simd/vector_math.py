"""Elementary functions and complex products on `Lanes`, as polynomials fitted at import."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from tasks.arrays import Floats
from tasks.simd.jit import inline
from tasks.simd.vectors import Lanes, exponent, nearest_integer, power_of_two, spread, sqrt, where

Complex: TypeAlias = tuple[Lanes, Lanes]
"""Real and imaginary parts."""


def fit_polynomial(
    function: Callable[[Floats], Floats], degree: int, low: float, high: float
) -> tuple[float, ...]:
    """The Chebyshev interpolant on [low, high], as coefficients from the highest power down."""
    series = Chebyshev.interpolate(function, degree, domain=(low, high))
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


# The next four are functions of x², so that their fits need only every other power of x.


def _cosine(square: Floats) -> Floats:
    """cos 2πx."""
    return np.cos(2 * np.pi * np.sqrt(square))


def _sine(square: Floats) -> Floats:
    """sin(2πx) / x."""
    return 2 * np.pi * np.sinc(2 * np.sqrt(square))


def _arctan(square: Floats) -> Floats:
    """arctan(x) / x."""
    return np.arctan(np.sqrt(square)) / np.sqrt(square)


def _artanh(square: Floats) -> Floats:
    """artanh(x) / x."""
    return np.arctanh(np.sqrt(square)) / np.sqrt(square)


_COSINE = fit_polynomial(_cosine, degree=6, low=0, high=0.25)
_SINE = fit_polynomial(_sine, degree=6, low=0, high=0.25)
_PRECISE_COSINE = fit_polynomial(_cosine, degree=10, low=0, high=0.25)
_PRECISE_SINE = fit_polynomial(_sine, degree=10, low=0, high=0.25)
_ARCTAN = fit_polynomial(_arctan, degree=10, low=0, high=1)
_ARTANH = fit_polynomial(_artanh, degree=5, low=0, high=0.03)
_EXP2 = fit_polynomial(np.exp2, degree=8, low=-0.5, high=0.5)
_ROUGH_EXP2 = fit_polynomial(np.exp2, degree=3, low=-0.5, high=0.5)

_LOWEST_EXPONENT = -700
"""exp of this is still a normal double."""


@inline
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Evaluate a polynomial by Horner's rule. Its coefficients go from the highest power down."""
    value = spread(coefficients[0])
    for k in range(1, len(coefficients)):
        value = value * x + coefficients[k]
    return value


@inline
def turn(turns: Lanes) -> Complex:
    """exp(2πi turns), to 2e-8."""
    x = turns - nearest_integer(turns)
    return polynomial(_COSINE, x * x), x * polynomial(_SINE, x * x)


@inline
def precise_turn(turns: Lanes) -> Complex:
    """exp(2πi turns), to 1e-14."""
    x = turns - nearest_integer(turns)
    return polynomial(_PRECISE_COSINE, x * x), x * polynomial(_PRECISE_SINE, x * x)


@inline
def angle(cos: Lanes, sin: Lanes) -> Lanes:
    """The angle in [−π/2, π/2] of a direction with cos ≥ 0, to 1e-9.

    |θ| = π/4 + arctan[(|sin| − cos) / (|sin| + cos)], which keeps the arctangent's argument in ±1.
    """
    ratio = (abs(sin) - cos) / (abs(sin) + cos)
    size = math.pi / 4 + ratio * polynomial(_ARCTAN, ratio * ratio)
    return where(sin < 0, -size, size)


@inline
def arcsine(x: Lanes) -> Lanes:
    """arcsin x, and ±π/2 for x beyond ±1."""
    return angle(sqrt(larger(1 - x * x, spread(0))), x)


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ = 2ⁿ 2^(x / ln 2 − n) for the nearest whole n, to a relative 2e-12.

    x must be below 700. An x below −700 counts as −700.
    """
    power = larger(x, spread(_LOWEST_EXPONENT)) * (1 / math.log(2))
    whole = nearest_integer(power)
    return polynomial(_EXP2, power - whole) * power_of_two(whole)


@inline
def rough_exp(x: Lanes) -> Lanes:
    """`exp` to a relative 2e-4, for x within ±700."""
    power = x * (1 / math.log(2))
    whole = nearest_integer(power)
    return polynomial(_ROUGH_EXP2, power - whole) * power_of_two(whole)


@inline
def log(x: Lanes) -> Lanes:
    """ln x for x > 0, to 1e-13.

    With x = 2ⁿ m and m in [1/√2, √2), it is n ln 2 + 2 artanh[(m − 1) / (m + 1)].
    """
    whole = exponent(x * math.sqrt(2))
    mantissa = x * power_of_two(-whole)
    ratio = (mantissa - 1) / (mantissa + 1)
    return whole * math.log(2) + 2 * ratio * polynomial(_ARTANH, ratio * ratio)


@inline
def larger(a: Lanes, b: Lanes) -> Lanes:
    return where(a > b, a, b)


@inline
def smaller(a: Lanes, b: Lanes) -> Lanes:
    return where(a < b, a, b)


@inline
def times(a: Complex, b: Complex) -> Complex:
    """The complex product a b."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
