"""What one pulsar adds to the evidence for a source.

Its dropout factor is B over the Bayes factor of a source that all the other pulsars see, and it
does not (Aggarwal et al. 2019, ApJ 880, 116). Either way its data inform the background.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.inference.pinned.posterior import Effort, posterior
from tasks.inference.pinned.space import Space
from tasks.samplers.importance import Draws

_LEAST_EFFECTIVE = 0.3
"""The share of the samples that must survive reweighting."""


class WithAll(NamedTuple):
    """The posterior of a source that every pulsar sees."""

    log_bayes_factor: float
    samples: Floats
    log_integrand: Floats

    @classmethod
    def sample(cls, space: Space, samples: int, rng: np.random.Generator) -> "WithAll":
        found = posterior(space, Effort(samples, runs=1, exact=False), rng)
        chosen = found.samples(samples // 2, rng)
        return cls(found.draws.log_evidence, chosen, space.quickest(chosen))


def log_dropout(space: Space, with_all: WithAll, pulsar: int, rng: np.random.Generator) -> float:
    """By reweighting those samples. If the pulsar shapes them, the evidence is found afresh."""
    factors = np.ones(space.basis.pulsars, complex)
    factors[pulsar] = 0
    without = replace(space, factors=factors)
    samples = with_all.samples
    reweighted = Draws(samples, without.quickest(samples) - with_all.log_integrand)
    if reweighted.effective >= _LEAST_EFFECTIVE * len(samples):
        return -reweighted.log_evidence
    afresh = posterior(without, Effort(len(samples), runs=1, exact=False), rng)
    return with_all.log_bayes_factor - afresh.draws.log_evidence
