"""Many small posteriors at once: one in each of some equal slices of the first coordinate.

Each slice is tempered at its own pace, and all their points are evaluated together.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.importance import Draws, Histograms
from tasks.samplers.tempering import KEPT, next_steps, resample
from tasks.simd.jit import kernel

_MOVES_A_STAGE = 3
_LAST_MOVES = 20
"""The number of moves at β = 1. The particles count as samples after each of the later half."""


class _Steps(NamedTuple):
    """Each particle of these rows steps by a multiple of the difference of its two partners."""

    rows: Integers
    partners: Integers
    """(2, row, particle)."""
    multiples: Floats


def temper_each(
    log_integrand: Callable[[Floats], Floats],
    density: Histograms,
    start: Draws,
    slices: int,
    periodic: Booleans,
    particles: int,
    rng: np.random.Generator,
) -> Floats:
    """Temper draws of `density` on (slice, draw, …) into samples on (slice, sample, coordinate).

    `start` has only some of the `slices`. Each of those gets so many `particles`.
    """
    count, _, dimensions = start.points.shape
    own_slice = np.floor(start.points[..., 0].mean(axis=1) * slices)
    points = np.empty((count, particles, dimensions))
    ratios = np.empty((count, particles))
    beta = np.zeros(count)

    def reweight(rows: Integers, draws: Floats, ratio: Floats) -> None:
        left = 1 - beta[rows]
        steps = next_steps(ratio, left, KEPT * particles)
        beta[rows] = np.where(steps == left, 1.0, beta[rows] + steps)
        weights = np.exp(steps[:, None] * (ratio - ratio.max(axis=1, keepdims=True)))
        chosen = np.arange(len(rows))[:, None], [resample(each, particles, rng) for each in weights]
        points[rows] = draws[chosen]
        ratios[rows] = ratio[chosen]

    def move(rows: Integers) -> None:
        """One step of differential evolution. A step out of the slice is refused."""
        shape = len(rows), particles
        partners = rng.integers(particles, size=(2, *shape))
        multiples = 0.1 * 7.0 ** rng.random(shape)
        tried = np.empty((multiples.size, dimensions))
        movers = np.empty(multiples.size, np.int64)
        steps = _Steps(rows, partners, multiples)
        allowed = _propose(points, own_slice, slices, periodic, steps, tried, movers)
        if not allowed:
            return
        tried = tried[:allowed]
        movers = movers[:allowed]
        all_points = points.reshape(-1, dimensions)
        log_density = density.log_density(tried)
        ratio = log_integrand(tried) - log_density
        gain = log_density - density.log_density(all_points.take(movers, axis=0))
        gain += beta[movers // particles] * (ratio - ratios.take(movers))
        taken = np.flatnonzero(gain > np.log1p(-rng.random(allowed)))
        all_points[movers[taken]] = tried.take(taken, axis=0)
        ratios.put(movers[taken], ratio[taken])

    reweight(np.arange(count), start.points, start.log_weights)
    while len(warming := np.flatnonzero(beta < 1)):
        for _ in range(_MOVES_A_STAGE):
            move(warming)
        reweight(warming, points[warming], ratios[warming])
    visited = []
    for _ in range(_LAST_MOVES):
        move(np.arange(count))
        visited.append(points.copy())
    return np.concatenate(visited[_LAST_MOVES // 2 :], axis=1)


@kernel
def _propose(
    points: Floats,
    own_slice: Floats,
    slices: int,
    periodic: Booleans,
    steps: _Steps,
    tried: Floats,
    movers: Integers,
) -> int:
    """List the steps that stay in the cube and in their slice, and count them."""
    particles = points.shape[1]
    count = 0
    for number, row in enumerate(steps.rows):
        for particle in range(particles):
            a = steps.partners[0, number, particle]
            b = steps.partners[1, number, particle]
            is_inside = True
            for k in range(len(periodic)):
                difference = points[row, a, k] - points[row, b, k]
                difference -= periodic[k] * np.rint(difference)
                x = points[row, particle, k] + steps.multiples[number, particle] * difference
                x -= periodic[k] * np.floor(x)
                tried[count, k] = x
                is_inside &= abs(x - 0.5) <= 0.5
            movers[count] = row * particles + particle
            count += is_inside & (np.floor(tried[count, 0] * slices) == own_slice[row])
    return count
