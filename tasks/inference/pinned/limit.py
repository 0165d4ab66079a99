"""The 95% upper limit on strain: over the whole sky, and for a source in each part of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.inference.pinned.posterior import Effort, Pinned, from_draws, temper_draws
from tasks.inference.pinned.space import Space
from tasks.likelihood.coordinates import STRAIN
from tasks.samplers import strata
from tasks.samplers.importance import Draws, Histograms
from tasks.samplers.tempering import Pace
from tasks.sky.pixel_places import pixels_to_sky

CREDIBILITY = 0.95
NSIDE = 4
PIXELS = 12 * NSIDE**2
_DRAWS_A_SAMPLE = 0.2
"""In each pixel."""
_GROWING = (2000, 20_000)
"""Between these numbers of samples, the next two constants are scaled in proportion."""
_FEWEST_IN_A_PIXEL = 12
"""Effective draws. With fewer, the pixel's posterior is tempered."""
_PARTICLES_IN_A_PIXEL = 48
_WORTH_OF_CHAINS = 16
"""Of such a pixel's samples, in independent ones. By their scatter about plain Monte Carlo."""
_WORTH_POWER = 0.6
"""That worth grows only as this power of the number of particles."""
_EFFECTIVE_IN_THE_TAIL = 0.2
"""For each sample. On real data, draws with fewer gave limits up to a fifth too low."""
_FAVOUR_POWER = 2.0
_FAVOUR_RISES = (0.3, 1.2)
"""The tempering favours strong sources as h², between these multiples of the rough limit."""
_RELATED_IN_THE_TAIL = 10
"""So many of its particles are worth one independent draw, where the tail is narrowest."""


class Limit(NamedTuple):
    value: float
    error: float


def limit_effort(samples: int) -> Effort:
    """A quantile in the tail needs more effective draws than an evidence does."""
    return Effort(samples, effective_share=0.4)


def quantile_limit(values: Floats, found: Pinned, related: float = 1) -> Limit:
    """Of any quantity, from its value at each of the draws.

    If they were tempered, `related` of them count as one in the error.
    """
    ((value, error),) = _weighted_limits(values[None], found.draws.weights[None]).tolist()
    if not found.runs:
        return Limit(value, error)
    weights = softmax(found.draws.log_weights.reshape(found.runs, -1), axis=1)
    of_runs = _quantiles(values.reshape(found.runs, -1), weights, [CREDIBILITY])
    scatter = float(of_runs.std(ddof=1) / math.sqrt(found.runs))
    return Limit(value, max(error * math.sqrt(related), scatter))


def limit_and_map(space: Space, samples: int, rng: np.random.Generator) -> tuple[Limit, Floats]:
    """The map is on (pixel, value and error). Each pixel gets the same number of draws."""

    def log_integrand(in_pixels: Floats) -> Floats:
        return space.quickest(pixels_to_sky(in_pixels, NSIDE))

    def sorted_log_integrand(in_pixels: Floats) -> Floats:
        """The same, but sooner: eight points at a time take as long as the loudest of them."""
        order = np.argsort(in_pixels[:, space.column(STRAIN)])
        values = np.empty(len(order))
        values[order] = log_integrand(in_pixels.take(order, axis=0))
        return values

    beside_the_sky = np.arange(len(space.periodic)) > 1
    density = Histograms.adapt(log_integrand, beside_the_sky, rng)
    draws = density.draw(sorted_log_integrand, PIXELS * math.ceil(_DRAWS_A_SAMPLE * samples), rng)
    over_the_sky = draws._replace(points=pixels_to_sky(draws.points, NSIDE))
    strains = space.strain(over_the_sky.points)
    whole = _all_sky_limit(space, density, over_the_sky, strains, samples, rng)

    log_weights = draws.log_weights.reshape(PIXELS, -1)
    weights = softmax(log_weights, axis=1)
    limits = _weighted_limits(strains.reshape(PIXELS, -1), weights)
    effective = 1 / np.sum(weights**2, axis=1)
    growth = float(np.clip(samples, *_GROWING)) / _GROWING[0]
    if len(poor := np.flatnonzero(effective < growth * _FEWEST_IN_A_PIXEL)):
        start = Draws(draws.points.reshape(*weights.shape, -1)[poor], log_weights[poor])
        periodic = space.periodic & beside_the_sky
        particles = round(growth * _PARTICLES_IN_A_PIXEL)
        chains = strata.temper_each(log_integrand, density, start, PIXELS, periodic, particles, rng)
        visited = space.strain(pixels_to_sky(np.concatenate(chains), NSIDE))
        worth = _WORTH_OF_CHAINS * growth**_WORTH_POWER
        limits[poor] = _limits_of_chains(visited.reshape(len(poor), -1), worth)
    return whole, limits


