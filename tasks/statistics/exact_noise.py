"""The last step of an evolving posterior in fitted noise.

Its likelihood lets a few noise models stand for all. The samples are reweighted to the exact sum.
"""

from collections.abc import Callable

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise.evolving import EvolvingInFittedNoise
from tasks.likelihood.model_likelihood import ModelLikelihood
from tasks.samplers.choice import evenly
from tasks.samplers.tempering import Posterior, bridge, reweighted

_TRIED = 64
_WIDEST_SCATTER = 0.5
"""Of ln of the weights. It leaves an effective three quarters of the samples."""


def in_exact_noise(
    likelihood: ModelLikelihood,
    found: Posterior,
    points_of: Callable[[Floats], Floats],
    periodic: Booleans,
    strains: Strains,
    rng: np.random.Generator,
    log_prior: Callable[[Floats], Floats | float] = lambda _: 0.0,
) -> Posterior:
    """`points_of` takes the sampler's points to the likelihood's, and `log_prior` is the prior's
    density among the former. Other likelihoods need nothing.

    Beside a loud source the weights would scatter, so the models are chosen again for that source.
    """
    if not isinstance(likelihood, EvolvingInFittedNoise):
        return found
    points = points_of(found.points)
    if likelihood.corrections(evenly(points, _TRIED), strains, rng).std() > _WIDEST_SCATTER:
        before = likelihood.over_band(strains)
        likelihood = likelihood.anchored_at(points, strains, rng)
        after = likelihood.over_band(strains)
        found = bridge(
            found,
            lambda x: after(points_of(x)) + log_prior(x),
            lambda x: before(points_of(x)) + log_prior(x),
            periodic,
            rng,
        )
    return reweighted(found, likelihood.corrections(points_of(found.points), strains, rng), rng)
