"""The 95% upper limit on strain: over the whole sky, and for a source in each part of it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.pinned.posterior import Effort, Pinned, finished, posterior
from tasks.pinned.space import Space
from tasks.samplers import strata
from tasks.samplers.importance import Draws, Histograms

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
    limit = _weighted_limit(values, found.draws.weights)
    if not found.runs:
        return limit
    of_runs = np.quantile(values.reshape(found.runs, -1), CREDIBILITY, axis=1)
    return Limit(limit.value, max(limit.error, float(of_runs.std(ddof=1) / math.sqrt(found.runs))))


def limit_and_map(space: Space, samples: int, rng: np.random.Generator) -> tuple[Limit, Floats]:
    """The map is on (pixel, value and error). Each pixel gets the same number of draws."""

    def log_integrand(in_pixels: Floats) -> Floats:
        return space.quickest(_on_the_sky(in_pixels))

    beside_the_sky = np.arange(len(space.periodic)) > 1
    density = Histograms.adapted(log_integrand, beside_the_sky, rng)
    draws = density.draw(log_integrand, PIXELS * math.ceil(_DRAWS_A_SAMPLE * samples), rng)
    on_the_sky = draws._replace(points=_on_the_sky(draws.points))
    found = finished(space, density, on_the_sky, effort_for(samples), rng)

    each_pixel = Draws(*(np.array(np.split(each, PIXELS)) for each in draws))
    pixels = [Draws(*each) for each in zip(*each_pixel, strict=True)]
    strains = space.strain(on_the_sky.points).reshape(PIXELS, -1)
    limits = np.array([_weighted_limit(strains[k], pixels[k].weights) for k in range(PIXELS)])
    if len(poor := np.flatnonzero([each.effective < _FEWEST_IN_A_PIXEL for each in pixels])):
        start = Draws(each_pixel.points[poor], each_pixel.log_weights[poor])
        periodic = space.periodic & beside_the_sky
        tempered = strata.temper_each(log_integrand, density, start, PIXELS, periodic, rng)
        visited = space.strain(_on_the_sky(np.concatenate(tempered))).reshape(len(poor), -1)
        limits[poor] = [_limit_of_chains(each) for each in visited]
    of_draws = space.strain(found.draws.points) if found.runs else strains.ravel()
    return limit_of(of_draws, found), limits


def _limit_of_chains(values: Floats) -> Limit:
    limit = _weighted_limit(values, np.full(len(values), 1 / len(values)))
    return Limit(limit.value, limit.error * math.sqrt(len(values) / _WORTH_OF_CHAINS))


def _on_the_sky(in_pixels: Floats) -> Floats:
    """The first two shares become those of α and sin δ. They were a pixel's number with the way
    across it, and the way up it. Areas stay the same."""
    from astropy_healpix import healpix_to_xyz

    pixel, across = np.divmod(np.minimum(in_pixels[:, 0] * PIXELS, PIXELS - 1e-9), 1)
    x, y, z = healpix_to_xyz(pixel.astype(int), NSIDE, across, in_pixels[:, 1], order="ring")
    return np.column_stack([np.arctan2(y, x) / (2 * np.pi) % 1, (z + 1) / 2, in_pixels[:, 2:]])


def _weighted_limit(values: Floats, weights: Floats) -> Limit:
    """The error is that of the probability above the limit, over the density there."""
    lower, limit, upper = _quantiles(values, weights, (0.9, CREDIBILITY, 0.98))
    excess = (values >= limit) - (1 - CREDIBILITY)
    return Limit(limit, float(np.linalg.norm(weights * excess) * (upper - lower) / (0.98 - 0.9)))


def _quantiles(values: Floats, weights: Floats, probabilities: Sequence[float]) -> list[float]:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(probabilities, below, values[order]).tolist()
