"""Many small posteriors at once: one in each of some equal slices of the first coordinate.

Each slice is tempered at its own pace, and all their points are evaluated together.
"""

from collections.abc import Callable

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.tempering import next_step, resample

PARTICLES = 48
_MOVES_A_STAGE = 3
_LAST_MOVES = 12
"""At β = 1. The particles count as samples after each of the later half."""


def posterior_of_each(
    log_likelihood: Callable[[Floats], Floats],
    slices: Integers,
    of_slices: int,
    periodic: Booleans,
    rng: np.random.Generator,
) -> Floats:
    """Samples on (slice, sample, coordinate), for those `slices` of the `of_slices` in all."""
    points = rng.random((len(slices), PARTICLES, len(periodic)))
    points[..., 0] = (slices[:, None] + points[..., 0]) / of_slices
    values = log_likelihood(np.concatenate(points)).reshape(points.shape[:2])
    beta = np.zeros(len(slices))

    def move(rows: Integers) -> None:
        """One step of differential evolution. A step out of the slice is refused."""
        own = points[rows]
        a, b = rng.integers(PARTICLES, size=(2, *own.shape[:2], 1))
        step = np.take_along_axis(own, a, 1) - np.take_along_axis(own, b, 1)
        step -= periodic * np.rint(step)
        tried = own + step * 0.1 * 7.0 ** rng.random(a.shape)
        tried -= periodic * np.floor(tried)
        in_slice = np.floor(tried[..., 0] * of_slices) == slices[rows, None]
        allowed = in_slice & (np.abs(tried - 0.5) <= 0.5).all(axis=2)
        new = np.full(allowed.shape, -np.inf)
        if allowed.any():
            new[allowed] = log_likelihood(tried[allowed])
        taken = beta[rows, None] * (new - values[rows]) > np.log1p(-rng.random(new.shape))
        points[rows] = np.where(taken[..., None], tried, own)
        values[rows] = np.where(taken, new, values[rows])

    while len(warming := np.flatnonzero(beta < 1)):
        for row in warming:
            step = next_step(values[row], 1 - beta[row])
            beta[row] = 1.0 if step == 1 - beta[row] else beta[row] + step
            chosen = resample(np.exp(step * (values[row] - values[row].max())), PARTICLES, rng)
            points[row] = points[row, chosen]
            values[row] = values[row, chosen]
        for _ in range(_MOVES_A_STAGE):
            move(warming)
    visited = []
    for _ in range(_LAST_MOVES):
        move(np.arange(len(slices)))
        visited.append(points.copy())
    return np.concatenate(visited[_LAST_MOVES // 2 :], axis=1)
