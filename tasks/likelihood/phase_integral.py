"""One pulsar's Λ as a function of its phase: the exact maximum, and the exact average of exp Λ.

With Earth term g, the pulsar's phasor is u = g (1 + z) for some z on the unit circle, and

    Λ = Re x − h − ½ Re γ + Re[b z] − ½ Re[γ z²],   x = g X,  h = |g|² H,  γ = g² G,  b = x − h − γ.

Turning and mirroring the circle brings this to

    Λ = base + p cos θ + q sin θ + k cos²θ,   with p, q ≥ 0 and k = |γ|.

k vanishes where Q is isotropic. Nothing here assumes that it is small.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.phase_series import all_are_weak, series_log_average, weak_log_average
from tasks.simd.jit import inline
from tasks.simd.vector_math import (
    Complex,
    angle,
    arcsine,
    exp,
    larger,
    log,
    precise_turn,
    rough_exp,
    smaller,
    times,
)
from tasks.simd.vectors import Lanes, Mask, bits, largest_lane, spread, sqrt, where

ROUGH_ERROR = 0.02
_ROUGH_SHARE = 0.1
_MOST_STEPS = 80
_LENGTH_TOLERANCE = 1e-8
"""Newton's method ends when (cos θ, sin θ) is this close to unit length."""
_DEPTH = 17.0
"""The average leaves out the angles at which Λ lies this far below its peak."""
_FEWEST_NODES = 4.5
_NODES_PER_SHARPNESS = 3.1
"""Sharpness is √|Λ″|: one over the peak's width in radians."""
_MOST_NODES = 26
_ARCSINE_ERROR = 1e-8
"""An angle this close to ±π/2 is taken to be ±π/2."""
_GENTLE = 3.0
"""Up to this curvature, ten nodes around the whole circle are enough."""
_GENTLE_NODES = tuple((math.cos(k * math.pi / 5), math.sin(k * math.pi / 5)) for k in range(-2, 3))
_SHARPEST_FOR_EVEN_NODES = 300.0
"""Above this curvature |Λ″|, `log_average` is quicker than even nodes."""


def _even_nodes(most: int) -> Floats:
    """cos θ and sin θ at the midpoints of N equal parts of ±π/2, on (N, node, 2)."""
    angles = np.pi * ((np.arange(most) + 0.5) / np.arange(most + 1).clip(1)[:, None] - 0.5)
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)


_EVEN_NODES = _even_nodes(32)

# These keep divisors positive where γ, p or all the coefficients vanish.
_TINY_AXIS = 1e-140
_TINY_SHARE = 1e-14
_TINY_P = 1e-100


class Circle(NamedTuple):
    """Λ(θ) = base + p cos θ + q sin θ + k cos²θ."""

    base: Lanes
    p: Lanes
    q: Lanes
    k: Lanes


class Peak(NamedTuple):
    """The maximum of Λ(θ), which is at z* = (cos θ*, sin θ*)."""

    height: Lanes
    """The height of the peak above `Circle.base`."""
    cos: Lanes
    sin: Lanes
    t: Lanes
    """The Lagrange multiplier. Λ lies below its peak by ½ t |z − z*|² + k (sin θ − sin θ*)²."""


@inline
def make_circle(earth: Complex, x: Complex, h: Lanes, g: Complex) -> Circle:
    """The coefficients of Λ(θ), from the Earth term and the pulsar's X, H and G."""
    fit, b, gamma = _expand(earth, x, h, g)
    circle = rotate_circle(spread(0), b, gamma)
    return Circle(fit - 0.5 * (gamma[0] + circle.k), circle.p, circle.q, circle.k)


@inline
def _expand(earth: Complex, x: Complex, h: Lanes, g: Complex) -> tuple[Lanes, Complex, Complex]:
    """Return Re x − h, b and γ, as the module's docstring defines them."""
    x = times(earth, x)
    gamma = times(times(earth, earth), g)
    h = h * (earth[0] * earth[0] + earth[1] * earth[1])
    return x[0] - h, (x[0] - h - gamma[0], x[1] - gamma[1]), gamma


@inline
def rotate_circle(constant: Lanes, b: Complex, gamma: Complex) -> Circle:
    """The coefficients of Λ(θ) = constant + Re[b z] − ½ Re[γ z²]."""
    k = sqrt(gamma[0] * gamma[0] + gamma[1] * gamma[1])
    # Both k − γ* and i (k + γ*) lie along the z that makes γ z² negative; take the longer.
    flipped = gamma[0] > 0
    long_side = k + abs(gamma[0]) + _TINY_AXIS
    axis = (where(flipped, gamma[1], long_side), where(flipped, long_side, gamma[1]))
    p, q = times(b, axis)
    scale = 1 / sqrt(long_side * long_side + gamma[1] * gamma[1])
    return Circle(constant - 0.5 * k, abs(p) * scale, abs(q) * scale, k)


@inline
def peak(c: Circle) -> Peak:
    """The maximum of Λ(θ).

    It is at cos θ = p / t and sin θ = q / (t + 2k), for the t > 0 that makes these a unit vector.
    One over that vector's length is concave in t, so Newton's method reaches t from below.
    """
    p = c.p + _TINY_SHARE * (c.q + c.k) + _TINY_P
    q = c.q
    two_k = 2 * c.k
    b_squared = p * p + q * q
    t = larger(p, sqrt(b_squared) - two_k * q * q / b_squared)
    cos = sin = length = t  # only to give them a type before the loop
    for _ in range(_MOST_STEPS):
        over_product = 1 / (t * (t + two_k))  # one division serves for both reciprocals
        over_t = (t + two_k) * over_product
        over_sum = t * over_product
        cos = p * over_t
        sin = q * over_sum
        squared = cos * cos + sin * sin
        length = sqrt(squared)
        too_long = length - 1 > _LENGTH_TOLERANCE
        if not bits(too_long):
            break
        step = squared * (length - 1) / (cos * cos * over_t + sin * sin * over_sum)
        t += where(too_long, step, 0)
    over_length = 2 - length  # to first order in length − 1
    cos = cos * over_length
    sin = sin * over_length
    height = c.p * cos + c.q * sin + c.k * cos * cos
    return Peak(height, cos, sin, t)


