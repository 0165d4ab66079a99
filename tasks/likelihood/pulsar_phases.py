"""The phase integral and the best phases, for waveforms that are given as vectors.

Take the data less the Earth term, d, and the complex pulsar term p, both on (pulsar, mode). With
z = −exp(2i(φ_I − φ₀)) on the unit circle, the pulsar term adds to Λ

    Re[b z] − ½ Re[γ z²] − ¼ |p|²,    b = d·p,    γ = ½ p·p.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.likelihood.phase_integral import Circle, log_average, peak
from tasks.samplers.points import choose
from tasks.simd.jit import kernel
from tasks.simd.vectors import load, pack_lanes, spread, store

_PHASES_PER_SNR = 8
_FEWEST_DRAWN = 16
_FEWEST_PHASES = 256
_MOST_PHASES = 8192


class _Rotated(NamedTuple):
    """Λ = p cos θ + q sin θ + k cos²θ + a constant, with z = axis × exp(iθ)."""

    axis: Complexes
    p: Floats
    q: Floats
    k: Floats

    def pack_lanes(self) -> Floats:
        return pack_lanes(np.array([np.abs(self.p), np.abs(self.q), self.k]))


def best_phases(less_earth: Floats, pulsar_term: Complexes, phase: float) -> Floats:
    """The φ_I that maximize Λ, for a source whose φ₀ is `phase`."""
    rotated = _rotate(*_coefficients(less_earth, pulsar_term))
    circles = rotated.pack_lanes()
    _peaks(circles)
    cos, sin, _ = _unpack_lanes(circles, len(less_earth))
    z = rotated.axis * (np.copysign(cos, rotated.p) + 1j * np.copysign(sin, rotated.q))
    return (phase + np.angle(-z) / 2) % np.pi


def draw_lags(less_earth: Floats, pulsar_term: Complexes, rng: np.random.Generator) -> Floats:
    """Draw each row's χ = 2 (φ_I − φ₀) from its posterior."""
    return np.angle(-draw_phasors(*_coefficients(less_earth, pulsar_term), rng))


def log_phase_average(less_earth: Floats, pulsar_term: Complexes) -> Floats:
    """Return ln of the mean over φ_I of the factor by which each row's pulsar term changes L."""
    power = np.sum(np.abs(pulsar_term) ** 2, axis=1)
    return log_circle_average(*_coefficients(less_earth, pulsar_term)) - power / 4


def log_circle_average(b: Complexes, gamma: Complexes) -> Floats:
    """Return ln of the mean of exp(Re[b z] − ½ Re[γ z²]) over the unit circle."""
    rotated = _rotate(b, gamma)
    circles = rotated.pack_lanes()
    _averages(circles)
    return _unpack_lanes(circles, len(b))[0] - rotated.k / 2


def draw_phasors(b: Complexes, gamma: Complexes, rng: np.random.Generator | None) -> Complexes:
    """Draw z from exp Λ(z) for each b and γ, on a grid fine enough for the loudest.

    With no `rng`, take the likeliest.
    """
    snr = math.sqrt(np.max(np.abs(b) + 2 * np.abs(gamma)))
    fewest = _FEWEST_DRAWN if rng else _FEWEST_PHASES
    count = min(max(math.ceil(_PHASES_PER_SNR * snr), fewest), _MOST_PHASES)
    z = np.exp(2j * np.pi * np.arange(count) / count)
    return z[choose((np.outer(b, z) - np.outer(gamma, z * z) / 2).real, rng)]


def _coefficients(less_earth: Floats, pulsar_term: Complexes) -> tuple[Complexes, Complexes]:
    """Return b and γ."""
    return np.sum(less_earth * pulsar_term, axis=1), np.sum(pulsar_term * pulsar_term, axis=1) / 2


def _rotate(b: Complexes, gamma: Complexes) -> _Rotated:
    axis = np.exp(0.5j * (np.pi - np.angle(gamma)))
    return _Rotated(axis, (b * axis).real, -(b * axis).imag, np.abs(gamma))


def _unpack_lanes(circles: Floats, count: int) -> Floats:
    return circles.swapaxes(0, 1).reshape(3, -1)[:, :count]


@kernel
def _peaks(circles: Floats) -> None:
    """Replace the p and q of each (group, 3, lane) by the cosine and sine of its peak."""
    for group in range(len(circles)):
        p, q, k = load(circles, (group, 0)), load(circles, (group, 1)), load(circles, (group, 2))
        top = peak(Circle(spread(0), p, q, k))
        store(circles, (group, 0), top.cos)
        store(circles, (group, 1), top.sin)


@kernel
def _averages(circles: Floats) -> None:
    """Replace the p of each (group, 3, lane) by ln of its mean of exp Λ."""
    for group in range(len(circles)):
        p, q, k = load(circles, (group, 0)), load(circles, (group, 1)), load(circles, (group, 2))
        store(circles, (group, 0), log_average(Circle(spread(0), p, q, k)))
