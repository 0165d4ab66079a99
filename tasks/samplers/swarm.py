"""The paper's particle swarm, on the unit cube: a ring topology and "let them fly" walls.

With such walls a particle may leave the cube. It keeps moving, but is not evaluated until it is
back.

A statistic's kernel drives it, eight particles at a time:

    for iteration in range(iterations):
        for first in range(0, candidates(swarm), WIDTH):
            report(swarm, first, ...)       # the fitness of `swarm.inside[first : first + 8]`
        move(swarm, iteration, wraps)
"""

from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.samplers.swarm_settings import SwarmSettings
from tasks.simd.batches import with_margin
from tasks.simd.jit import inline
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    bits,
    lane,
    lane_numbers,
    load,
    spread,
    store,
    trailing_zeros,
    where,
)


class Swarm(NamedTuple):
    """Arrays on (particle, dimension), or on (particle,)."""

    settings: SwarmSettings
    key: np.uint64
    """The seed of `uniform_pair`."""
    position: Floats
    velocity: Floats
    best: Floats
    """pbest: the best place that each particle has been."""
    best_fitness: Floats
    guide: Floats
    """lbest: the best pbest in each particle's neighbourhood."""
    guide_fitness: Floats
    periodic: Floats
    """1 where a coordinate wraps around, and 0 where it has walls."""
    inside: Integers
    """Particles inside the cube, as listed by `candidates`."""
    to_beat: Floats
    """The best fitness so far of each of them, and then +∞."""


def launch(
    settings: SwarmSettings,
    periodic: Floats,
    rng: np.random.Generator,
    starts: Floats | None = None,
) -> Swarm:
    """A swarm with uniform velocities, at uniform positions unless `starts` gives them.

    `periodic` is on (dimension,), and `starts` on (particle, dimension).
    """
    shape = (settings.particles, len(periodic))
    speed = settings.initial_speed
    position = rng.random(shape) if starts is None else starts
    return Swarm(
        settings=settings,
        position=with_margin(position),
        velocity=with_margin(rng.uniform(-speed, speed, shape)),
        key=rng.integers(2**64, dtype=np.uint64),
        best=with_margin(position),
        best_fitness=np.full(settings.particles, -np.inf),
        guide=with_margin(position),
        guide_fitness=np.full(settings.particles, -np.inf),
        periodic=np.tile(periodic.astype(float), (settings.particles, 1)),
        inside=np.zeros(settings.particles + WIDTH, dtype=np.uint64),
        to_beat=aligned_zeros(settings.particles + WIDTH),
    )


def winner(swarm: Swarm) -> tuple[Floats, float]:
    """gbest, the best place that any particle has been, and its fitness."""
    particle = np.argmax(swarm.best_fitness)
    return swarm.best[particle], float(swarm.best_fitness[particle])


@inline
def candidates(swarm: Swarm) -> int:
    """List the particles inside the cube in `swarm.inside`, and count them.

    The others fly on with a fitness of −∞, so they need no evaluation.
    """
    particles, dimensions = swarm.position.shape
    count = 0
    for particle in range(particles):
        outside = 0
        for first in range(0, dimensions, WIDTH):
            x = load(swarm.position, (particle, first))
            beyond_walls = abs(x - 0.5) > 0.5
            in_this_row = lane_numbers() < dimensions - first
            outside |= bits(beyond_walls & in_this_row)
        # To save a branch, every particle is written, and one that is outside is overwritten.
        swarm.inside[np.uint64(count)] = particle
        swarm.to_beat[np.uint64(count)] = swarm.best_fitness[particle]
        count += outside == 0
    store(swarm.to_beat, (count,), spread(np.inf))
    return count


@inline
def report(swarm: Swarm, first: int, fitness: Lanes) -> None:
    """Take the fitness of the eight candidates from number `first` on."""
    improved = bits(fitness > load(swarm.to_beat, (first,)))
    while improved:
        k = trailing_zeros(improved)
        _remember(swarm, swarm.inside[first + k], lane(fitness, k))
        improved &= improved - 1  # clears the lowest bit


@inline
def _remember(swarm: Swarm, particle: int, fitness: float) -> None:
    """A new pbest, which may be the lbest of the particle's neighbours on the ring."""
    swarm.best_fitness[particle] = fitness
    _copy_row(swarm.position, particle, swarm.best, particle)
    particles = len(swarm.position)
    reach = swarm.settings.neighbourhood // 2
    for place in range(np.int64(particle) - reach, np.int64(particle) + reach + 1):
        neighbour = _on_ring(place, particles)
        if fitness > swarm.guide_fitness[neighbour]:
            swarm.guide_fitness[neighbour] = fitness
            _copy_row(swarm.position, particle, swarm.guide, neighbour)


@inline
def _on_ring(place: int, particles: int) -> np.uint64:
    """`place % particles` with no division, for a place within one lap of the ring."""
    if place < 0:
        place += particles
    elif place >= particles:
        place -= particles
    return np.uint64(place)


@inline
def move(swarm: Swarm, iteration: int, wraps: bool) -> None:
    """v ← clip(w v + m₁ (pbest − x) + m₂ (lbest − x)) with m ~ U[0, c], and then x ← x + v.

    The inertia w falls linearly over the iterations. `wraps` says whether any coordinate is
    periodic. It is a constant of the calling kernel, so the paper's swarm pays nothing for it.
    """
    settings = swarm.settings
    inertia_change = settings.inertia_end - settings.inertia_start
    w = settings.inertia_start + inertia_change * iteration / max(settings.iterations - 1, 1)
    x = swarm.position.flat
    v = swarm.velocity.flat
    pbest = swarm.best.flat
    lbest = swarm.guide.flat
    periodic = swarm.periodic.flat
    size = swarm.position.size
    for j in range(size):
        r1, r2 = uniform_pair(swarm.key, np.uint64(iteration * size + j))
        to_pbest = pbest[j] - x[j]
        to_lbest = lbest[j] - x[j]
        if wraps:  # the short way round
            to_pbest -= periodic[j] * np.rint(to_pbest)
            to_lbest -= periodic[j] * np.rint(to_lbest)
        unclipped = w * v[j] + settings.c1 * r1 * to_pbest + settings.c2 * r2 * to_lbest
        v[j] = min(max(unclipped, -settings.max_speed), settings.max_speed)
        x[j] += v[j]
        if wraps:
            x[j] -= periodic[j] * np.floor(x[j])


@inline
def uniform_pair(key: np.uint64, counter: np.uint64) -> tuple[float, float]:
    """Two uniform numbers in [0, 1): the halves of SplitMix64's output number `counter`.

    The generator is that of Steele, Lea & Flood 2014. It has no state, so it vectorizes.
    """
    z = key + counter * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    high_half = z >> np.uint64(32)
    low_half = z & np.uint64(0xFFFFFFFF)
    return high_half * 2.0**-32, low_half * 2.0**-32


@inline
def _copy_row(source: Floats, row: int, target: Floats, to: int | np.uint64) -> None:
    """`target[to] = source[row]`, in whole vectors. Lanes past the row's end keep their values."""
    dimensions = source.shape[1]
    for first in range(0, dimensions, WIDTH):
        in_this_row = lane_numbers() < dimensions - first
        new = where(in_this_row, load(source, (row, first)), load(target, (to, first)))
        store(target, (to, first), new)
