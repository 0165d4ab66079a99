"""A table of every pulsar's likelihood over backgrounds and frequencies, as a few Gaussians.

A pulsar has a hundred or so components, which are merged into eight.
As a function of the amplitudes u of the cosine and the sine, component k is a Gaussian,

    w_k exp(uᵀX − ½ uᵀQu) = exp[height − ½ (u − û)ᵀ Q (u − û)],   height = ln w_k + Fp_k.

Those of a similar tr Q are replaced by one Gaussian with their total mass, mean and covariance.
A component is dropped only if its height is negligible, never for its w_k alone: a source lives in
those that noise alone disfavours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood.fitted_noise.components import (
    COS_COS,
    COS_SIN,
    SIN_SIN,
    X_COS,
    X_SIN,
    components,
)
from tasks.likelihood.fitted_noise.gaussians import Gaussians
from tasks.likelihood.fitted_noise.red_noise import RedPulsar
from tasks.likelihood.monochromatic import incoherent_log_likelihood
from tasks.likelihood.phase_integral import make_circle, quick_log_average
from tasks.samplers.points import log_sum
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import Complex, exp, larger, log, smaller
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    bits,
    groups,
    lane,
    load,
    nearest_integer,
    spread,
    sqrt,
    store,
    transpose,
    where,
)

_FREQUENCIES_AT_ONCE = 64
_LOG_WIDTH = math.log(WIDTH)


@dataclass(frozen=True, eq=False)
class Mixtures:
    table: Floats
    """The Gaussians in single precision, on (background, frequency, 6, pulsar × Gaussian)."""
    pulsars: int
    gaussians: int
    """The number of Gaussians a pulsar: eight, or one where red noise is fixed."""
    f_gw: Floats
    log_evidence: Floats
    """ln L of each background with no source, with the red noise integrated out."""

    @classmethod
    def tabulate(cls, pulsars: Sequence[RedPulsar], variances: Floats, f_gw: Floats) -> "Mixtures":
        """Tabulate the pulsars at these frequencies, for each background (row of `variances`)."""
        count = WIDTH if pulsars[0].cells else 1
        backgrounds = groups(len(variances)) * WIDTH
        slots = groups(len(pulsars) * count) * WIDTH
        table = np.zeros((backgrounds, len(f_gw), 6, slots), np.float32)
        log_evidence = np.zeros(backgrounds)
        for index, pulsar in enumerate(pulsars):
            own = table[..., index * count : (index + 1) * count]
            log_evidence += _fill(own, pulsar, variances, f_gw)
        wanted = slice(len(variances))
        return cls(table[wanted], len(pulsars), count, f_gw, log_evidence[wanted])

    def log_likelihood(self, background: Integers, frequency: Integers, earth: Complexes) -> Floats:
        """Return ln L of a source against none, for Earth terms on (point, pulsar).

        `background` and `frequency` give each point's indices in the table.
        """
        parts = np.zeros((len(earth), 2, groups(self.pulsars) * WIDTH))
        parts[:, 0, : self.pulsars] = earth.real
        parts[:, 1, : self.pulsars] = earth.imag
        values = np.empty(len(earth))
        places = np.column_stack([background, frequency]).astype(np.int64)
        work = aligned_zeros(WIDTH, WIDTH)
        _sum_over_pulsars(self.table, self.pulsars, self.gaussians, places, parts, work, values)
        return values

    def gaussians_at(
        self, background: Integers, frequency: Integers | int, pulsar: int
    ) -> "Gaussians":
        """Return one pulsar's Gaussians at these indices of the table."""
        own = slice(pulsar * self.gaussians, (pulsar + 1) * self.gaussians)
        return Gaussians(
            *np.moveaxis(self.table[background, frequency, :, own].astype(float), -2, 0)
        )

    def rough(self, strain: Floats) -> Floats:
        """The incoherent ln L of a source and a background: (background, frequency, strain)."""
        values = np.empty((*self.table.shape[:2], len(strain)))
        for index, f_gw in enumerate(self.f_gw.tolist()):
            part = self.table[:, index, :, : self.pulsars * self.gaussians].astype(float)
            part = part.reshape(len(part), 6, self.pulsars, self.gaussians).transpose(1, 3, 0, 2)
            fp = (part[Z_COS] ** 2 + part[Z_SIN] ** 2) / 2
            gain = (part[L_COS] ** 2 + part[L_MIXED] ** 2 + part[L_SIN] ** 2) / 2
            each = incoherent_log_likelihood(fp, gain, f_gw, strain) + (part[HEIGHT] - fp)
            values[:, index] = log_sum(each, axis=1).sum(axis=2).T
        return values + self.log_evidence[:, None, None]


