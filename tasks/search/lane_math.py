"""Elementary functions and complex products on `Lanes`."""

from typing import TypeAlias

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from tasks.arrays import Floats
from tasks.search.jit import inline
from tasks.search.lanes import Lanes, nearest_integer, spread

Complex: TypeAlias = tuple[Lanes, Lanes]
"""Real and imaginary parts."""


def _in_powers_of_square(function: np.ufunc, degree: int, odd: bool) -> tuple[float, ...]:
    """Coefficients, highest first, of function(2πx) as a polynomial in x² on |x| ≤ ½."""

    def reduced(square: Floats) -> Floats:
        x = np.sqrt(square)
        return function(2 * np.pi * x) / (x if odd else 1)

    series = Chebyshev.interpolate(reduced, degree, domain=(0, 0.25))
    return tuple(series.convert(kind=Polynomial).coef[::-1].tolist())


_COSINE = _in_powers_of_square(np.cos, 6, odd=False)
_SINE = _in_powers_of_square(np.sin, 6, odd=True)


@inline
def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """Horner's rule, from the highest power down."""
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
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]
