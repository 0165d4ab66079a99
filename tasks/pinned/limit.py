"""The 95% upper limit on strain: over the whole sky, and for a source in each part of it."""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.pinned.posterior import Effort, Pinned, corrected, posterior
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
    weights = found.draws.weights
    if not found.runs:
        return _weighted_limit(values, weights)
    of_runs = np.quantile(values.reshape(found.runs, -1), CREDIBILITY, axis=1)
    error = of_runs.std(ddof=1) / math.sqrt(found.runs)
    return Limit(_quantile(values, weights, CREDIBILITY), float(error))


def limit_and_map(space: Space, samples: int, rng: np.random.Generator) -> tuple[Limit, Floats]:
    """The map is on (pixel, value and error). Each pixel gets the same number of draws."""

    def log_integrand(in_pixels: Floats) -> Floats:
        return space.quickest(_on_the_sky(in_pixels))

    density = Histograms.adapted(log_integrand, np.arange(len(space.periodic)) > 1, rng)
    draws = density.draw(log_integrand, PIXELS * math.ceil(_DRAWS_A_SAMPLE * samples), rng)
    draws = draws._replace(points=_on_the_sky(draws.points))
    effort = effort_for(samples)
    found = None
    if draws.effective >= effort.effective_share * samples:
        found = corrected(space, Pinned(draws, draws.log_evidence_error), samples, rng)
        draws = found.draws if found else draws
    found = found or posterior(space, effort, rng)

    pixels = [Draws(*each) for each in zip(*(np.split(x, PIXELS) for x in draws), strict=True)]
    limits = np.array([_weighted_limit(space.strain(each.points), each.weights) for each in pixels])
    poor = np.flatnonzero([each.effective < _FEWEST_IN_A_PIXEL for each in pixels])
    if len(poor):
        limits[poor] = _tempered_pixels(space, density, poor, rng)
    return limit_of(space.strain(found.draws.points), found), limits


def _tempered_pixels(
    space: Space, density: Histograms, pixels: np.ndarray, rng: np.random.Generator
) -> list[Limit]:
    def log_integrand(uniform: Floats) -> Floats:
        in_pixels, log_density = density.spread(uniform)
        return space.quickest(_on_the_sky(in_pixels)) - log_density

    periodic = space.periodic & (np.arange(len(space.periodic)) > 1)
    limits = []
    for samples in strata.posterior_of_each(log_integrand, pixels, PIXELS, periodic, rng):
        strain = space.strain(_on_the_sky(density.spread(samples)[0]))
        limit = _weighted_limit(strain, np.full(len(strain), 1 / len(strain)))
        related = len(strain) / strata.PARTICLES
        limits.append(Limit(limit.value, limit.error * math.sqrt(related)))
    return limits


def _on_the_sky(in_pixels: Floats) -> Floats:
    """The first two shares become those of α and sin δ. They were a pixel's number with the way
    across it, and the way up it. Areas stay the same."""
    from astropy_healpix import healpix_to_xyz

    pixel, across = np.divmod(np.minimum(in_pixels[:, 0] * PIXELS, PIXELS - 1e-9), 1)
    x, y, z = healpix_to_xyz(pixel.astype(int), NSIDE, across, in_pixels[:, 1], order="ring")
    return np.column_stack([np.arctan2(y, x) / (2 * np.pi) % 1, (z + 1) / 2, in_pixels[:, 2:]])


def _weighted_limit(values: Floats, weights: Floats) -> Limit:
    """The error is that of the probability above the limit, over the density there."""
    limit = _quantile(values, weights, CREDIBILITY)
    excess = (values >= limit) - (1 - CREDIBILITY)
    width = _quantile(values, weights, 0.98) - _quantile(values, weights, 0.9)
    return Limit(limit, float(np.linalg.norm(weights * excess) * width / (0.98 - 0.9)))


def _quantile(values: Floats, weights: Floats, probability: float) -> float:
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return float(np.interp(probability, below, values[order]))
