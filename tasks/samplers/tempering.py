"""Tempered sequential Monte Carlo on the unit cube.

The particles go from a proposal g to the integrand L through g (L / g)ᵝ. Each stage reweights,
resamples and moves them. Where the draws of g are good enough as they are, there is no stage, and
this is importance sampling.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.moves import sweep
from tasks.samplers.samples import Samples
from tasks.simd.vectors import padded_copy

LogDensity: TypeAlias = Callable[[Floats], Floats]

KEPT = 0.6
"""The effective share of the particles that survives each reweighting."""
_CLOSE = 0.75
"""If this effective share survives, reweighting alone leads from one likelihood to another."""
_NEIGHBOURHOODS = (1, 6, 20, 50)
"""The numbers of cells into which successive sweeps cut the particles."""
_MOST_SWEEPS = 20
_MOST_VISITS = 4


class Pace(NamedTuple):
    particles: int
    """The particles of each stratum. Their last few states fill the places of its draws."""
    enough: float = math.inf
    """Draws with this effective sample size are not tempered."""
    largest_step: float = 1.0
    """The largest rise in β of one stage."""
    moves: float = 6
    """The accepted moves of a particle in each stage."""
    last_moves: float = 12


def temper(
    log_proposal: LogDensity,
    log_integrand: LogDensity,
    draws: Samples,
    periodic: Booleans,
    pace: Pace,
    rng: np.random.Generator,
) -> Samples:
    """Return samples of L, from as many `draws` of g whose weights are L / g.

    Any strata of the draws are equal slices of the first coordinate. Each is tempered at its own
    pace, and all their points are evaluated together.
    """
    if not np.isfinite(draws.log_weights).all():
        raise FloatingPointError("the likelihood is not finite everywhere in the prior")
    count, dimensions = draws.points.shape[-2:]
    points = draws.points.reshape(-1, count, dimensions).copy()
    log_weights = draws.log_weights.reshape(-1, count).copy()
    poor = np.flatnonzero(draws.effective < pace.enough)
    if len(poor):
        population = _Population(log_proposal, log_integrand, periodic, len(points), pace, rng)
        points[poor], log_weights[poor] = population.run(Samples(points[poor], log_weights[poor]))
    return Samples(points.reshape(draws.points.shape), log_weights.reshape(draws.log_weights.shape))


def bridge(
    samples: Samples,
    before: LogDensity,
    after: LogDensity,
    periodic: Booleans,
    rng: np.random.Generator,
) -> Samples:
    """Carry equally weighted samples of one integrand over to a similar one."""
    count = len(samples.points)
    draws = Samples(samples.points, after(samples.points) - before(samples.points))
    pace = Pace(count, enough=_CLOSE * count, last_moves=6)
    return temper(before, after, draws, periodic, pace, rng).reweight(samples.log_evidence)


class _Population(NamedTuple):
    log_proposal: LogDensity
    log_integrand: LogDensity
    periodic: Booleans
    strata: int
    pace: Pace
    rng: np.random.Generator

    def run(self, draws: Samples) -> Samples:
        """Temper draws on (stratum, draw), and return as many samples."""
        strata, count, dimensions = draws.points.shape
        points = np.empty((strata, self.pace.particles, dimensions))
        ratios = np.empty(points.shape[:2])
        beta = np.zeros(strata)
        log_evidence = np.zeros(strata)
        warming: Integers = np.arange(strata)
        while len(warming):
            left = 1 - beta[warming]
            most = np.minimum(left, self.pace.largest_step)
            steps = next_steps(draws.log_weights, most, KEPT * self.pace.particles)
            beta[warming] = np.where(steps == left, 1.0, beta[warming] + steps)
            with_ratios = np.concatenate([draws.points, draws.log_weights[..., None]], axis=2)
            stage = Samples(with_ratios, steps[:, None] * draws.log_weights)
            log_evidence[warming] += stage.log_evidence
            survivors = stage.resample(self.pace.particles, self.rng).points
            points[warming] = survivors[..., :-1]
            ratios[warming] = survivors[..., -1]
            warming = np.flatnonzero(beta < 1)
            if len(warming):
                draws = Samples(points[warming], ratios[warming])
                (draws,) = self._move(draws, beta[warming], self.pace.moves, 1)
        visits = min(math.ceil(count / self.pace.particles), _MOST_VISITS)
        last = self._move(Samples(points, ratios), beta, self.pace.last_moves, visits)
        visited = np.stack([each.points for each in last], axis=2).reshape(strata, -1, dimensions)
        places = np.arange(count) * visited.shape[1] // count
        return Samples(visited[:, places], np.repeat(log_evidence[:, None], count, axis=1))

    def _move(self, particles: Samples, beta: Floats, moves: float, visits: int) -> list[Samples]:
        """Move particles whose weights are L / g, and return their last `visits` states."""
        points = padded_copy(np.concatenate(particles.points))
        values = np.column_stack([self.log_proposal(points), particles.log_weights.ravel()])
        betas = np.repeat(beta, self.pace.particles)
        most_sweeps = math.ceil(_MOST_SWEEPS * moves / 6)
        accepted = 0.0
        states: list[Samples] = []
        while len(states) < visits or (accepted < moves and len(states) < most_sweeps):
            cells = _NEIGHBOURHOODS[len(states) % len(_NEIGHBOURHOODS)]
            accepted += sweep(
                self._evaluate, betas, points, values, self.periodic, cells, self.rng, self.strata
            )
            ratios = values[:, 1].reshape(len(beta), -1).copy()
            states.append(Samples(points.reshape(particles.points.shape).copy(), ratios))
        return states[-visits:]

    def _evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        """Return ln g and ln(L / g)."""
        log_proposal = np.ascontiguousarray(self.log_proposal(points))
        return log_proposal, self.log_integrand(points) - log_proposal


def next_steps(values: Floats, most: Floats, effective: float) -> Floats:
    """Return each row's rise in β that leaves so many `effective` samples, by bisection."""
    relative = values - values.max(axis=1, keepdims=True)

    def enough(steps: Floats) -> Booleans:
        weights = np.exp(np.maximum(steps[:, None] * relative, -300))
        return weights.sum(axis=1) ** 2 >= effective * np.vecdot(weights, weights)

    surely_enough = 0.1 / np.maximum(-relative.min(axis=1), 1e-300)
    low = np.where(enough(most), most, np.minimum(surely_enough, most))
    high = most
    while (is_open := high > 1.02 * low).any():
        middle = np.sqrt(low * high)
        is_enough = enough(middle)
        low = np.where(is_open & is_enough, middle, low)
        high = np.where(is_open & ~is_enough, middle, high)
    return low
