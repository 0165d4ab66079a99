"""The evidence and the samples of a pinned source.

Weighted draws come first, since they are quick. Beside a loud source too few of them count, and
tempering takes over.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.coordinates import ANY_STRAIN, STRAIN
from tasks.likelihood.fitted_noise.evolving import EvolvingInFittedNoise
from tasks.pinned.space import Space
from tasks.samplers.importance import Draws, Histograms
from tasks.samplers.tempering import Posterior, resample, temper
from tasks.statistics.exact_noise import in_exact_noise

_BATCH = 3
_MOST_DRAWS = 200
"""For each sample that is asked for. Tempering would cost some five times as much."""
_LEAST_SHARE = 0.25
"""Of the effective draws that are wanted, with which that many may end."""
_CORRECTED_SHARE = 0.05
_FEWEST_CORRECTED = 48
_WIDEST_SCATTER = 1.0
"""Of the corrections to ln L. Beyond it, the quick likelihood is no guide."""


class Pinned(NamedTuple):
    draws: Draws
    """Shares of the space. The mean of their weights is the Bayes factor."""
    error: float
    """Of ln B."""
    runs: int = 0
    """If they were tempered: how many independent runs of one length the draws are made of."""

    def samples(self, count: int, rng: np.random.Generator) -> Floats:
        """Equally weighted."""
        return self.draws.points[resample(self.draws.weights, count, rng)]


class Effort(NamedTuple):
    samples: int
    effective_share: float = 0.15
    """Weighted draws go on until this share of `samples` is effective."""
    runs: int = 2
    """Of tempering, if it comes to that. Each has half as many particles as `samples`."""
    exact: bool = True
    """If not, the model's quickest likelihood serves."""

    @classmethod
    def brief(cls, samples: int) -> "Effort":
        """For one of many evidences that are only compared with each other."""
        return cls(int(0.3 * samples), runs=1, exact=False)


def posterior(space: Space, effort: Effort, rng: np.random.Generator) -> Pinned:
    found = _weighted(space, effort, rng)
    if found and effort.exact:
        found = corrected(space, found, effort.samples, rng)
    return found or tempered(space, effort, rng)


def _weighted(space: Space, effort: Effort, rng: np.random.Generator) -> Pinned | None:
    """None if enough effective draws would take too long."""
    density = Histograms.adapted(space.quickest, np.ones(len(space.periodic), bool), rng)
    wanted = effort.effective_share * effort.samples
    draws = density.draw(space.quickest, _BATCH * effort.samples, rng)
    most = _MOST_DRAWS * effort.samples
    while draws.effective < wanted:
        drawn = len(draws.points)
        needed = drawn * wanted / draws.effective
        if _LEAST_SHARE * needed > most and drawn > _BATCH * effort.samples:
            return None
        if drawn >= most:
            break
        more = int(np.clip(needed - drawn, effort.samples, drawn))
        draws = draws.joined(density.draw(space.quickest, more, rng))
    return Pinned(draws, draws.log_evidence_error)


def corrected(space: Space, found: Pinned, samples: int, rng: np.random.Generator) -> Pinned | None:
    """From the quickest likelihood to the exact one, or None if they are too far apart.

    The exact one is slow, so it is taken at a few samples. Their ratio is then fitted as a straight
    line in the share of SNR.
    """
    if space.coarse is None:
        return found
    chosen = found.samples(max(int(_CORRECTED_SHARE * samples), _FEWEST_CORRECTED), rng)
    log_ratio = space.fine(chosen) - space.coarse(chosen)
    if isinstance(space.likelihood, EvolvingInFittedNoise):
        log_ratio += space.likelihood.corrections(space.place(chosen).points, ANY_STRAIN, rng)
    if log_ratio.std() > _WIDEST_SCATTER:
        return None
    ratio = np.exp(log_ratio)
    column = space.column(STRAIN)
    line = np.polynomial.Polynomial.fit(chosen[:, column], ratio, 1)
    smooth = line(found.draws.points[:, column]).clip(ratio.min(), ratio.max())
    draws = found.draws._replace(log_weights=found.draws.log_weights + np.log(smooth))
    error = ratio.std() / ratio.mean() / math.sqrt(len(ratio))
    return Pinned(draws, math.hypot(found.error, error))


def tempered(space: Space, effort: Effort, rng: np.random.Generator) -> Pinned:
    """Each run counts by its evidence."""
    proposal = space.proposal()
    particles = effort.samples // 2
    runs = effort.runs

    def run() -> Posterior:
        if not effort.exact:
            return temper(space.quickest, proposal, space.periodic, particles, rng)
        found = temper(space.fine, proposal, space.periodic, particles, rng, space.coarse)
        return in_exact_noise(
            space.likelihood,
            found,
            lambda shares: space.place(shares).points,
            space.periodic,
            ANY_STRAIN,
            rng,
            lambda shares: space.place(shares).log_ratio,
        )

    found = [run() for _ in range(runs)]
    evidence = np.array([each.log_evidence for each in found])
    draws = Draws(np.concatenate([each.points for each in found]), np.repeat(evidence, particles))
    error = evidence.std(ddof=1) / math.sqrt(runs) if runs > 1 else math.nan
    return Pinned(draws, float(error), runs)
