"""What one pulsar adds to the evidence for a source.

Its dropout factor is B over the Bayes factor of a source that all the other pulsars see, and it
does not (Aggarwal et al. 2019, ApJ 880, 116). Either way its data inform the background.
"""

from dataclasses import replace

import numpy as np

from tasks.inference.sampling import explore
from tasks.inference.space import Space
from tasks.samplers.samples import Samples

_SAMPLES = 1000
_SIZE = 4
_SIZE_WITHOUT = 2
_LEAST_EFFECTIVE = 0.3
"""The share of the samples that must survive reweighting."""


def sample_with_all(space: Space, rng: np.random.Generator) -> Samples:
    """Return equally weighted samples of a source that every pulsar sees."""
    return explore(space, _SIZE, rng).resample(_SAMPLES, rng)


def log_dropout(space: Space, with_all: Samples, pulsar: int, rng: np.random.Generator) -> float:
    """Reweight the samples `with_all`. If the pulsar shapes them, sample afresh without it."""
    factors = np.ones(space.basis.pulsars, complex)
    factors[pulsar] = 0
    without = replace(space, factors=factors)
    found = with_all.reweight(without.quickest(with_all.points) - space.quickest(with_all.points))
    if found.effective < _LEAST_EFFECTIVE * _SAMPLES:
        found = explore(without, _SIZE_WITHOUT, rng)
    return float(with_all.log_evidence - found.log_evidence)
