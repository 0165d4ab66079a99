"""The Mollweide projection as astronomers draw it: 12h in the middle, and α growing leftward."""

import numpy as np
from numpy.typing import ArrayLike

from tasks.arrays import Floats

_THETA = np.linspace(-np.pi / 2, np.pi / 2, 2001)
_DEC = np.arcsin(np.clip((2 * _THETA + np.sin(2 * _THETA)) / np.pi, -1, 1))
"""δ at each auxiliary angle θ: a table from which θ(δ) is interpolated."""


def project(ra: ArrayLike, dec: ArrayLike) -> tuple[Floats, Floats]:
    """x = 2 (1 − α / π) cos θ and y = sin θ, where 2θ + sin 2θ = π sin δ.

    For α in [0, 2π], x is in [−2, 2] and y in [−1, 1]. Both have the arguments' broadcast shape.
    """
    theta = np.interp(np.asarray(dec, float), _DEC, _THETA)
    x = 2 * (np.pi - np.asarray(ra)) / np.pi * np.cos(theta)
    return x, np.broadcast_to(np.sin(theta), np.shape(x))
