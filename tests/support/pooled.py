"""Bayes factors and limits from a fixed number of runs, with no store."""

import numpy as np

from tasks.inference.evidence import Estimate, Pool
from tasks.inference.limits import Limit, pool_limit, pool_map, sample_limit
from tasks.inference.sampling import sample_posterior
from tasks.likelihood.coordinates import ANY_STRAIN, STRAIN


def pooled_factor(space, runs=4, size=2, seed=0, alone=None):
    """Return ln B. With the `Estimate` of noise `alone`, it is against Hellings–Downs."""
    rng = np.random.default_rng(seed)
    samples, log_correlated, seen = zip(
        *(sample_posterior(space, size, rng) for _ in range(runs)), strict=True
    )
    log_weights = np.array([each.log_weights - np.log(len(each.points)) for each in samples])
    pool = Pool(log_weights[None], np.full((1, runs), -np.log(runs)))
    if alone:
        pool = pool.correlate(np.array(log_correlated), np.array(seen), alone)
    return Estimate(*np.ravel(pool.strata))


def pooled_limits(space, runs=4, size=1, seed=0, sample=sample_limit):
    """Return the limit with an uncorrelated background, and that with Hellings–Downs."""
    rng = np.random.default_rng(seed)
    found = [sample(space, size, rng) for _ in range(runs)]
    strains = np.stack([ANY_STRAIN.strain(each.samples.points[..., STRAIN]) for each in found], 1)
    plain = np.stack([each.samples.log_weights for each in found], 1)
    correlated = plain + np.stack([each.log_correlated for each in found], 1)
    pool = pool_limit if sample is sample_limit else pool_map
    return [Limit(*np.squeeze(pool(strains, each, np.zeros(runs)))) for each in (plain, correlated)]