def _all_sky_limit(
    space: Space,
    density: Histograms,
    draws: Draws,
    strains: Floats,
    samples: int,
    rng: np.random.Generator,
) -> Limit:
    """The limit is set by the posterior's tail: often edge-on sources in a narrow range of
    polarization, which few draws hit. Draws that miss them give a low limit with a small error.

    So unless many draws count above the limit, the tempering takes over. Its prior is multiplied by
    a factor that rises towards the limit, and its samples are then weighted by one over that.
    """
    effort = limit_effort(samples)
    ((rough, _),) = _weighted_limits(strains[None], draws.weights[None])
    tail = Draws(*(each[strains >= rough] for each in draws))
    is_well_drawn = tail.effective >= _EFFECTIVE_IN_THE_TAIL * samples
    if is_well_drawn and (found := from_draws(space, draws, effort, rng)):
        return quantile_limit(strains, found)

    def log_favour(strain: Floats) -> Floats:
        return _FAVOUR_POWER * np.log(np.clip(strain / rough, *_FAVOUR_RISES))

    favouring = replace(space, model=space.likelihood, log_favour=log_favour)
    draws = draws._replace(log_weights=draws.log_weights + log_favour(strains))
    pace = Pace(largest_step=0.5, last_effort=1, particles=effort.particles(0.5))
    found = temper_draws(favouring, density, draws, effort, pace, rng)
    strains = space.strain(found.draws.points)
    draws = found.draws._replace(log_weights=found.draws.log_weights - log_favour(strains))
    return quantile_limit(strains, found._replace(draws=draws), _RELATED_IN_THE_TAIL)


def _limits_of_chains(values: Floats, worth: float) -> Floats:
    """Copies of one particle may fill a tail. So the error is at least that of the mean."""
    count = values.shape[1]
    limit, error = _weighted_limits(values, np.full(values.shape, 1 / count)).T
    error_of_one = np.maximum(error * math.sqrt(count), values.std(axis=1))
    return np.column_stack([limit, error_of_one / math.sqrt(worth)])


def _weighted_limits(values: Floats, weights: Floats) -> Floats:
    """From (posterior, draw) to (posterior, value and error).

    The error is that of the probability above the limit, over the density there.
    """
    lower, limit, upper = _quantiles(values, weights, (0.9, CREDIBILITY, 0.98)).T
    excess = (values >= limit[:, None]) - (1 - CREDIBILITY)
    error = np.linalg.norm(weights * excess, axis=1) * (upper - lower) / (0.98 - 0.9)
    return np.column_stack([limit, error])


def _quantiles(values: Floats, weights: Floats, probabilities: Sequence[float]) -> Floats:
    """Of each row."""
    order = np.argsort(values, axis=1)
    rising = np.take_along_axis(values, order, axis=1)
    weights = np.take_along_axis(weights, order, axis=1)
    below = np.cumsum(weights, axis=1) - weights / 2
    return np.array([np.interp(probabilities, *row) for row in zip(below, rising, strict=True)])
