"""The paper's particle swarm, on the unit cube: a ring topology and "let them fly" walls.

With such walls a particle may leave the cube. It keeps moving, but is not evaluated until it is
back.

A statistic's kernel drives it, eight particles at a time:

    for iteration in range(iterations):
        for first in range(0, candidates(swarm), WIDTH):
            report(swarm, first, ...)       # the fitness of `swarm.inside[first : first + 8]`
        move(swarm, iteration, wraps)

A statistic that has a cheap upper bound of its fitness may first put that in `swarm.bound`.
`hopefuls` then shortens the list to the particles that may beat their own best.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.samplers.swarm_settings import SwarmSettings
from tasks.simd.jit import inline
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    bits,
    copy_row,
    lane,
    lane_numbers,
    load,
    multiply_add,
    padded_copy,
    spread,
    store,
    trailing_zeros,
    where,
)


class Economy(NamedTuple):
    """Work that a swarm may save."""

    pull_bits: int
    """The bits in each random number: 16 or 32."""
    tolerance: float
    """A particle has converged when it finds a fitness this close to its own best. It then rests,
    and is not evaluated until a neighbour does better by as much."""


THOROUGH = Economy(32, 0.0)


class Swarm(NamedTuple):
    """The state of a swarm. Its arrays are on (particle, dimension) or on (particle,)."""

    settings: SwarmSettings
    key: np.uint64
    """The seed of the random numbers."""
    random_words: Integers
    """The random 64-bit words of one move."""
    pulls: Integers
    """A view of `random_words` in smaller pieces: two for each particle and dimension."""
    pull_step: float
    """The factor that turns a piece into a number in [0, 1)."""
    tolerance: float
    """See `Economy.tolerance`."""
    position: Floats
    velocity: Floats
    best: Floats
    """pbest: the best place that each particle has been."""
    best_fitness: Floats
    leader: Integers
    """The particle with the best pbest in each particle's neighbourhood."""
    guide: Floats
    """lbest: that pbest, as of the last move."""
    guide_fitness: Floats
    wakes_at: Floats
    """The fitness that its guide must reach before a particle is evaluated again."""
    periodic: Floats
    """1 where a coordinate wraps around, and 0 where it has walls."""
    excused: Integers
    """This is not zero for a particle that has left the cube, or rests."""
    inside: Integers
    """The particles to evaluate, as listed by `candidates` and shortened by `hopefuls`."""
    to_beat: Floats
    """The best fitness so far of each of them, less the tolerance; and then +∞."""
    bound: Floats
    """An upper bound on each candidate's present fitness, if the statistic gives one."""
    former_place: Integers
    """Where each of the `hopefuls` stood in the list of candidates."""


def launch(
    settings: SwarmSettings,
    periodic: Floats,
    rng: np.random.Generator,
    starts: Floats | None = None,
    economy: Economy = THOROUGH,
) -> Swarm:
    """A swarm with uniform velocities, at uniform positions unless `starts` gives them.

    `periodic` is on (dimension,), and `starts` on (particle, dimension).
    """
    shape = (settings.particles, len(periodic))
    speed = settings.initial_speed
    position = rng.random(shape) if starts is None else starts
    random_words = np.zeros(math.ceil(2 * position.size * economy.pull_bits / 64), np.uint64)
    return Swarm(
        settings=settings,
        position=padded_copy(position),
        velocity=padded_copy(rng.uniform(-speed, speed, shape)),
        key=rng.integers(2**64, dtype=np.uint64),
        random_words=random_words,
        pulls=random_words.view(f"uint{economy.pull_bits}"),
        pull_step=2.0**-economy.pull_bits,
        tolerance=economy.tolerance,
        best=padded_copy(position),
        best_fitness=np.full(settings.particles, -np.inf),
        leader=np.arange(settings.particles, dtype=np.uint64),
        guide=padded_copy(position),
        guide_fitness=np.full(settings.particles, -np.inf),
        wakes_at=np.full(settings.particles, -np.inf),
        periodic=np.tile(periodic.astype(float), (settings.particles, 1)),
        excused=np.zeros(settings.particles, dtype=np.int64),
        inside=np.zeros(settings.particles + WIDTH, dtype=np.uint64),
        to_beat=aligned_zeros(settings.particles + WIDTH),
        bound=aligned_zeros(settings.particles + WIDTH),
        former_place=np.zeros(settings.particles + WIDTH, dtype=np.uint64),
    )


def winner(swarm: Swarm) -> tuple[Floats, float]:
    """gbest, the best place that any particle has been, and its fitness."""
    particle = np.argmax(swarm.best_fitness)
    return swarm.best[particle], float(swarm.best_fitness[particle])


