"""One pulsar's Λ as its phase goes round: the exact maximum, and the exact average.

With Earth term g, the pulsar's phasor is u = g (1 + z) for some z on the unit circle, and

    Λ = Re x − h − ½ Re γ + Re[b z] − ½ Re[γ z²],   x = g X,  h = |g|² H,  γ = g² G,  b = x − h − γ.

Turning and mirroring the circle brings this to

    Λ = base + p cos θ + q sin θ + k cos²θ,   with p, q ≥ 0 and k = |γ|.

k vanishes where Q is isotropic. Nothing here assumes that it is small.
"""

import math
from typing import NamedTuple

from tasks.simd.jit import inline
from tasks.simd.vector_math import (
    Complex,
    angle,
    arcsine,
    exp,
    larger,
    log,
    precise_turn,
    smaller,
    times,
)
from tasks.simd.vectors import WIDTH, Lanes, bits, lane, spread, sqrt, where

_MOST_STEPS = 80
_ON_THE_CIRCLE = 1e-8
_DEPTH = 17.0
"""The average leaves out what lies this far below the peak."""
_MOST_NODES = 26


class Circle(NamedTuple):
    base: Lanes
    p: Lanes
    q: Lanes
    k: Lanes


class Peak(NamedTuple):
    height: Lanes
    """Above `base`."""
    cos: Lanes
    sin: Lanes
    t: Lanes
    """The multiplier. Λ lies below its peak by ½ t |z − z*|² + k (sin θ − sin θ*)²."""


@inline
def circle_of(earth: Complex, x: Complex, h: Lanes, g: Complex) -> Circle:
    """From the Earth term, and the pulsar's X, H and G."""
    x, gamma = times(earth, x), times(times(earth, earth), g)
    h = h * (earth[0] * earth[0] + earth[1] * earth[1])
    b = (x[0] - h - gamma[0], x[1] - gamma[1])
    k = sqrt(gamma[0] * gamma[0] + gamma[1] * gamma[1])
    # Both k − γ* and i (k + γ*) lie along the z that makes γ z² negative; take the longer.
    flipped = gamma[0] > 0
    long_side = k + abs(gamma[0]) + 1e-140
    axis = (where(flipped, gamma[1], long_side), where(flipped, long_side, gamma[1]))
    p, q = times(b, axis)
    scale = 1 / sqrt(long_side * long_side + gamma[1] * gamma[1])
    return Circle(x[0] - h - 0.5 * (gamma[0] + k), abs(p) * scale, abs(q) * scale, k)


@inline
def peak(c: Circle) -> Peak:
    """The maximum is at cos θ = p / t and sin θ = q / (t + 2k), for the t > 0 that makes these a
    unit vector. One over its length is concave in t, so Newton's method climbs to t from below."""
    p, q, k2 = c.p + 1e-14 * (c.q + c.k) + 1e-100, c.q, 2 * c.k
    b_squared = p * p + q * q
    t = larger(p, sqrt(b_squared) - k2 * q * q / b_squared)
    cos = sin = length = t
    for _ in range(_MOST_STEPS):
        both = 1 / (t * (t + k2))
        over_t, over_sum = (t + k2) * both, t * both
        cos, sin = p * over_t, q * over_sum
        squared = cos * cos + sin * sin
        length = sqrt(squared)
        off = length - 1 > _ON_THE_CIRCLE
        if not bits(off):
            break
        t += where(off, squared * (length - 1) / (cos * cos * over_t + sin * sin * over_sum), 0)
    cos, sin = cos * (2 - length), sin * (2 - length)
    return Peak(c.p * cos + c.q * sin + c.k * cos * cos, cos, sin, t)


@inline
def maximum(c: Circle) -> Lanes:
    return c.base + peak(c).height


@inline
def log_average(c: Circle) -> Lanes:
    """ln of the mean of exp Λ over θ.

    The circle is folded on to cos θ ≥ 0, where the integrand has one peak and is even about both
    ends. The midpoint rule then converges exponentially on any stretch whose ends are either
    those ends or negligible, so a few nodes around the peak serve for every SNR.
    """
    top = peak(c)
    low, high = _stretch(c, top)
    nodes = _nodes(c)
    step = (high - low) / (2 * math.pi * nodes)
    z, rotation = precise_turn(low / (2 * math.pi) + 0.5 * step), precise_turn(step)
    total = spread(0)
    for _ in range(nodes):
        even, odd = c.q * z[1] + c.k * z[0] * z[0] - top.height, c.p * z[0]
        total += exp(even + odd) + exp(even - odd)
        z = times(z, rotation)
    return c.base + top.height + log(total * step)


@inline
def _stretch(c: Circle, top: Peak) -> tuple[Lanes, Lanes]:
    """The angles between which Λ may be within `_DEPTH` of its peak."""
    half_chord = smaller(sqrt(0.5 * _DEPTH / top.t), spread(1))
    reach = half_chord * (2 + (math.pi - 2) * half_chord * half_chord)  # ≥ 2 arcsin
    rise, centre = sqrt(2 * _DEPTH / (top.t + 2 * c.k)), angle(top.cos, top.sin)
    low, high = arcsine(top.sin - rise), arcsine(top.sin + rise)
    low, high = larger(centre - reach, low), smaller(centre + reach, high)
    # The ends must be exact, and `arcsine` is not.
    return where(low < 1e-8 - math.pi / 2, -math.pi / 2, low), where(
        high > math.pi / 2 - 1e-8, math.pi / 2, high
    )


@inline
def _nodes(c: Circle) -> int:
    """Enough for the sharpest of the eight. Most pulsars are weak, and need few."""
    wanted, most = 4.5 + 3.1 * sqrt(sqrt(c.p * c.p + c.q * c.q) + 2 * c.k), 0.0
    for k in range(WIDTH):
        most = max(most, lane(wanted, k))
    return int(min(most, _MOST_NODES))
