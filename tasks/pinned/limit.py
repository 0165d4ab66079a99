"""The 95% upper limit on strain: over the whole sky, and for a source in each part of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.likelihood.coordinates import STRAIN
from tasks.pinned.posterior import Effort, Pinned, finished, posterior
from tasks.pinned.space import Space
from tasks.samplers import strata
from tasks.samplers.importance import Draws, Histograms
from tasks.sky.pixel_places import on_the_sky

CREDIBILITY = 0.95
NSIDE = 4
PIXELS = 12 * NSIDE**2
_DRAWS_A_SAMPLE = 0.2
"""In each pixel."""
_FEWEST_IN_A_PIXEL = 12
"""Effective draws. With fewer, the pixel's posterior is tempered."""
_WORTH_OF_CHAINS = 16
"""Of such a pixel's samples, in independent ones. By their scatter about plain Monte Carlo."""


class Limit(NamedTuple):
    value: float
    error: float


def effort_for(samples: int) -> Effort:
    """A quantile in the tail needs more effective draws than an evidence does."""
    return Effort(samples, effective_share=0.4)


def upper_limit(space: Space, samples: int, rng: np.random.Generator) -> Limit:
    found = posterior(space, effort_for(samples), rng)
    return limit_of(space.strain(found.draws.points), found)


def limit_of(values: Floats, found: Pinned) -> Limit:
    """Of any quantity, from its value at each of the draws."""
    ((value, error),) = _weighted_limits(values[None], found.draws.weights[None]).tolist()
    if not found.runs:
        return Limit(value, error)
    of_runs = np.quantile(values.reshape(found.runs, -1), CREDIBILITY, axis=1)
    return Limit(value, max(error, float(of_runs.std(ddof=1) / math.sqrt(found.runs))))


def limit_and_map(space: Space, samples: int, rng: np.random.Generator) -> tuple[Limit, Floats]:
    """The map is on (pixel, value and error). Each pixel gets the same number of draws."""

    def log_integrand(in_pixels: Floats) -> Floats:
        return space.quickest(on_the_sky(in_pixels, NSIDE))

    def by_rising_snr(in_pixels: Floats) -> Floats:
        """The same, but sooner: eight points at a time take as long as the loudest of them."""
        order = np.argsort(in_pixels[:, space.column(STRAIN)])
        values = np.empty(len(order))
        values[order] = log_integrand(in_pixels.take(order, axis=0))
        return values

    beside_the_sky = np.arange(len(space.periodic)) > 1
    density = Histograms.adapted(log_integrand, beside_the_sky, rng)
    draws = density.draw(by_rising_snr, PIXELS * math.ceil(_DRAWS_A_SAMPLE * samples), rng)
    over_the_sky = draws._replace(points=on_the_sky(draws.points, NSIDE))
    found = finished(space, density, over_the_sky, effort_for(samples), rng)

    log_weights = draws.log_weights.reshape(PIXELS, -1)
    weights = softmax(log_weights, axis=1)
    strains = space.strain(over_the_sky.points)
    limits = _weighted_limits(strains.reshape(PIXELS, -1), weights)
    effective = 1 / np.sum(weights**2, axis=1)
    if len(poor := np.flatnonzero(effective < _FEWEST_IN_A_PIXEL)):
        start = Draws(draws.points.reshape(*weights.shape, -1)[poor], log_weights[poor])
        periodic = space.periodic & beside_the_sky
        tempered = strata.temper_each(log_integrand, density, start, PIXELS, periodic, rng)
        visited = space.strain(on_the_sky(np.concatenate(tempered), NSIDE))
        limits[poor] = _limits_of_chains(visited.reshape(len(poor), -1))
    of_draws = space.strain(found.draws.points) if found.runs else strains
    return limit_of(of_draws, found), limits


def _limits_of_chains(values: Floats) -> Floats:
    count = values.shape[1]
    limits = _weighted_limits(values, np.full(values.shape, 1 / count))
    return limits * (1, math.sqrt(count / _WORTH_OF_CHAINS))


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
