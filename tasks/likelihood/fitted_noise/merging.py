"""From a pulsar's hundred or so components to eight.

As a function of the amplitudes u of the cosine and the sine, component k is a Gaussian,

    w_k exp(uᵀX − ½ uᵀQu) = exp[height − ½ (u − û)ᵀ Q (u − û)],   height = ln w_k + Fp_k.

Those of a similar tr Q are replaced by one Gaussian with their total mass, mean and covariance.
A component is dropped only if its height is negligible, never for its w_k alone: a source lives in
those that noise alone disfavours.
"""

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.fitted_noise.components import COS_COS, COS_SIN, SIN_SIN, X_COS, X_SIN
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import exp, larger, log, smaller
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    bits,
    load,
    nearest_integer,
    spread,
    sqrt,
    store,
    where,
)

HEIGHT, Z_COS, Z_SIN, L_COS, L_MIXED, L_SIN = range(6)
"""A merged Gaussian has Q = L Lᵀ and z = Lᵀû. In this form single precision is enough."""

_LOWEST_HEIGHT = -14.0
_NOTHING = -1e30
_FLATTEST = 1e-11
"""The least determinant, relative to the product of the diagonal."""
_BIN, _LOG_MASS, _U_COS, _U_SIN, _VAR_COS, _VAR_SIN, _COVARIANCE = range(7)


def merged(log_weights: Floats, entries: Floats, count: int) -> Floats:
    """`count` Gaussians, on (frequency, Gaussian, 6, lane), whose sum is 1 at u = 0."""
    cells, frequencies = entries.shape[:2]
    gaussians = np.empty((frequencies, count, 6, WIDTH))
    _merge(np.ascontiguousarray(log_weights), entries, aligned_zeros(cells, 7, WIDTH), gaussians)
    return gaussians


@kernel
def _merge(log_weights: Floats, entries: Floats, work: Floats, out: Floats) -> None:
    count = out.shape[1]
    for frequency in range(len(out)):
        lowest, highest = _describe(log_weights, entries, frequency, work)
        _assign_bins(work, lowest, highest, count)
        for number in range(count):
            _match_moments(work, number, frequency, out)
        _normalize(out, frequency, True)
        _normalize(out, frequency, False)