@inline
def candidates(swarm: Swarm) -> int:
    """List the particles to evaluate in `swarm.inside`, and count them.

    Those outside the cube fly on with a fitness of −∞, so they need no evaluation.
    """
    particles, dimensions = swarm.position.shape
    excused = swarm.excused
    for particle in range(particles):
        excused[particle] = swarm.guide_fitness[particle] < swarm.wakes_at[particle]
    for first in range(0, dimensions, WIDTH):
        wall = where(lane_numbers() < dimensions - first, 0.5, np.inf)
        for particle in range(particles):
            excused[particle] |= bits(abs(load(swarm.position, (particle, first)) - 0.5) > wall)
    count = 0
    for particle in range(particles):
        # To save a branch, every particle is written, and an excused one is overwritten.
        swarm.inside[np.uint64(count)] = particle
        swarm.to_beat[np.uint64(count)] = swarm.best_fitness[particle] - swarm.tolerance
        count += excused[particle] == 0
    store(swarm.to_beat, (count,), spread(np.inf))
    return count


@inline
def hopefuls(swarm: Swarm, candidates: int) -> int:
    """Keep only the candidates whose bound beats their own best, and count them."""
    count = 0
    for number in range(candidates):
        place = np.uint64(number)
        to_beat = swarm.to_beat[place]
        swarm.inside[np.uint64(count)] = swarm.inside[place]
        swarm.to_beat[np.uint64(count)] = to_beat
        swarm.former_place[np.uint64(count)] = place
        count += swarm.bound[place] > to_beat
    store(swarm.to_beat, (count,), spread(np.inf))
    return count


@inline
def report(swarm: Swarm, first: int, fitness: Lanes) -> None:
    """Take the fitness of the eight candidates from number `first` on."""
    good = bits(fitness > load(swarm.to_beat, (first,)))
    while good:
        k = trailing_zeros(good)
        particle = swarm.inside[first + k]
        best = swarm.best_fitness[particle]
        if lane(fitness, k) < best + swarm.tolerance:
            swarm.wakes_at[particle] = best + swarm.tolerance
        if lane(fitness, k) > best:
            _remember(swarm, particle, lane(fitness, k))
        good &= good - 1  # clears the lowest bit


@inline
def _remember(swarm: Swarm, particle: int, fitness: float) -> None:
    """Record a new pbest, and make it the lbest of the neighbours whose own is lower."""
    swarm.best_fitness[particle] = fitness
    copy_row(swarm.position, particle, swarm.best, particle)
    particles = len(swarm.position)
    reach = swarm.settings.neighbourhood // 2
    for place in range(np.int64(particle) - reach, np.int64(particle) + reach + 1):
        neighbour = _ring_index(place, particles)
        highest = swarm.guide_fitness[neighbour]
        leader = swarm.leader[neighbour]
        swarm.leader[neighbour] = particle if fitness > highest else leader
        swarm.guide_fitness[neighbour] = fitness if fitness > highest else highest


@inline
def _ring_index(place: int, particles: int) -> np.uint64:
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
    _follow_leaders(swarm)
    settings = swarm.settings
    inertia_change = settings.inertia_end - settings.inertia_start
    w = settings.inertia_start + inertia_change * iteration / max(settings.iterations - 1, 1)
    x = swarm.position.flat
    v = swarm.velocity.flat
    pbest = swarm.best.flat
    lbest = swarm.guide.flat
    periodic = swarm.periodic.flat
    size = swarm.position.size
    fill_randomly(swarm.random_words, swarm.key, iteration)
    pulls = swarm.pulls
    for j in range(size):
        r1 = pulls[2 * j + 1] * swarm.pull_step
        r2 = pulls[2 * j] * swarm.pull_step
        to_pbest = pbest[j] - x[j]
        to_lbest = lbest[j] - x[j]
        if wraps:  # the short way round
            to_pbest -= periodic[j] * np.rint(to_pbest)
            to_lbest -= periodic[j] * np.rint(to_lbest)
        # The flight is chaotic, so its rounding is not left to the compiler.
        unclipped = multiply_add(w, v[j], settings.c1 * r1 * to_pbest)
        unclipped = multiply_add(settings.c2 * r2, to_lbest, unclipped)
        v[j] = min(max(unclipped, -settings.max_speed), settings.max_speed)
        x[j] += v[j]
        if wraps:
            x[j] -= periodic[j] * np.floor(x[j])


@inline
def _follow_leaders(swarm: Swarm) -> None:
    """`guide = best[leader]`. A vector may overhang its row, so the rows' starts come last."""
    particles, dimensions = swarm.best.shape
    for first in range((dimensions - 1) // WIDTH * WIDTH, -1, -WIDTH):
        for particle in range(particles):
            pbest = load(swarm.best, (swarm.leader[particle], first))
            store(swarm.guide, (particle, first), pbest)


_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@inline
def fill_randomly(words: Integers, key: np.uint64, turn: int) -> None:
    """Fill each word with 64 random bits. Every `turn` of one `key` gives different ones.

    The generator is SplitMix64 (Steele, Lea & Flood 2014). Its state only counts, so the loop
    vectorizes.
    """
    state = key + np.uint64(turn * len(words)) * _INCREMENT
    for k in range(len(words)):
        words[k] = _mix(state)
        state += _INCREMENT


@inline
def _mix(state: np.uint64) -> np.uint64:
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))
