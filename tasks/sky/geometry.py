"""Directions on the sky, as angles and as unit vectors."""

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
