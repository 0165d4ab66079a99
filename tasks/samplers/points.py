"""Evenly spread points, and sums and choices by logarithmic weights. None of it is compiled."""

import numpy as np

from tasks.arrays import Floats, Integers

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


def choose(log_probability: Floats, rng: np.random.Generator | None) -> Integers:
    """Draw one column of each row. With no `rng`, take the likeliest."""
    if rng is None:
        return np.argmax(log_probability, axis=1)
    below = np.exp(log_probability - log_probability.max(axis=1, keepdims=True)).cumsum(axis=1)
    return np.argmax(below > rng.random((len(below), 1)) * below[:, -1:], axis=1)


def thin(rows: Floats, count: int) -> Floats:
    """Return `count` of the rows, at even steps from the first to the last."""
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]


def log_sum(values: Floats, axis: int) -> Floats:
    """SciPy's `logsumexp`, without the checks that would cost more than the sum."""
    top = values.max(axis=axis, keepdims=True)
    return np.log(np.exp((values - top).clip(-50)).sum(axis=axis)) + top.squeeze(axis)
