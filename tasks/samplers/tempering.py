"""Tempered sequential Monte Carlo on the unit cube, with a uniform prior.

The particles go from a proposal g to the posterior through g (L / g)ᵝ. Each stage reweights,
resamples and moves them by differential evolution. A strong signal's posterior is a few thin,
curved sheets, so most moves take their step from two particles in the mover's own neighbourhood.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.samplers.moves import sweep
from tasks.samplers.proposal import Proposal
from tasks.simd.vectors import padded_copy

KEPT = 0.6
"""The effective share of the particles that survives each reweighting."""
_CLOSE = 0.75
"""If this effective share survives, reweighting alone leads from one likelihood to another."""
_NEIGHBOURHOODS = (1, 6, 20, 50)
"""The numbers of cells into which successive sweeps cut the particles."""
_ACCEPTED_PER_STAGE = 6
_MOST_SWEEPS = 20


class Pace(NamedTuple):
    largest_step: float
    """The largest rise in β of one stage."""
    last_effort: int
    """How many times as long as any other the last stage moves the particles."""
    particles: int | None = None
    """The number of particles. By default it is the number of draws to start from."""


_FROM_AFAR = Pace(0.125, 2)
"""Steps are kept short: a weak signal would allow one leap, with no time to find its peaks."""
_ONWARD = Pace(1.0, 1)


class Posterior(NamedTuple):
    points: Floats
    """Equally weighted samples on (particle, dimension). Those with a common ancestor are
    adjacent."""
    log_likelihood: Floats
    log_evidence: float


def temper(
    log_likelihood: Callable[[Floats], Floats],
    proposal: Proposal,
    periodic: Booleans,
    count: int,
    rng: np.random.Generator,
    coarse: Callable[[Floats], Floats] | None = None,
) -> Posterior:
    """Return the posterior and the evidence, from `count` particles.

    With a `coarse` ln L, the particles go to its posterior first, and on from there.
    """
    points = proposal.draw(rng.random((count, len(periodic))), rng)
    first = coarse or log_likelihood
    found = anneal(proposal.log_density, first, points, periodic, rng)
    return bridge(found, log_likelihood, first, periodic, rng) if coarse else found


def bridge(
    found: Posterior,
    log_likelihood: Callable[[Floats], Floats],
    its_log_likelihood: Callable[[Floats], Floats],
    periodic: Booleans,
    rng: np.random.Generator,
) -> Posterior:
    """Carry a posterior over to a similar `log_likelihood`, by reweighting alone if it is close."""
    values = log_likelihood(found.points)
    ratio = values - its_log_likelihood(found.points)
    if next_step(ratio, 1.0, _CLOSE * len(ratio)) == 1:
        return reweight(found._replace(log_likelihood=values), ratio, rng)
    second = anneal(its_log_likelihood, log_likelihood, found.points, periodic, rng, _ONWARD, ratio)
    return second._replace(log_evidence=found.log_evidence + second.log_evidence)


def reweight(posterior: Posterior, log_weights: Floats, rng: np.random.Generator) -> Posterior:
    """The posterior of a likelihood that is larger by these weights."""
    weights = np.exp(log_weights - log_weights.max())
    chosen = resample(weights, len(weights), rng)
    return Posterior(
        posterior.points[chosen],
        posterior.log_likelihood[chosen],
        posterior.log_evidence + float(log_weights.max()) + math.log(weights.mean()),
    )


def anneal(
    log_start: Callable[[Floats], Floats],
    log_likelihood: Callable[[Floats], Floats],
    points: Floats,
    periodic: Booleans,
    rng: np.random.Generator,
    pace: Pace = _FROM_AFAR,
    ratio: Floats | None = None,
) -> Posterior:
    """Temper draws of the density g = exp `log_start` into draws of L. `ratio` is their ln(L /
    g)."""

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        """ln g and ln(L / g)."""
        log_guide = np.ascontiguousarray(log_start(points))
        return log_guide, log_likelihood(points) - log_guide

    values = np.column_stack(evaluate(points) if ratio is None else (log_start(points), ratio))
    count = pace.particles or len(points)
    beta = log_evidence = 0.0
    if not np.isfinite(values).all():
        raise FloatingPointError("the likelihood is not finite everywhere in the prior")
    while beta < 1:
        ratio = values[:, 1]
        step = next_step(ratio, min(1 - beta, pace.largest_step), KEPT * count)
        weights = np.exp(step * (ratio - ratio.max()))
        log_evidence += step * ratio.max() + math.log(weights.mean())
        beta = 1.0 if step == 1 - beta else beta + step
        chosen = resample(weights, count, rng)
        points = padded_copy(points[chosen])
        values = values[chosen]
        accepted = 0.0
        effort = 1 if beta < 1 else pace.last_effort
        for number in range(effort * _MOST_SWEEPS):
            cells = _NEIGHBOURHOODS[number % len(_NEIGHBOURHOODS)]
            accepted += sweep(evaluate, beta, points, values, periodic, cells, rng)
            if accepted >= effort * _ACCEPTED_PER_STAGE:
                break
    return Posterior(points, values.sum(axis=1), float(log_evidence))


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Return the indices of systematic resampling, in rising order."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (np.arange(count) + rng.random()) / count * total[-1])


def next_step(values: Floats, most: float, effective: float) -> float:
    """The rise in β that leaves so many `effective` samples."""
    return float(next_steps(values[None], np.array([most]), effective)[0])


def next_steps(values: Floats, most: Floats, effective: float) -> Floats:
    """`next_step` of each row, by bisection of its logarithm."""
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
