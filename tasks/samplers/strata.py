"""Many small posteriors at once: one in each of some equal slices of the first coordinate.

Each slice is tempered at its own pace, and all their points are evaluated together.
"""

from collections.abc import Callable

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.importance import Draws, Histograms
from tasks.samplers.tempering import KEPT, next_step, resample

PARTICLES = 48
_MOVES_A_STAGE = 3
_LAST_MOVES = 20
"""At β = 1. The particles count as samples after each of the later half."""


def temper_each(
    log_integrand: Callable[[Floats], Floats],
    density: Histograms,
    start: Draws,
    slices: int,
    periodic: Booleans,
    rng: np.random.Generator,
) -> Floats:
    """From draws of `density` on (slice, draw, …) to samples on (slice, sample, coordinate).

    `start` has only some of the `slices`.
    """
    count, _, dimensions = start.points.shape
    own_slice = np.floor(start.points[..., 0].mean(axis=1) * slices)
    points = np.empty((count, PARTICLES, dimensions))
    ratios = np.empty((count, PARTICLES))
    beta = np.zeros(count)

    def reweight(row: int, draws: Floats, ratio: Floats) -> None:
        step = next_step(ratio, 1 - beta[row], KEPT * PARTICLES)
        beta[row] = 1.0 if step == 1 - beta[row] else beta[row] + step
        chosen = resample(np.exp(step * (ratio - ratio.max())), PARTICLES, rng)
        points[row] = draws[chosen]
        ratios[row] = ratio[chosen]

    def move(rows: Integers) -> None:
        """One step of differential evolution. A step out of the slice is refused."""
        own = points[rows]
        a, b = rng.integers(PARTICLES, size=(2, len(rows), PARTICLES, 1))
        step = np.take_along_axis(own, a, 1) - np.take_along_axis(own, b, 1)
        step -= periodic * np.rint(step)
        tried = own + step * 0.1 * 7.0 ** rng.random(a.shape)
        tried -= periodic * np.floor(tried)
        in_slice = np.floor(tried[..., 0] * slices) == own_slice[rows, None]
        row, particle = np.nonzero(in_slice & (np.abs(tried - 0.5) <= 0.5).all(axis=2))
        if not len(row):
            return
        tried = tried[row, particle]
        log_density = density.log_density(tried)
        ratio = log_integrand(tried) - log_density
        gain = log_density - density.log_density(own[row, particle])
        gain += beta[rows[row]] * (ratio - ratios[rows[row], particle])
        taken = gain > np.log1p(-rng.random(len(gain)))
        points[rows[row[taken]], particle[taken]] = tried[taken]
        ratios[rows[row[taken]], particle[taken]] = ratio[taken]

    for row in range(count):
        reweight(row, start.points[row], start.log_weights[row])
    while len(warming := np.flatnonzero(beta < 1)):
        for _ in range(_MOVES_A_STAGE):
            move(warming)
        for row in warming.tolist():
            reweight(row, points[row], ratios[row])
    visited = []
    for _ in range(_LAST_MOVES):
        move(np.arange(count))
        visited.append(points.copy())
    return np.concatenate(visited[_LAST_MOVES // 2 :], axis=1)
