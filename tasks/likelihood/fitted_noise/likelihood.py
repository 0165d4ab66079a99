"""What the likelihoods of all signal models share, in noise that is fitted with the source."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise import correlations
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.draws import PulsarDraws
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.protocol import ModelLikelihood
from tasks.reduction.window import Window
from tasks.samplers.points import log_sum, thin
from tasks.signals.pulsar_distance import PulsarDistance

_BROADENING = 0.8
_ANYWHERE = 0.15
"""This share of the proposal is uniform, since a loud source moves the background far from its
posterior in noise alone."""


@dataclass(frozen=True, eq=False)
class FittedNoiseLikelihood(ModelLikelihood):
    """The base of the likelihoods that integrate the red noise out and sample the background.

    The last coordinates are the background's free parameters. Each cell of the background takes an
    equal share of their range, and the likelihood includes the factor that restores the prior.
    """

    survey: Survey
    distances: Sequence[PulsarDistance] = ()

    @property
    def window(self) -> Window:
        return self.survey.window

    @cached_property
    def noise_alone(self) -> NoiseAlone:
        """The posterior with no source. It uses the same cells, so that quadrature errors
        cancel."""
        return NoiseAlone(self.survey, self._cells, self._log_evidence)

    def log_weights(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Floats:
        """Return ln of the Hellings–Downs importance weights of evenly thinned posterior
        samples."""
        chosen = thin(points, self.noise_alone.draws_to_weigh(len(points)))
        own = self._draws(chosen, strains, rng)
        curve = self.noise_alone.hellings_downs
        return correlations.log_weights(self.survey.pulsars, own, self._variances(chosen), curve)

    def propose_background(self, points: Floats) -> tuple[Floats, Floats]:
        """Move uniform points' background coordinates to an importance proposal.

        The proposal is a little wider than the posterior in noise alone. This returns the moved
        points, and ln of their new density.
        """
        free = list(self.survey.prior.free)
        if not free:
            return points, np.zeros(len(points))
        moved = points.copy()
        own = dict(zip(free, moved[:, -len(free) :].T, strict=True))
        unused = np.full(len(points), 0.5)
        up = own.get("gamma", unused.copy())
        across = own.get("log10_amplitude", unused)
        grid = self._likely_backgrounds
        row, up[:] = _inverse(np.broadcast_to(grid.sum(axis=1), (len(up), len(grid))), up)
        column, across[:] = _inverse(grid[row], across)
        return moved, np.log(grid[row, column] * grid.size)

    @cached_property
    def _likely_backgrounds(self) -> Floats:
        """The probability of each cell: (row, column)."""
        likely = softmax(_BROADENING * log_density(self._cells, self._log_evidence))
        probability = (1 - _ANYWHERE) * likely + _ANYWHERE / len(likely)
        return probability.reshape(self._cells.row[-1] + 1, -1)

    @property
    @abstractmethod
    def _cells(self) -> Cells:
        """The cells of the background's prior."""

    @property
    @abstractmethod
    def _log_evidence(self) -> Floats:
        """ln L of each of those cells with no source, and with the red noise integrated out."""

    @abstractmethod
    def _draws(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> list[PulsarDraws]:
        """Draw each pulsar's red noise and phase at the points. With no `rng`, take the
        likeliest."""

    def _background_samples(self, points: Floats) -> dict[str, Floats]:
        return self.noise_alone.background_values(*locate(points, self._cells))

    def _variances(self, points: Floats) -> Floats:
        """Return the variances of the background's Fourier coefficients at each point."""
        cell, *_ = locate(points, self._cells)
        return self._cells.variances(self.window.span)[cell]


def locate(points: Floats, cells: Cells) -> tuple[Integers, Floats, Floats]:
    """Each point's cell of the background, and its place within that."""
    free = cells.prior.free
    own = dict(zip(free, points[:, points.shape[1] - len(free) :].T, strict=True))
    middle = np.full(len(points), 0.5)
    return cells.locate(own.get("log10_amplitude", middle), own.get("gamma", middle))


def _inverse(weights: Floats, share: Floats) -> tuple[Integers, Floats]:
    """Invert the CDF of each row's histogram on [0, 1]: return the bin and the place at `share`."""
    below = np.cumsum(weights, axis=1)
    wanted = share * below[:, -1]
    chosen = np.sum(below[:, :-1] <= wanted[:, None], axis=1)
    each = np.arange(len(share))
    within = 1 - (below[each, chosen] - wanted) / weights[each, chosen]
    return chosen, (chosen + within.clip(1e-9, 1 - 1e-9)) / weights.shape[1]


def log_density(cells: Cells, log_evidence: Floats) -> Floats:
    """Return ln of the background's posterior density in each cell, in the unit cube."""
    log_posterior = log_evidence + cells.log_prior
    return log_posterior - log_sum(log_posterior, axis=0) + math.log(len(cells))
