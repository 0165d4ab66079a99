"""Draws from discrete distributions that are given by their logarithms."""

import numpy as np

from tasks.arrays import Floats, Integers


def choose(log_probability: Floats, rng: np.random.Generator | None) -> Integers:
    """One column of each row, by Gumbel's trick; with no `rng`, the likeliest."""
    noise = rng.gumbel(size=log_probability.shape) if rng else 0
    return np.argmax(log_probability + noise, axis=1)