def _fill(table: Floats, pulsar: RedPulsar, variances: Floats, f_gw: Floats) -> Floats:
    """Fill one pulsar's part of the table, and give its part of the evidence."""
    log_evidence = np.empty(len(table))
    log_prior = pulsar.log_prior[:, None]
    for start in range(0, max(len(f_gw), 1), _FREQUENCIES_AT_ONCE):
        chunk = slice(start, start + _FREQUENCIES_AT_ONCE)
        for group, found in enumerate(components(pulsar, pulsar.sinusoids(f_gw[chunk]), variances)):
            lanes = slice(group * WIDTH, (group + 1) * WIDTH)
            log_weights = found.log_likelihood + log_prior
            log_evidence[lanes] = log_sum(log_weights, axis=0)
            gaussians = merge_components(
                log_weights - log_evidence[lanes], found.entries, table.shape[3]
            )
            table[lanes, chunk] = gaussians.transpose(3, 0, 2, 1)
    return log_evidence


@kernel
def _sum_over_pulsars(
    table: Floats,
    pulsars: int,
    gaussians: int,
    places: Integers,
    earth: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """Write each point's ln L to `out`.

    With one Gaussian a pulsar, eight pulsars share a vector. With eight, each fills its own.
    """
    for point in range(len(out)):
        place = (places[point, 0], places[point, 1])
        total = spread(0)
        for first in range(0, pulsars, WIDTH):
            if gaussians == 1:
                terms = (load(earth, (point, 0, first)), load(earth, (point, 1, first)))
                total += _log_terms(table, place, first, terms)
                continue
            for member in range(WIDTH):
                pulsar = first + member
                values = spread(-_LOG_WIDTH)
                if pulsar < pulsars:
                    terms = (spread(earth[point, 0, pulsar]), spread(earth[point, 1, pulsar]))
                    values = _log_terms(table, place, WIDTH * pulsar, terms)
                store(work, (member,), values)
            transpose(work, 0)
            total += _log_sum_of_rows(work)
        out[point] = 0
        for member in range(WIDTH):
            out[point] += lane(total, member)


@inline
def _log_terms(table: Floats, place: tuple[int, int], slot: int, earth: Complex) -> Lanes:
    """ln of eight Gaussians, each averaged over the pulsar's phase."""
    z_cos = load(table, (*place, Z_COS, slot))
    z_sin = load(table, (*place, Z_SIN, slot))
    l_cos = load(table, (*place, L_COS, slot))
    l_mixed = load(table, (*place, L_MIXED, slot))
    l_sin = load(table, (*place, L_SIN, slot))
    log_weight = load(table, (*place, HEIGHT, slot)) - 0.5 * (z_cos * z_cos + z_sin * z_sin)
    x = (l_cos * z_cos, l_mixed * z_cos + l_sin * z_sin)
    cc = l_cos * l_cos
    ss = l_mixed * l_mixed + l_sin * l_sin
    circle = make_circle(earth, x, 0.5 * (cc + ss), (0.5 * (cc - ss), l_cos * l_mixed))
    return log_weight + quick_log_average(circle)


@inline
def _log_sum_of_rows(work: Floats) -> Lanes:
    top = load(work, (0,))
    for row in range(1, WIDTH):
        top = larger(top, load(work, (row,)))
    total = spread(0)
    for row in range(WIDTH):
        total += exp(load(work, (row,)) - top)
    return top + log(total)


HEIGHT, Z_COS, Z_SIN, L_COS, L_MIXED, L_SIN = range(6)
"""A merged Gaussian has Q = L Lᵀ and z = Lᵀû. In this form single precision is enough."""

_LOWEST_HEIGHT = -14.0
_NOTHING = -1e30
_FLATTEST = 1e-11
"""The least determinant, relative to the product of the diagonal."""
_BIN, _LOG_MASS, _U_COS, _U_SIN, _VAR_COS, _VAR_SIN, _COVARIANCE = range(7)


def merge_components(log_weights: Floats, entries: Floats, count: int) -> Floats:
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
        total += _value_at_zero(out, frequency, number)
    excess = log(total)
    for number in range(count):
        height = load(out, (frequency, number, HEIGHT))
        share = _value_at_zero(out, frequency, number) / total
        part = share / (share + exp(height - top)) if spare_peak else spread(1)
        store(out, (frequency, number, HEIGHT), height - part * excess)


@inline
def _value_at_zero(out: Floats, frequency: int, number: int) -> Lanes:
    z_cos = load(out, (frequency, number, Z_COS))
    z_sin = load(out, (frequency, number, Z_SIN))
    return exp(load(out, (frequency, number, HEIGHT)) - 0.5 * (z_cos * z_cos + z_sin * z_sin))
