"""Directions on the sky, and a pulsar's response to a wave from one of them."""

import numpy as np
from numpy.typing import ArrayLike

from tasks.arrays import Floats

SQUARE_DEGREES = (180 / np.pi) ** 2
"""Square degrees in a steradian."""


def direction(ra: ArrayLike, dec: ArrayLike) -> Floats:
    """Unit vectors towards (α, δ), of shape (..., 3)."""
    x, y, z = np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1)


def position(vector: Floats) -> tuple[Floats, Floats]:
    """(α, δ) of vectors of any length, with α in [0, 2π)."""
    x, y, z = np.moveaxis(vector, -1, 0)
    return np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))


def frame(ra: ArrayLike, dec: ArrayLike) -> Floats:
    """The orthonormal rows (n̂, α̂, δ̂) at (α, δ): outward, east and north. Shape (..., 3, 3)."""
    sin_a, cos_a, sin_d, cos_d = np.sin(ra), np.cos(ra), np.sin(dec), np.cos(dec)
    rows = np.array(
        [
            [cos_d * cos_a, cos_d * sin_a, sin_d],
            [-sin_a, cos_a, 0 * sin_a],
            [-sin_d * cos_a, -sin_d * sin_a, cos_d],
        ]
    )
    return rows.transpose(*range(2, rows.ndim), 0, 1)


def offset(axes: Floats, east: Floats, north: Floats) -> Floats:
    """Unit vectors at offsets, in radians, from the centre of a `frame`: azimuthal equidistant."""
    angle = np.hypot(east, north)
    shrink = np.sinc(angle / np.pi)
    return np.stack([np.cos(angle), east * shrink, north * shrink], axis=-1) @ axes


def separation(a: Floats, b: Floats) -> Floats:
    """The angle between unit vectors, accurate near 0 and near π."""
    return 2 * np.arctan2(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))


def antenna_patterns(ra: float, dec: float, pulsars: Floats) -> tuple[Floats, Floats]:
    """F₊ and F× of pulsars in directions p, shape (pulsar, 3), for a source at (α, δ).

        F₊ = ((p·δ̂)² − (p·α̂)²) / (1 − cos θ),    F× = 2 (p·α̂)(p·δ̂) / (1 − cos θ)

    These are the paper's P₊ and P× over 1 − cos θ. That divisor is written as
    sin²θ / (1 + cos θ), which keeps |F| ≤ 2 however near the source is to a pulsar.
    """
    cos_theta, east, north = frame(ra, dec) @ pulsars.T
    scale = (1 + cos_theta) / (east**2 + north**2 + 1e-300)
    return scale * (north**2 - east**2), scale * 2 * east * north
