"""Evenly spread points that stand in for random draws, with less noise and no seed."""

import numpy as np

from tasks.arrays import Floats

_IRRATIONAL_STEPS = np.sqrt(
    [2.0, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67]
)


def even_points(count: int, dimensions: int) -> Floats:
    """A Kronecker lattice in the unit cube, on (dimension, point), in at most twenty dimensions.

    Point k is (k + ½) (1 / count, √2, √3, √5, …) mod 1.
    """
    steps = [1 / count, *_IRRATIONAL_STEPS[: dimensions - 1]]
    points = np.outer(steps, np.arange(count) + 0.5)
    return points - np.floor(points)  # NumPy's % takes ten times as long
