"""95% upper limits on strain: one run's samples, and the limit from several runs.

A limit is set by the posterior's tail, which often consists of edge-on sources in a narrow range of
polarization. So the prior is multiplied by a factor that rises towards the limit, and the samples
are then weighted by one over that.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from tasks.arrays import Booleans, Floats
from tasks.inference.sampling import PILOT_DRAWS, adapt, explore, refine
from tasks.inference.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.likelihood.fitted_noise.cells import middles
from tasks.likelihood.protocol import Evaluate
from tasks.samplers.importance import Histograms
from tasks.samplers.points import log_sum
from tasks.samplers.samples import Samples
from tasks.samplers.tempering import Pace, temper
from tasks.sky.cosmology import redshift_at

CREDIBILITY = 0.95
NSIDE = 4
PIXELS = 12 * NSIDE**2
SAMPLES = 512
SAMPLES_A_PIXEL = 8

# These four are for a run of size 1.
_DRAWS = 6000
_DRAWS_A_PIXEL = 96
_PARTICLES_A_PIXEL = 24
_ENOUGH_A_PIXEL = 2

_FAVOUR_RISES = (0.2, 1.3)
"""Strong sources are favoured as h², between these multiples of a rough limit."""
_THINNING_POWER = 2.5
_TOP_OF_A_PRIOR = 0.9
_AT_THE_TOP = 0.0025


class LimitRun(NamedTuple):
    samples: Samples
    """They are in the likelihood's coordinates, and on (stratum, sample)."""
    log_correlated: Floats
    """ln of each one's further weight under Hellings and Downs's correlations."""
    parameters: dict[str, Floats]
    """`Space.parameters` of the samples, with the strata end to end."""


def sample_limit(space: Space, size: int, rng: np.random.Generator) -> LimitRun:
    """Return one run's samples, in one stratum."""
    space = _favour_the_tail(space, rng)
    space, found, log_integrand = refine(space, explore(space, size, rng, _DRAWS), size, rng)
    found = Samples(found.points[None], found.log_weights[None])
    return _thin(space, found, log_integrand, SAMPLES, rng)


def sample_limit_map(space: Space, size: int, rng: np.random.Generator) -> LimitRun:
    """Return one run's samples, for a source in each pixel."""
    space = _favour_the_tail(replace(space, nside=NSIDE), rng)
    density = adapt(space, rng)
    points, log_weights = density.draw(space.quickest, PIXELS * _DRAWS_A_PIXEL * size, rng)
    draws = Samples(points.reshape(PIXELS, -1, points.shape[1]), log_weights.reshape(PIXELS, -1))
    pace = Pace(_PARTICLES_A_PIXEL * size, _ENOUGH_A_PIXEL * size, moves=2, last_moves=5)
    found = temper(density.log_density, space.quickest, draws, space.periodic, pace, rng)
    return _thin(space, found, space.quickest, SAMPLES_A_PIXEL, rng)


def _favour_the_tail(space: Space, rng: np.random.Generator) -> Space:
    pilot = Histograms.flat(len(space.periodic)).draw(space.quickest, PILOT_DRAWS, rng)
    (rough,) = quantiles(space.strain(pilot.points), pilot.weights, [CREDIBILITY])

    def log_favour(strain: Floats) -> Floats:
        return 2 * np.log(np.clip(strain / rough, *_FAVOUR_RISES))

    return replace(space, model=space.likelihood, log_favour=log_favour)


def _thin(
    space: Space, found: Samples, log_integrand: Evaluate, count: int, rng: np.random.Generator
) -> LimitRun:
    """Keep `count` samples of each stratum, and weigh them under the correlations.

    The samples are cut into slices of strain, which are thinnest in the tail, and the middle one of
    each is kept, with the weight of its whole slice. The correlations favour some backgrounds far
    more than others, so the slices are cut to keep those more often.
    """
    assert space.log_favour
    strains = space.strain(np.concatenate(found.points)).reshape(found.log_weights.shape)
    found = found.reweight(-space.log_favour(strains)).take(np.argsort(strains, axis=1))
    shares = np.concatenate(found.points)
    points = space.place(shares).points
    trend = space.likelihood.correlation_trend(points)
    tilted = found.reweight(trend.reshape(strains.shape))

    edges = 1 - np.linspace(1, 0, count + 1) ** _THINNING_POWER
    below = [np.cumsum(np.pad(each.weights, ((0, 0), (1, 0))), axis=1) for each in (tilted, found)]
    within = [np.searchsorted(own[1:-1], middles(edges)) for own in below[0]]
    kept = within + np.arange(0, strains.size, np.size(strains, 1))[:, None]
    masses = np.diff([np.interp(edges, *pair) for pair in zip(*below, strict=True)])
    log_weights = found.log_evidence[:, None] + np.log(count * masses.clip(1e-300))
    log_tilted = tilted.log_evidence[:, None] + np.log(count * np.diff(edges)) - trend[kept]

    chosen = shares[kept.ravel()]
    log_finer = (space.fine(chosen) - log_integrand(chosen)).reshape(kept.shape)
    own = space.likelihood.correlate_roughly(points[kept.ravel()], ANY_STRAIN, rng)
    log_correlated = log_tilted + own.reshape(kept.shape) - log_weights
    samples = Samples(points[kept], log_weights + log_finer)
    return LimitRun(samples, log_correlated, space.parameters(chosen))


class Limit(NamedTuple):
    value: Floats
    error: Floats


