"""What was integrated out, drawn again: each pulsar's red noise and its phase.

These draws use every component, and not the merged ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood.fitted_noise.components import (
    COS_COS,
    COS_SIN,
    SIN_SIN,
    X_COS,
    X_SIN,
    components,
    log_likelihoods,
)
from tasks.likelihood.fitted_noise.red_noise import RedPulsar, Sinusoids
from tasks.likelihood.phase_integral import circle_of, quick_log_average
from tasks.likelihood.pulsar_phases import drawn_turns
from tasks.samplers.choice import choose
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, load, store


class PulsarDraws(NamedTuple):
    """Of one pulsar. Each array has one row for each draw."""

    cell: Integers
    """Of its red noise."""
    projection: Floats
    """⟨F|r − s⟩, for the background's unit columns F, and with no background in the weights."""
    lag: Floats
    """χ, by which the pulsar term lags the Earth term."""
    snr_squared: Floats


def without_source(
    pulsar: RedPulsar, variances: Floats, background: Integers, rng: np.random.Generator
) -> PulsarDraws:
    """`background` gives each draw's row of `variances`."""
    distinct, inverse = np.unique(background, return_inverse=True)
    log_weights = log_likelihoods(pulsar, variances[distinct]) + pulsar.log_prior
    cell = choose(log_weights[inverse], rng)
    zeros = np.zeros(len(cell))
    return PulsarDraws(cell, pulsar.gram[cell, :-1, -1], zeros, zeros)


def with_source(
    pulsar: RedPulsar,
    variances: Floats,
    f_gw: Floats,
    earth: Complexes,
    rng: np.random.Generator | None,
) -> PulsarDraws:
    """Each draw has its own background, frequency and Earth term."""
    distinct, inverse = np.unique(f_gw, return_inverse=True)
    sinusoids = pulsar.sinusoids(distinct)
    cos, sin = np.split(sinusoids.cross, 2, axis=2)
    cell = np.empty(len(earth), int)
    entries = np.empty((5, len(earth)))
    for rows, log_weights, paired in _in_eights(pulsar, sinusoids, inverse, variances):
        _add_source(paired, np.array([earth[rows].real, earth[rows].imag]), log_weights)
        cell[rows] = choose(log_weights.T, rng)
        entries[:, rows] = paired[cell[rows], :, np.arange(WIDTH)].T
    lag = _lags(earth, entries, rng)
    u = earth * (1 - np.exp(1j * lag))
    signal = u.real[:, None] * cos[cell, :-1, inverse] - u.imag[:, None] * sin[cell, :-1, inverse]
    return PulsarDraws(cell, pulsar.gram[cell, :-1, -1] - signal, lag, _snr_squared(u, entries))


def with_signal(
    pulsar: RedPulsar,
    variances: Floats,
    signals: Floats,
    lag: Floats,
    rng: np.random.Generator | None,
) -> PulsarDraws:
    """Each draw has its own background, and its whole signal as a series: (draw, row)."""
    each = np.arange(len(signals))
    products = pulsar.as_sinusoids(np.tile(signals.T, 2))
    cell = np.empty(len(signals), int)
    snr_squared = np.empty(len(signals))
    for rows, log_weights, paired in _in_eights(pulsar, products, each, variances):
        cell[rows] = choose((log_weights + paired[:, X_COS] - paired[:, COS_COS] / 2).T, rng)
        snr_squared[rows] = paired[cell[rows], COS_COS, np.arange(WIDTH)]
    projection = pulsar.gram[cell, :-1, -1] - products.cross[cell, :-1, each]
    return PulsarDraws(cell, projection, lag, snr_squared)


def _in_eights(
    pulsar: RedPulsar, sinusoids: Sinusoids, column: Integers, variances: Floats
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Eight draws; ln w_k on (cell, draw); and X and Q of their `column` on (cell, 5, draw)."""
    cos, sin = np.split(sinusoids.cross, 2, axis=2)
    for first in range(0, len(column), WIDTH):
        rows = np.arange(first, first + WIDTH).clip(max=len(column) - 1)
        at = column[rows]
        cross = np.concatenate([cos[..., at], sin[..., at]], axis=2)
        (found,) = components(pulsar, Sinusoids(cross, sinusoids.own[..., at]), variances[rows])
        paired = np.ascontiguousarray(np.diagonal(found.entries, axis1=1, axis2=3))
        yield rows, found.log_likelihood + pulsar.log_prior[:, None], paired


def _lags(earth: Complexes, entries: Floats, rng: np.random.Generator | None) -> Floats:
    """With the b and γ of `phase_integral`, whose z is −exp(iχ)."""
    h = np.abs(earth) ** 2 * (entries[COS_COS] + entries[SIN_SIN]) / 2
    gamma = earth**2 * ((entries[COS_COS] - entries[SIN_SIN]) / 2 + 1j * entries[COS_SIN])
    b = earth * (entries[X_COS] + 1j * entries[X_SIN]) - h - gamma
    return np.angle(-drawn_turns(b, gamma, rng))


def _snr_squared(u: Complexes, entries: Floats) -> Floats:
    """⟨s|s⟩ of s = Re[u exp(iωt)]."""
    mixed = 2 * u.real * u.imag * entries[COS_SIN]
    return u.real**2 * entries[COS_COS] + u.imag**2 * entries[SIN_SIN] - mixed


@kernel
def _add_source(entries: Floats, earth: Floats, log_weights: Floats) -> None:
    """Add each component's ln L, averaged over the phase. Each lane is one draw."""
    terms = (load(earth, (0,)), load(earth, (1,)))
    for cell in range(len(entries)):
        x = (load(entries, (cell, X_COS)), load(entries, (cell, X_SIN)))
        cc = load(entries, (cell, COS_COS))
        ss = load(entries, (cell, SIN_SIN))
        g = (0.5 * (cc - ss), load(entries, (cell, COS_SIN)))
        value = quick_log_average(circle_of(terms, x, 0.5 * (cc + ss), g))
        store(log_weights, (cell,), load(log_weights, (cell,)) + value)
