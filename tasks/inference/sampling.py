"""One run of the sampler: weighted samples of a pinned source, and so its Bayes factor.

A run starts from draws of a density that has adapted to the posterior, and tempers them if too few
carry weight. It does that with the model's quickest likelihood. A few of the samples then get the
weights that make them exact, with an uncorrelated background and with Hellings and Downs's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.inference.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.likelihood.protocol import Evaluate
from tasks.samplers.importance import Histograms
from tasks.samplers.samples import Samples
from tasks.samplers.tempering import Pace, bridge, temper

MOST_SAMPLES = 512
"""No run gives more."""
PILOT_DRAWS = 750
_PILOTS = 2
# These four are for a run of size 1.
_DRAWS = 2000
_PARTICLES = 250
_ENOUGH = 50
_SAMPLES = 32

_SIZE_TO_REFINE = 2
"""Refining is slow, and the first runs only show which strata matter."""
_LOUD = 5.5
"""Below this SNR the quickest likelihood is good enough."""
_WIDEST_SCATTER = 1.7
"""New noise models cost as much as a few hundred weights. So a run of size 1 would put up with this
scatter in ln of its weights, and a larger run with less."""
_WEAKEST_SEEN = 0.5
"""A source of a lower SNR changes neither the noise nor the evidence for its correlations."""


class Run(NamedTuple):
    samples: Samples
    """They are in the likelihood's coordinates, and exact for an uncorrelated background."""
    log_correlated: Floats
    """ln of each one's further weight under the correlations."""
    seen: Booleans
    """False where a source is too weak to be seen. Its further weight is that of noise alone."""


def sample_posterior(space: Space, size: int, rng: np.random.Generator) -> Run:
    likelihood = space.likelihood
    found = explore(space, size, rng)
    log_integrand = space.quickest
    if size >= _SIZE_TO_REFINE:
        space, found, log_integrand = refine(space, found, size, rng)
    weakest_first = np.argsort(space.place(found.points).snr)
    chosen = found.take(weakest_first).resample(min(_SAMPLES * size, MOST_SAMPLES), rng)
    points, _, snr, *_ = space.place(chosen.points)
    log_weights = chosen.log_weights + space.fine(chosen.points) - log_integrand(chosen.points)
    log_correlated = np.zeros(len(points))
    is_refitted = space.likelihood is not likelihood  # it is then inexact even with no source
    seen = (snr > _WEAKEST_SEEN) | is_refitted
    if seen.any():
        weights = space.likelihood.weigh(points[seen], ANY_STRAIN, rng)
        log_weights[seen] += weights.uncorrelated
        log_correlated[seen] = weights.correlated - weights.uncorrelated
    return Run(Samples(points, log_weights), log_correlated, seen)


def explore(space: Space, size: int, rng: np.random.Generator, draws: int = _DRAWS) -> Samples:
    """Return samples of `space.quickest`, as shares of the space."""
    density = adapt(space, rng)
    start = density.draw(space.quickest, draws * size, rng)
    pace = Pace(_PARTICLES * size, _ENOUGH * size)
    return temper(density.log_density, space.quickest, start, space.periodic, pace, rng)


def adapt(space: Space, rng: np.random.Generator) -> Histograms:
    """Return a density that follows `space.quickest`. Any strata keep equal shares of it."""
    is_blind = not space.pin.knows_frequency and space.pin.position is None
    density = Histograms.flat(len(space.periodic), space.guide() if is_blind else None)
    adapting = np.arange(len(space.periodic)) >= (2 if space.nside else 0)
    for _ in range(_PILOTS):
        density = density.adapt(density.draw(space.quickest, PILOT_DRAWS, rng), adapting)
    return density


def refine(
    space: Space, found: Samples, size: int, rng: np.random.Generator
) -> tuple[Space, Samples, Evaluate]:
    """Carry samples of `space.quickest` on to a better likelihood, if weights would not do.

    That is so beside a loud source. This returns the new space, the samples, and the integrand of
    which they are samples.
    """
    was_tempered = np.ptp(found.log_weights) == 0
    if not was_tempered or np.median(space.place(found.points).snr) < _LOUD:
        return space, found, space.quickest
    particles = found.resample(_PARTICLES * size, rng)
    points = space.place(particles.points).points
    model = space.likelihood.refit(points, ANY_STRAIN, _WIDEST_SCATTER / size**0.5, rng)
    refitted = replace(space, model=model)
    bridged = bridge(particles, space.quickest, refitted.fine, space.periodic, rng)
    return refitted, bridged, refitted.fine
