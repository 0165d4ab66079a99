"""What was integrated out, drawn again: each pulsar's red noise and its phase.

These draws use every component, and not the merged ones.
"""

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
from tasks.likelihood.phase_integral import make_circle, quick_log_average
from tasks.likelihood.pulsar_phases import draw_phasors
from tasks.samplers.points import choose, log_sum
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, groups, load, store


class PulsarDraws(NamedTuple):
    """Draws of one pulsar's red noise and phase. Each array has one row a draw."""

    cell: Integers
    """The cell of the red noise."""
    projection: Floats
    """⟨F|r − s⟩, for the background's unit columns F, and with no background in the weights."""
    lag: Floats
    """χ, by which the pulsar term lags the Earth term."""
    snr_squared: Floats


def draw_noise_alone(
    pulsar: RedPulsar, variances: Floats, background: Integers, rng: np.random.Generator
) -> PulsarDraws:
    """Draw the red noise with no source. `background` gives each draw's row of `variances`."""
    distinct, inverse = np.unique(background, return_inverse=True)
    log_weights = log_likelihoods(pulsar, variances[distinct]) + pulsar.log_prior
    cell = choose(log_weights[inverse], rng)
    zeros = np.zeros(len(cell))
    return PulsarDraws(cell, pulsar.gram[cell, :-1, -1], zeros, zeros)


def draw_given_earth_term(
    pulsar: RedPulsar,
    variances: Floats,
    f_gw: Floats,
    earth: Complexes,
    rng: np.random.Generator | None,
) -> PulsarDraws:
    """Draw the red noise and the phase, given each draw's background, frequency and Earth term."""
    distinct, inverse = np.unique(f_gw, return_inverse=True)
    sinusoids = pulsar.sinusoids(distinct)
    cos, sin = np.split(sinusoids.cross, 2, axis=2)
    cell = np.empty(len(earth), int)
    entries = np.empty((5, len(earth)))
    for first in range(0, len(earth), WIDTH):
        rows = np.arange(first, first + WIDTH).clip(max=len(earth) - 1)
        at = inverse[rows]
        cross = np.concatenate([cos[..., at], sin[..., at]], axis=2)
        (found,) = components(pulsar, Sinusoids(cross, sinusoids.own[..., at]), variances[rows])
        paired = np.ascontiguousarray(np.diagonal(found.entries, axis1=1, axis2=3))
        log_weights = found.log_likelihood + pulsar.log_prior[:, None]
        _add_source(paired, np.array([earth[rows].real, earth[rows].imag]), log_weights)
        cell[rows] = choose(log_weights.T, rng)
        entries[:, rows] = paired[cell[rows], :, np.arange(WIDTH)].T
    lag = _lags(earth, entries, rng)
    u = earth * (1 - np.exp(1j * lag))
    signal = u.real[:, None] * cos[cell, :-1, inverse] - u.imag[:, None] * sin[cell, :-1, inverse]
    return PulsarDraws(cell, pulsar.gram[cell, :-1, -1] - signal, lag, _snr_squared(u, entries))


def draw_given_signal(
    pulsar: RedPulsar,
    variances: Floats,
    signals: Floats,
    lag: Floats,
    rng: np.random.Generator | None,
) -> PulsarDraws:
    """Draw the red noise, given each draw's background and whole signal, on (draw, row)."""
    log_weights, gains, squares, cross = _cell_terms(pulsar, variances, signals)
    cell = choose(log_weights + gains, rng)
    each = np.arange(len(signals))
    projection = pulsar.gram[cell, :-1, -1] - cross[cell, :-1, each]
    return PulsarDraws(cell, projection, lag, squares[each, cell])


def signal_log_likelihood(pulsar: RedPulsar, variances: Floats, signals: Floats) -> Floats:
    """Return ln L of each signal against none, summed over every cell of the red noise."""
    log_weights, gains, *_ = _cell_terms(pulsar, variances, signals)
    return log_sum(log_weights + gains, axis=1) - log_sum(log_weights, axis=1)


def _cell_terms(pulsar: RedPulsar, variances: Floats, signals: Floats) -> tuple[Floats, ...]:
    """ln w_k, Λ_k and ⟨s|s⟩_k on (draw, cell); and the signals' `cross` of `Sinusoids`.

    Eight draws go together: four play cosines, and four sines.
    """
    half = WIDTH // 2
    padded = np.arange(groups(len(signals)) * WIDTH).clip(max=len(signals) - 1)
    eights = padded.reshape(-1, WIDTH)
    order = np.concatenate([eights[:, :half].ravel(), eights[:, half:].ravel()])
    products = pulsar.series_products(signals[order].T)
    cos, sin = np.split(products.cross, 2, axis=2)
    lanes = np.arange(WIDTH)
    log_weights, fits, squares = np.empty((3, len(signals), len(pulsar.gram)))
    for number, rows in enumerate(eights):
        at = slice(number * half, (number + 1) * half)
        cross = np.concatenate([cos[..., at], sin[..., at]], axis=2)
        (found,) = components(pulsar, Sinusoids(cross, products.own[..., at]), variances[rows])
        log_weights[rows] = found.log_likelihood.T + pulsar.log_prior
        fits[rows] = found.entries[:, lanes % half, X_COS + lanes // half, lanes].T
        squares[rows] = found.entries[:, lanes % half, COS_COS + lanes // half, lanes].T
    columns = np.unique(order, return_index=True)[1]
    return log_weights, fits - squares / 2, squares, products.cross[..., columns]


def _lags(earth: Complexes, entries: Floats, rng: np.random.Generator | None) -> Floats:
    """Draw each pulsar-term lag χ. b and γ are those of `phase_integral`, whose z is −exp(iχ)."""
    h = np.abs(earth) ** 2 * (entries[COS_COS] + entries[SIN_SIN]) / 2
    gamma = earth**2 * ((entries[COS_COS] - entries[SIN_SIN]) / 2 + 1j * entries[COS_SIN])
    b = earth * (entries[X_COS] + 1j * entries[X_SIN]) - h - gamma
    return np.angle(-draw_phasors(b, gamma, rng))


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
        value = quick_log_average(make_circle(terms, x, 0.5 * (cc + ss), g))
        store(log_weights, (cell,), load(log_weights, (cell,)) + value)