@inline
def maximum(c: Circle) -> Lanes:
    return c.base + peak(c).height


@inline
def log_average(c: Circle) -> Lanes:
    """ln[(1 / 2π) ∫ exp Λ(θ) dθ].

    The circle is folded on to cos θ ≥ 0, where the integrand has one peak and is even about both
    ends. The midpoint rule then converges exponentially on any interval whose ends are either
    those ends or negligible, so a few nodes around the peak serve for every SNR.
    """
    top = peak(c)
    low, high = _interval(c, top)
    nodes = _node_count(c)
    step = (high - low) / (2 * math.pi * nodes)  # in turns
    z = precise_turn(low / (2 * math.pi) + 0.5 * step)
    rotation = precise_turn(step)
    total = spread(0)
    for _ in range(nodes):
        cos, sin = z
        even = c.q * sin + c.k * cos * cos - top.height
        odd = c.p * cos
        total += exp(even + odd) + exp(even - odd)  # at θ and at π − θ
        z = times(z, rotation)
    return c.base + top.height + log(total * step)


@inline
def _interval(c: Circle, top: Peak) -> tuple[Lanes, Lanes]:
    """The angles between which Λ may be within `_DEPTH` of its peak.

    The fall given under `Peak.t` limits both the chord |z − z*| and |sin θ − sin θ*|.
    """
    if not bits(top.t + 2 * c.k > 0.5 * _DEPTH):  # so weak that both limits span the circle
        return spread(-math.pi / 2), spread(math.pi / 2)
    half_chord = smaller(sqrt(0.5 * _DEPTH / top.t), spread(1))
    angle_reach = half_chord * (2 + (math.pi - 2) * half_chord * half_chord)  # ≥ 2 arcsin
    sine_reach = sqrt(2 * _DEPTH / (top.t + 2 * c.k))
    centre = angle(top.cos, top.sin)
    low = arcsine(top.sin - sine_reach)
    high = arcsine(top.sin + sine_reach)
    low = larger(centre - angle_reach, low)
    high = smaller(centre + angle_reach, high)
    # An end at ±π/2 must be exact, and `arcsine` is not.
    low = where(low < _ARCSINE_ERROR - math.pi / 2, -math.pi / 2, low)
    high = where(high > math.pi / 2 - _ARCSINE_ERROR, math.pi / 2, high)
    return low, high


@inline
def _node_count(c: Circle) -> int:
    """Return enough nodes for the lane with the sharpest peak. Most pulsars are weak and need
    few."""
    most_curvature = sqrt(c.p * c.p + c.q * c.q) + 2 * c.k
    wanted = _FEWEST_NODES + _NODES_PER_SHARPNESS * sqrt(most_curvature)
    return int(min(largest_lane(wanted), _MOST_NODES))


@inline
def rough_log_average(earth: Complex, x: Complex, h: Lanes, g: Complex) -> Lanes:
    """`log_average` of `make_circle`, to `ROUGH_ERROR`: by a series, or else by a short quadrature.

    Far below zero, where no sampler stays, the error may be a small share of the value instead.
    """
    fit, b, gamma = _expand(earth, x, h, g)
    constant = fit - 0.5 * gamma[0]
    if all_are_weak(b, gamma):
        return constant + weak_log_average(b, gamma)
    series = series_log_average(b, gamma)
    allowed = larger(spread(ROUGH_ERROR), -_ROUGH_SHARE * (constant + series.at_most))
    fails = smaller(series.error, series.at_most - series.value) > allowed
    if not bits(fails):
        return constant + series.value
    return where(
        fails,
        _even_node_log_average(rotate_circle(constant, b, gamma), fails),
        constant + series.value,
    )


@inline
def _even_node_log_average(c: Circle, wanted: Mask) -> Lanes:
    """`log_average` to 0.005 in the `wanted` lanes, from nodes around the whole circle.

    That spares the search for the peak, which pays only if the peak is very sharp. With N nodes on
    the half circle, the error is about 2 exp(−2N² / |Λ″|).
    """
    most_curvature = largest_lane(where(wanted, sqrt(c.p * c.p + c.q * c.q) + 2 * c.k, 0))
    if not most_curvature < _SHARPEST_FOR_EVEN_NODES:
        return log_average(c)
    nodes = int(2 + 1.7 * math.sqrt(most_curvature))
    total = spread(0)
    for node in range(nodes):
        cos = _EVEN_NODES[nodes, node, 0]
        sin = _EVEN_NODES[nodes, node, 1]
        even = c.q * sin + c.k * (cos * cos)
        odd = c.p * cos
        total += rough_exp(even + odd) + rough_exp(even - odd)
    return c.base + log(total * (0.5 / nodes))


@inline
def quick_log_average(c: Circle) -> Lanes:
    """`log_average` to 1e-4. Where Λ varies little in every lane, its peak need not be found."""
    if bits(c.p + c.q + 2 * c.k > _GENTLE):
        return log_average(c)
    total = spread(0)
    for cos, sin in _GENTLE_NODES:
        even = c.q * sin + c.k * cos * cos
        total += exp(even + c.p * cos) + exp(even - c.p * cos)
    return c.base + log(total * (0.5 / len(_GENTLE_NODES)))