@inline
def _inverse(a: Lanes, d: Lanes, b: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the inverse of [[a, b], [b, d]] in the order a, d, b, and ln of its determinant."""
    determinant = larger(a * d - b * b, _FLATTEST * a * d)
    scale = 1 / determinant
    return d * scale, a * scale, -b * scale, log(determinant)


@inline
def _describe(
    log_weights: Floats, entries: Floats, frequency: int, work: Floats
) -> tuple[Lanes, Lanes]:
    """Store each component's moments, with ln tr Q as its bin. Return the range of ln tr Q."""
    lowest = spread(-_NOTHING)
    highest = spread(_NOTHING)
    for cell in range(len(work)):
        x_cos = load(entries, (cell, frequency, X_COS))
        x_sin = load(entries, (cell, frequency, X_SIN))
        cc = load(entries, (cell, frequency, COS_COS))
        ss = load(entries, (cell, frequency, SIN_SIN))
        cs = load(entries, (cell, frequency, COS_SIN))
        var_cos, var_sin, covariance, log_determinant = _inverse(cc, ss, cs)
        u_cos = var_cos * x_cos + covariance * x_sin
        u_sin = covariance * x_cos + var_sin * x_sin
        height = load(log_weights, (cell,)) + 0.5 * (x_cos * u_cos + x_sin * u_sin)
        matters = height > _LOWEST_HEIGHT
        level = log(cc + ss)
        lowest = where(matters, smaller(lowest, level), lowest)
        highest = where(matters, larger(highest, level), highest)
        store(work, (cell, _BIN), where(matters, level, _NOTHING))
        store(work, (cell, _LOG_MASS), height - 0.5 * log_determinant)
        store(work, (cell, _U_COS), u_cos)
        store(work, (cell, _U_SIN), u_sin)
        store(work, (cell, _VAR_COS), var_cos)
        store(work, (cell, _VAR_SIN), var_sin)
        store(work, (cell, _COVARIANCE), covariance)
    return lowest, highest


@inline
def _assign_bins(work: Floats, lowest: Lanes, highest: Lanes, count: int) -> None:
    """Bin the components by ln tr Q.

    The bins are narrowest at the largest Q, where most pulsars have most of their weight.
    A component that does not matter gets a number far beyond the last.
    """
    scale = 0.999 / (highest - lowest + 1e-3)
    for cell in range(len(work)):
        depth = (highest - load(work, (cell, _BIN))) * scale
        place = count * sqrt(depth * sqrt(depth))
        store(work, (cell, _BIN), nearest_integer(place - 0.4999))


@inline
def _match_moments(work: Floats, number: int, frequency: int, out: Floats) -> None:
    """Store the Gaussian of one bin."""
    top = spread(_NOTHING)
    for cell in range(len(work)):
        member = abs(load(work, (cell, _BIN)) - number) < 0.5
        top = where(member, larger(top, load(work, (cell, _LOG_MASS))), top)
    mass = spread(1e-100)  # with the next line, an empty bin is a flat Gaussian of no height
    cc = ss = spread(1e-80)
    cos = sin = cs = spread(0)
    for cell in range(len(work)):
        member = abs(load(work, (cell, _BIN)) - number) < 0.5
        if not bits(member):
            continue
        share = where(member, exp(smaller(load(work, (cell, _LOG_MASS)) - top, spread(0))), 0)
        u_cos = load(work, (cell, _U_COS))
        u_sin = load(work, (cell, _U_SIN))
        mass += share
        cos += share * u_cos
        sin += share * u_sin
        cc += share * (load(work, (cell, _VAR_COS)) + u_cos * u_cos)
        ss += share * (load(work, (cell, _VAR_SIN)) + u_sin * u_sin)
        cs += share * (load(work, (cell, _COVARIANCE)) + u_cos * u_sin)
    scale = 1 / mass
    cos = cos * scale
    sin = sin * scale
    q_cos, q_sin, q_mixed, log_determinant = _inverse(
        cc * scale - cos * cos, ss * scale - sin * sin, cs * scale - cos * sin
    )
    l_cos = sqrt(q_cos)
    l_mixed = q_mixed / l_cos
    l_sin = sqrt(larger(q_sin - l_mixed * l_mixed, spread(0)))
    z_cos = l_cos * cos + l_mixed * sin
    z_sin = l_sin * sin
    height = top + log(mass) - 0.5 * log_determinant
    store(out, (frequency, number, HEIGHT), height)
    store(out, (frequency, number, Z_COS), z_cos)
    store(out, (frequency, number, Z_SIN), z_sin)
    store(out, (frequency, number, L_COS), l_cos)
    store(out, (frequency, number, L_MIXED), l_mixed)
    store(out, (frequency, number, L_SIN), l_sin)


@inline
def _normalize(out: Floats, frequency: int, spare_peak: bool) -> None:
    """Rescale the Gaussians, since merging thins the tails and their sum at u = 0 falls below 1.

    To scale all Gaussians up would overstate a loud source. With `spare_peak`, each is scaled only
    so far as it counts for more at u = 0 than at the peak.
    """
    count = out.shape[1]
    top = spread(_NOTHING)
    for number in range(count):
        top = larger(top, load(out, (frequency, number, HEIGHT)))
    total = spread(1e-300)
    for number in range(count):
        total += _at_zero(out, frequency, number)
    excess = log(total)
    for number in range(count):
        height = load(out, (frequency, number, HEIGHT))
        share = _at_zero(out, frequency, number) / total
        part = share / (share + exp(height - top)) if spare_peak else spread(1)
        store(out, (frequency, number, HEIGHT), height - part * excess)


@inline
def _at_zero(out: Floats, frequency: int, number: int) -> Lanes:
    z_cos = load(out, (frequency, number, Z_COS))
    z_sin = load(out, (frequency, number, Z_SIN))
    return exp(load(out, (frequency, number, HEIGHT)) - 0.5 * (z_cos * z_cos + z_sin * z_sin))
