"""Evenly spread points that stand in for random draws, with less noise and no seed."""

import numpy as np

from tasks.arrays import Floats

_IRRATIONAL_STEPS = np.sqrt([2.0, 3.0, 5.0])


def even_points(count: int, dimensions: int) -> Floats:
    """A Kronecker lattice in the unit cube, on (dimension, point), in at most four dimensions.

    Point k is (k + ½) (1 / count, √2, √3, √5) mod 1.
    """
    steps = [1 / count, *_IRRATIONAL_STEPS[: dimensions - 1]]
    return np.outer(steps, np.arange(count) + 0.5) % 1
