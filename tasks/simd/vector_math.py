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


def _fit(
    function: Callable[[Floats], Floats], degree: int, low: float, high: float
) -> tuple[float, ...]:
    """Coefficients from the highest power down."""
    series = Chebyshev.interpolate(function, degree, domain=(low, high))
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


def _cosine(square: Floats) -> Floats:
    return np.cos(2 * np.pi * np.sqrt(square))


def _sine(square: Floats) -> Floats:
    return 2 * np.pi * np.sinc(2 * np.sqrt(square))


_COSINE, _SINE = _fit(_cosine, 6, 0, 0.25), _fit(_sine, 6, 0, 0.25)
_PRECISE_COSINE, _PRECISE_SINE = _fit(_cosine, 10, 0, 0.25), _fit(_sine, 10, 0, 0.25)
_EXP2 = _fit(np.exp2, 8, -0.5, 0.5)
_ARCTAN = _fit(lambda square: np.arctan(np.sqrt(square)) / np.sqrt(square), 10, 0, 1)
_ARTANH = _fit(lambda square: np.arctanh(np.sqrt(square)) / np.sqrt(square), 5, 0, 0.03)


@inline
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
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
    """The angle in [−π/2, π/2] of a direction with cos ≥ 0, to 1e-9."""
    ratio = (abs(sin) - cos) / (abs(sin) + cos)
    size = math.pi / 4 + ratio * polynomial(_ARCTAN, ratio * ratio)
    return where(sin < 0, -size, size)


@inline
def arcsine(x: Lanes) -> Lanes:
    """±π/2 beyond ±1."""
    return angle(sqrt(larger(1 - x * x, spread(0))), x)


@inline
def exp(x: Lanes) -> Lanes:
    """To a relative 2e-12, for x < 700. It stops falling at x = −700."""
    power = larger(x, spread(-700)) * (1 / math.log(2))
    whole = nearest_integer(power)
    return polynomial(_EXP2, power - whole) * power_of_two(whole)


@inline
def log(x: Lanes) -> Lanes:
    """To 1e-13, for x > 0."""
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
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
