"""What the likelihoods of all signal models share, in noise that is fitted with the source."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise import correlations
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.draws import PulsarDraws
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.log_sum import log_sum
from tasks.likelihood.window import Window


@dataclass(frozen=True, eq=False)
class FittedNoiseLikelihood(ABC):
    """The last coordinates are the background's free parameters. Each cell of the background has
    an equal share of them, and the likelihood makes up for that."""

    survey: Survey

    @property
    def window(self) -> Window:
        return self.survey.window

    @cached_property
    def noise_alone(self) -> NoiseAlone:
        """On the same cells, so that the errors of the two quadratures largely cancel."""
        return NoiseAlone(self.survey, self._cells, self._log_evidence)

    def log_weights(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Floats:
        """Under Hellings and Downs's correlations, of an even selection of posterior samples."""
        count = self.noise_alone.draws_to_weigh(len(points))
        chosen = points[np.linspace(0, len(points) - 1, count).astype(int)]
        own = self._draws(chosen, strains, rng)
        curve = self.noise_alone.hellings_downs
        return correlations.log_weights(self.survey.pulsars, own, self._variances(chosen), curve)

    @property
    @abstractmethod
    def _cells(self) -> Cells:
        """Of the background."""

    @property
    @abstractmethod
    def _log_evidence(self) -> Floats:
        """ln L of each of them, with no source."""

    @abstractmethod
    def _draws(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> list[PulsarDraws]:
        """Each pulsar's. With no `rng`, the likeliest."""

    def _background_samples(self, points: Floats) -> dict[str, Floats]:
        return self.noise_alone.background_values(*locate(points, self._cells))

    def _variances(self, points: Floats) -> Floats:
        """The background's, at each point."""
        cell, *_ = locate(points, self._cells)
        return self._cells.variances(self.window.span)[cell]


def locate(points: Floats, cells: Cells) -> tuple[Integers, Floats, Floats]:
    """Each point's cell of the background, and its place within that."""
    free = cells.prior.free
    own = dict(zip(free, points[:, points.shape[1] - len(free) :].T, strict=True))
    middle = np.full(len(points), 0.5)
    return cells.locate(own.get("log10_amplitude", middle), own.get("gamma", middle))


def log_density(cells: Cells, log_evidence: Floats) -> Floats:
    """Of the posterior in noise alone, in each cell's share of the coordinates."""
    log_posterior = log_evidence + cells.log_prior
    return log_posterior - log_sum(log_posterior, axis=0) + math.log(len(cells))
