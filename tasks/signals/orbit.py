"""An eccentric orbit that shrinks by gravitational waves (Peters 1964), and whose periastron turns.

With its mean azimuthal rate ω = π f_gw, it lives G(e) times as long as a circular orbit:

    G = (48/19) I / g⁴,    g = e^(12/19) h^(870/2299) / (1 − e²),    h = 1 + 121 e² / 304,
    I = ∫ e^(29/19) h^(1181/2299) (1 − e²)^(−3/2) de.

So y = (48 I / 19)^(19/48), which is e while that is small, goes as the time left to the power
19/48. Two tables against y then give the orbit at any time, and no equation is solved step by step.

The mean anomaly l grows at ω / (1 + k). To second post-Newtonian order, with the total mass M, the
symmetric mass ratio η and x = (M ω)^(2/3) / (1 − e²) (Königsdörffer & Gopakumar 2006),

    k = 3 x + x² (54 − 28 η + (51 − 26 η) e²) / 4.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy
from numpy.polynomial import chebyshev, legendre

from tasks.arrays import Complexes, Floats
from tasks.signals.evolving import SOLAR_SECONDS, time_to_merger

_NODES = 48
"""The rates are integrated at so many times. That is exact until shortly before the merger."""
_TABULATED = np.geomspace(1e-5, 16, 3000)
"""The values of artanh e in the tables. The last has 1 − e = 3e-14."""
_KEPLER_STEPS = 60

_Curve: TypeAlias = Callable[[Any], Floats]


class _Tables(NamedTuple):
    """With s = ln(1 + y²) and v = e² / (1 − e²). Each curve is smooth from 0, and ends straight."""

    log_lifetime: _Curve
    """ln G against s."""
    log_v_over_y2: _Curve
    """ln(v / y²) against s."""
    log_y2_over_v: _Curve
    """ln(y² / v) against ln(1 + v)."""


class Orbit(NamedTuple):
    """The orbit at time zero. Masses are redshifted, in solar masses."""

    f_gw: float
    eccentricity: float
    chirp_mass: float
    mass_ratio: float

    @property
    def time_to_merger(self) -> float:
        return float(time_to_merger(self.chirp_mass, self.f_gw) * lifetime(self.eccentricity))

    def shape(self, seconds: Floats) -> tuple[Floats, Floats]:
        """Return ω and 1 − e² at these times."""
        tables = _tables()
        left = 1 - seconds / self.time_to_merger
        first = _y_squared(self.eccentricity)
        y_squared = first * left ** (19 / 24)
        s = np.log1p(y_squared)
        growth = np.exp(tables.log_lifetime(s) - tables.log_lifetime(np.log1p(first))) / left
        v = y_squared * np.exp(tables.log_v_over_y2(s))
        return math.pi * self.f_gw * growth ** (3 / 8), 1 / (1 + v)

    def rates(self, seconds: Floats) -> Floats:
        """Return the rates of the mean azimuth l + γ and of the mean anomaly l."""
        omega, roundness = self.shape(seconds)
        eta = self.mass_ratio / (1 + self.mass_ratio) ** 2
        x = (SOLAR_SECONDS * self.chirp_mass * eta ** (-3 / 5) * omega) ** (2 / 3) / roundness
        k = 3 * x + x**2 * (54 - 28 * eta + (51 - 26 * eta) * (1 - roundness)) / 4
        return np.array([omega, omega / (1 + k)])

    def angles(self, start: float, seconds: Floats) -> Floats:
        """Return by how much l + γ and l have grown, so many `seconds` after the time `start`."""
        first = seconds.min(initial=0)
        half = (seconds.max(initial=1) - first) / 2
        nodes = chebyshev.chebpts1(_NODES)
        rates = self.rates(start + first + half * (nodes + 1))
        series = chebyshev.chebfit(nodes, rates.T, _NODES - 1)
        integrals = chebyshev.chebint(series, lbnd=-first / half - 1, scl=half)
        return chebyshev.chebval((seconds - first) / half - 1, integrals)

    def waves(self, delay: float, anomaly: float, seconds: Floats) -> tuple[Complexes, Floats]:
        """Return the two parts of the residuals as they were `delay` earlier, in units of ζ.

        With z the separation in the orbit's plane and z′ = dz/dl, they are z z′, which turns with
        the orbit, and Re(z* z′), which does not. The first is exp(2iωt) for a circular orbit.
        `anomaly` is l at `seconds` = 0.
        """
        omega, roundness = self.shape(seconds - delay)
        azimuth, mean_anomaly = self.angles(-delay, seconds)
        mean_anomaly += anomaly
        e = np.sqrt(1 - roundness)
        u = eccentric_anomaly(mean_anomaly, e)
        z = np.cos(u) - e + 1j * np.sqrt(roundness) * np.sin(u)
        z_prime = (1j * np.sqrt(roundness) * np.cos(u) - np.sin(u)) / (1 - e * np.cos(u))
        size = (omega / (math.pi * self.f_gw)) ** (-1 / 3)
        turning = -1j * z * z_prime * np.exp(2j * (azimuth - mean_anomaly))
        return size * turning, size * e * np.sin(u)


def lifetime(eccentricity: Any) -> Floats:
    """G(e): the time to merger, over that of a circular orbit of the same frequency."""
    return np.exp(_tables().log_lifetime(np.log1p(_y_squared(eccentricity))))


def eccentric_anomaly(mean_anomaly: Floats, e: Floats) -> Floats:
    """Solve Kepler's equation l = u − e sin u. From u = ±π, Newton's steps never overshoot."""
    wrapped = (mean_anomaly + np.pi) % (2 * np.pi) - np.pi
    u = np.copysign(np.pi, wrapped)
    for _ in range(_KEPLER_STEPS):
        step = (u - e * np.sin(u) - wrapped) / (1 - e * np.cos(u))
        u -= step
        if np.abs(step).max() < 1e-9:
            break
    return u


def _y_squared(eccentricity: Any) -> Floats:
    v = eccentricity**2 / (1 - eccentricity**2)
    return v * np.exp(_tables().log_y2_over_v(np.log1p(v)))


@functools.cache
def _tables() -> _Tables:
    """I is summed over a = artanh e, in which 1 − e² = 1 / cosh² a loses no digit."""
    a = _TABULATED
    nodes, weights = legendre.leggauss(8)
    halves = np.diff(a)[:, None] / 2
    inner = a[:-1, None] + halves * (nodes + 1)
    steps = halves * np.tanh(inner) ** (29 / 19) * _h(inner) ** (1181 / 2299) * np.cosh(inner)
    integral = np.cumsum([a[0] ** (48 / 19), *(48 / 19 * steps @ weights)])
    g = np.tanh(a) ** (12 / 19) * _h(a) ** (870 / 2299) * np.cosh(a) ** 2
    y_squared = integral ** (19 / 24)
    v = np.sinh(a) ** 2
    spline = scipy.interpolate.CubicSpline
    return _Tables(
        spline(np.log1p(y_squared), np.log(integral / g**4)),
        spline(np.log1p(y_squared), np.log(v / y_squared)),
        spline(np.log1p(v), np.log(y_squared / v)),
    )


def _h(a: Floats) -> Floats:
    return 1 + 121 / 304 * np.tanh(a) ** 2