def pool_limit(values: Floats, log_weights: Floats, log_shares: Floats) -> Limit:
    """Return the limit on any quantity, from its samples on (…, run, sample).

    Its error is the scatter of the runs' own limits about it. A few runs can agree by chance while
    a few heavy samples set the limit, so it is no less than 3σ √(1/n − 2/N). A quantile loses
    that when N samples of deviation σ have the effective number n. Thinning alone halves N.
    """
    whole, _ = _mixed_limit(values, log_weights, log_shares)
    own, _ = _mixed_limit(values[..., None, :], log_weights[..., None, :], np.zeros(1))
    shares = softmax(log_shares)
    scatter = np.sqrt((own - whole[..., None]) ** 2 @ (shares**2 / (1 - shares)))

    both = (-2, -1)
    effective = 1 / np.sum(softmax(log_weights + log_shares[:, None], axis=both) ** 2, axis=both)
    by_run = softmax(log_weights, axis=-1) * shares[:, None]  # one heavy run cannot narrow these
    mean = np.sum(by_run * values, axis=both, keepdims=True)
    deviation = np.sqrt(np.sum(by_run * (values - mean) ** 2, axis=both))
    loss = np.maximum(1 / effective - 2 / np.prod(values.shape[-2:]), 0)
    return Limit(whole, np.maximum(scatter, 3 * deviation * np.sqrt(loss)))


def _mixed_limit(values: Floats, log_weights: Floats, log_shares: Floats) -> Limit:
    """Return the limit of the runs' mixture, with a quick error that serves the pixels of a map.

    The posterior's CDF is the mean of the runs', each weighted by its evidence times its share of
    the effort. The error is the scatter of their CDFs at the limit, over the density there.
    """
    rising, below = _cdf(values, softmax(log_weights, axis=-1))
    log_above = np.log1p(-below.clip(max=1 - 1e-12))  # in a tail, this is nearly a straight line
    shares = softmax(log_sum(log_weights, axis=-1) + log_shares, axis=-1)
    grid = np.sort(values.reshape(*values.shape[:-2], -1))
    above = np.exp(_interpolate(grid[..., None, :], rising, log_above))
    depth = -np.log(np.sum(shares[..., None] * above, axis=-2))
    found = _interpolate(-np.log1p(-np.array([0.9, CREDIBILITY, 0.98])), depth, grid)
    lower, limit, upper = np.moveaxis(found, -1, 0)
    above = np.exp(_interpolate(limit[..., None, None], rising, log_above)[..., 0])
    excess = above - (1 - CREDIBILITY)
    variance = np.sum((shares * excess) ** 2 / (1 - shares).clip(1e-3), axis=-1)
    density = (1 - CREDIBILITY) * np.log((1 - 0.9) / (1 - 0.98)) / (upper - lower).clip(1e-300)
    return Limit(limit, np.sqrt(variance) / density)


def pool_map(values: Floats, log_weights: Floats, log_shares: Floats) -> Limit:
    """Return the limit on (pixel,), less its bias.

    Few draws tend to miss a pixel's rare, heavy weights, and its limit then comes out low. The
    jackknife measures that by leaving out each quarter of the runs. Its value in one pixel is
    noisy, so the mean over the sky serves for all.
    """
    whole = _mixed_limit(values, log_weights, log_shares)
    quarters = np.arange(len(log_shares)) % 4 != np.arange(4)[:, None]
    parts = [_mixed_limit(values[:, k], log_weights[:, k], log_shares[k]).value for k in quarters]
    factor = np.exp(3 * np.mean(np.log(whole.value / parts)))
    return Limit(factor * whole.value, factor * whole.error)


def is_set_by_prior(share_of_top: Floats, weights: Floats) -> Booleans:
    """Return whether the data fail to exclude the top of a uniform prior. Samples are last.

    They fail if its last tenth holds over 0.25% of the posterior. At that density, a prior twice as
    wide would add half as much again to what lies above the limit.
    """
    return np.sum(weights * (share_of_top > _TOP_OF_A_PRIOR), axis=-1) > _AT_THE_TOP


def quantiles(values: Floats, weights: Floats, probabilities: ArrayLike) -> Floats:
    """Return the weighted quantiles along the last axis, on (…, probability)."""
    rising, below = _cdf(values, weights)
    return _interpolate(probabilities, below, rising)


def _cdf(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the values in rising order, and the probability below each."""
    order = np.argsort(values, axis=-1)
    weights = np.take_along_axis(weights, order, axis=-1)
    below = (np.cumsum(weights, axis=-1) - weights / 2) / weights.sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, order, axis=-1), below


_interpolate = np.vectorize(np.interp, signature="(k),(n),(n)->(k)")


def excluded_space(distances: Floats, relative_error: Floats) -> tuple[Floats, Floats]:
    """Return the excluded volume and the limit on the density, from distances on (…, pixel).

    A limit's relative error σ raises the mean of its distance cubed by 6σ², so that is divided out.
    An empty comoving volume V limits the density to −ln(0.05) / V.
    """
    volumes = 4 * np.pi / 3 * distances**3 / (1 + 6 * relative_error**2)
    comoving = np.mean(volumes / (1 + redshift_at(distances)) ** 3, axis=-1)
    return volumes.mean(axis=-1), -np.log(1 - CREDIBILITY) / comoving


def effective_radius(volume: ArrayLike) -> Floats:
    """Return the radius of a sphere of this volume."""
    return np.cbrt(3 * np.asarray(volume) / (4 * np.pi))


def runs_to_the_ends(shares: Floats) -> tuple[bool, bool]:
    """Return whether a posterior runs to the lower and to the upper end of its prior.

    `shares` are those of the prior below each sample. The outermost 0.5% must come within a tenth
    of the 90% interval of that end.
    """
    lowest, low, high, highest = np.quantile(shares, [0.005, 0.05, 0.95, 0.995])
    gap = 0.1 * (high - low)
    return bool(lowest < gap), bool(1 - highest < gap)
