"""Choosing among discrete things: at random, or evenly."""

import numpy as np

from tasks.arrays import Floats, Integers


def choose(log_probability: Floats, rng: np.random.Generator | None) -> Integers:
    """One column of each row, by Gumbel's trick; with no `rng`, the likeliest."""
    noise = rng.gumbel(size=log_probability.shape) if rng else 0
    return np.argmax(log_probability + noise, axis=1)


def evenly(rows: Floats, count: int) -> Floats:
    """So many of the rows, at even steps from the first to the last."""
    return rows[np.linspace(0, len(rows) - 1, count).astype(int)]
