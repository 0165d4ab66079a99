"""The 95% upper limit on strain at one frequency, under a prior that is uniform in strain."""

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, STRAIN
from tasks.likelihood.model_likelihood import ModelLikelihood
from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import Posterior, temper
from tasks.statistics.exact_noise import in_exact_noise

CREDIBILITY = 0.95
_RUNS = 3


def upper_limit(
    likelihood: ModelLikelihood, f_gw: float, highest: float, samples: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The limit from a few independent runs, pooled by their evidence, and its error."""
    log_likelihood = likelihood.at(f_gw, ANY_STRAIN)
    coarse = likelihood.coarse(ANY_STRAIN)
    free = np.arange(len(likelihood.periodic)) != FREQUENCY
    strain_column = int(free[:STRAIN].sum())

    def points_of(shares: Floats) -> Floats:
        points = np.zeros((len(shares), len(free)))
        points[:, free] = shares
        points[:, STRAIN] = ANY_STRAIN.coordinate(highest * shares[:, strain_column])
        points[:, FREQUENCY] = likelihood.window.fraction(f_gw)
        return points

    def run() -> Posterior:
        """The limit is set by the posterior's tail, where pulsars are blind. Any proposal but the
        prior would starve that."""
        periodic = likelihood.periodic[free]
        found = temper(
            lambda shares: log_likelihood(points_of(shares)),
            Proposal.flat(),
            periodic,
            samples,
            rng,
            coarse=(lambda shares: coarse(points_of(shares))) if coarse else None,
        )
        return in_exact_noise(likelihood, found, points_of, periodic, ANY_STRAIN, rng)

    runs = [run() for _ in range(_RUNS)]
    strains = np.array([highest * run.points[:, strain_column] for run in runs])
    weights = np.repeat(softmax([run.log_evidence for run in runs]), samples)
    pooled = np.quantile(strains.ravel(), CREDIBILITY, weights=weights, method="inverted_cdf")
    scatter = np.quantile(strains, CREDIBILITY, axis=1).std(ddof=1)
    return float(pooled), float(scatter / np.sqrt(_RUNS))
