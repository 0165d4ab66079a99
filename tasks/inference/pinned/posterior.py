"""The evidence and the samples of a pinned source.

Weighted draws come first, since they are quick. Beside a loud source too few of them count, and
tempering goes on from them.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.inference.pinned.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN, STRAIN
from tasks.likelihood.protocol import Cube
from tasks.samplers.importance import Draws, Histograms
from tasks.samplers.tempering import Pace, Posterior, anneal, bridge, resample

# These five are for each of the samples that are asked for.
_FIRST_DRAWS = 3
_DRAWS_BEFORE_TEMPERING = 10
_MOST_DRAWS = 50
_PARTICLES = 0.3
_CORRECTED = 0.05

_RELATED = 10
"""So many particles are worth about one independent draw. Two runs may agree by chance."""
_FEWEST_PARTICLES = 150
_FEWEST_CORRECTED = 48
_USUAL_SCATTER = 0.5
_WIDEST_SCATTER = 1.2
"""Of the corrections to ln L. Beyond the first, more are taken. Beyond the second, a few hundred
are no guide to the rest."""


class Effort(NamedTuple):
    samples: int
    effective_share: float = 0.15
    """Weighted draws suffice if this share of `samples` is effective."""
    runs: int = 2
    """Of tempering, if it comes to that."""
    exact: bool = True
    """If not, the model's quickest likelihood serves."""

    @classmethod
    def brief(cls, samples: int) -> "Effort":
        """For one of many evidences that are only compared with each other."""
        return cls(int(0.3 * samples), runs=1, exact=False)

    @property
    def effective(self) -> float:
        return self.effective_share * self.samples

    def particles(self, share: float) -> int:
        """For each run of tempering."""
        return max(int(share * self.samples), _FEWEST_PARTICLES)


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

    def independent_halves(self, count: int, rng: np.random.Generator) -> Floats:
        """Equally weighted samples, whose first and second halves share no draw."""
        number = np.arange(len(self.draws.points))
        in_second = 2 * self.runs * number // len(number) % 2 if self.runs else number % 2
        halves = [Draws(*(each[in_second == k] for each in self.draws)) for k in (0, 1)]
        sizes = count // 2, count - count // 2
        pairs = zip(halves, sizes, strict=True)
        return np.concatenate([each.points[resample(each.weights, n, rng)] for each, n in pairs])


def posterior(space: Space, effort: Effort, rng: np.random.Generator) -> Pinned:
    density = Histograms.adapt(space.quickest, np.ones(len(space.periodic), bool), rng)
    draws = density.draw(space.quickest, _FIRST_DRAWS * effort.samples, rng)
    while draws.effective < effort.effective:
        drawn = len(draws.points)
        needed = drawn * effort.effective / draws.effective
        hopeless = needed > _MOST_DRAWS * effort.samples
        if hopeless and drawn >= _DRAWS_BEFORE_TEMPERING * effort.samples:
            break
        more = int(np.clip(needed - drawn, effort.samples, drawn))
        draws = draws.concatenate(density.draw(space.quickest, more, rng))
    pace = Pace(largest_step=1.0, last_effort=2, particles=effort.particles(_PARTICLES))
    found = from_draws(space, draws, effort, rng)
    return found or temper_draws(space, density, draws, effort, pace, rng)


def from_draws(
    space: Space, draws: Draws, effort: Effort, rng: np.random.Generator
) -> Pinned | None:
    """From draws that were weighted by the quickest likelihood, or None if they do not suffice."""
    if draws.effective < effort.effective:
        return None
    return _correct(space, Pinned(draws, draws.log_evidence_error), effort, rng)


def temper_draws(
    space: Space,
    density: Histograms,
    draws: Draws,
    effort: Effort,
    pace: Pace,
    rng: np.random.Generator,
) -> Pinned:
    """Going on from such `draws` of this density."""
    runs = []
    for first in range(effort.runs):
        points, ratio = (each[first :: effort.runs] for each in draws)
        runs.append(
            anneal(density.log_density, space.quickest, points, space.periodic, rng, pace, ratio)
        )
    corrected = _correct(space, _pool_runs(runs), effort, rng)
    return corrected or _pool_runs([_make_exact(space, each, rng) for each in runs])


def _pool_runs(runs: list[Posterior]) -> Pinned:
    """Each counts by its evidence. One run alone has no error."""
    evidence = np.array([each.log_evidence for each in runs])
    points = np.concatenate([each.points for each in runs])
    error = evidence.std(ddof=1) / math.sqrt(len(runs)) if len(runs) > 1 else math.nan
    error = math.hypot(error, math.sqrt(_RELATED / len(points)))
    return Pinned(Draws(points, np.repeat(evidence, len(runs[0].points))), error, len(runs))


def _correct(
    space: Space, found: Pinned, effort: Effort, rng: np.random.Generator
) -> Pinned | None:
    """From the quickest likelihood to the exact one, or None if they are too far apart.

    The exact one is slow, so it is taken at a few samples. Their ratio is then fitted as a straight
    line in the share of SNR.
    """
    if not (effort.exact and space.coarse):
        return found
    count = max(int(_CORRECTED * effort.samples), _FEWEST_CORRECTED)
    chosen = found.samples(count, rng)
    log_ratio = _log_corrections(space, chosen, rng)
    if log_ratio.std() > _WIDEST_SCATTER:
        return None
    if log_ratio.std() > _USUAL_SCATTER:
        more = found.samples(2 * count, rng)
        chosen = np.concatenate([chosen, more])
        log_ratio = np.concatenate([log_ratio, _log_corrections(space, more, rng)])
    ratio = np.exp(log_ratio)
    column = space.column(STRAIN)
    line = np.polynomial.Polynomial.fit(chosen[:, column], ratio, 1)
    smooth = line(found.draws.points[:, column]).clip(ratio.min(), ratio.max())
    draws = found.draws._replace(log_weights=found.draws.log_weights + np.log(smooth))
    error = ratio.std() / ratio.mean() / math.sqrt(len(ratio))
    return found._replace(draws=draws, error=math.hypot(found.error, error))


def _log_corrections(space: Space, shares: Floats, rng: np.random.Generator) -> Floats:
    log_ratio = space.fine(shares) - space.quickest(shares)
    points = space.place(shares).points
    return log_ratio + space.likelihood.log_corrections(points, ANY_STRAIN, rng)


def _make_exact(space: Space, run: Posterior, rng: np.random.Generator) -> Posterior:
    """The slow way, with every particle."""
    cube = Cube(
        lambda shares: space.place(shares).points,
        space.periodic,
        ANY_STRAIN,
        lambda shares: space.place(shares).log_ratio,
    )
    fine = bridge(run, space.fine, space.quickest, space.periodic, rng)
    return space.likelihood.reweight_to_exact(fine, cube, rng)
