"""A table of every pulsar's merged components, over backgrounds and frequencies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood.fitted_noise.components import components
from tasks.likelihood.fitted_noise.merging import (
    HEIGHT,
    L_COS,
    L_MIXED,
    L_SIN,
    Z_COS,
    Z_SIN,
    merged,
)
from tasks.likelihood.fitted_noise.red_noise import RedPulsar
from tasks.likelihood.incoherent import incoherent_log_likelihood
from tasks.likelihood.log_sum import log_sum
from tasks.likelihood.phase_integral import circle_of, quick_log_average
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import Complex, exp, larger, log
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    groups,
    lane,
    load,
    spread,
    store,
    transpose,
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
    def of(cls, pulsars: Sequence[RedPulsar], variances: Floats, f_gw: Floats) -> "Mixtures":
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
            gaussians = merged(log_weights - log_evidence[lanes], found.entries, table.shape[3])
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
    circle = circle_of(earth, x, 0.5 * (cc + ss), (0.5 * (cc - ss), l_cos * l_mixed))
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
