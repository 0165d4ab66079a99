"""Evenly spread points that stand in for random draws, with less noise and no seed."""

import numpy as np

from tasks.arrays import Floats


def even_points(count: int, dimensions: int) -> Floats:
    """(dimension, point) in the unit cube: a regular first axis, irrational steps on the rest."""
    steps = [1 / count, *np.sqrt([2.0, 3.0, 5.0])[: dimensions - 1]]
    return np.outer(steps, np.arange(count) + 0.5) % 1
