"""The `ModelLikelihood` of an evolving binary in noise that is fitted with it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from tasks.arrays import Booleans, Floats
from tasks.likelihood.coordinates import ANY_STRAIN, Strains
from tasks.likelihood.evolving import tables
from tasks.likelihood.evolving.grid import grid_size
from tasks.likelihood.evolving.likelihood import MASS, PERIODIC, EvolvingLikelihood
from tasks.likelihood.evolving.pulsar_integral import (
    COARSE,
    EVERY_DISTANCE,
    FINE,
    Accuracy,
    PulsarIntegral,
)
from tasks.likelihood.evolving.rough import rough_likelihood, sinusoid_log_likelihood
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.components import log_likelihoods_less
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood, locate, log_density
from tasks.likelihood.fitted_noise.representatives import (
    MOST_MODELS,
    representatives,
    strongest_lines,
)
from tasks.likelihood.protocol import Drawn, Evaluate, Factors, PulsarTerms, Rough
from tasks.noise.priors import NoisePriors
from tasks.reduction.window import Window
from tasks.samplers.points import log_sum, thin

_SIDE = 18
"""The background's prior is cut into this many cells along each side."""
_ANCHORS = 8
_TRIED = 48
_SCATTER_LEFT = 0.25
"""The scatter in ln L that may remain from all the pulsars that keep their noise models."""


class Anchor(NamedTuple):
    """What a first posterior found, from which better noise models are chosen."""

    cells: Cells
    """The background's cells, to which that posterior's coordinates refer."""
    signals: Floats
    """The signals of a few of its samples, on (pulsar, row, sample)."""
    kept: dict[int, PulsarIntegral]
    """The pulsars whose noise models served it well. They need no new tables."""


@dataclass(frozen=True, eq=False)
class EvolvingInFittedNoise(FittedNoiseLikelihood):
    """A few noise models stand for all of a pulsar's, so its samples need `weigh`."""

    anchor: Anchor | None = None
    mass_coordinate = MASS

    @staticmethod
    def table_bytes(window: Window, priors: NoisePriors | None) -> float:
        return 4 * MOST_MODELS * 4 * grid_size(window) ** 2

    @property
    def periodic(self) -> Booleans:
        return np.array([*PERIODIC, *(False for _ in self.survey.prior.free)])

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate:
        return lambda points: self._evaluate(points, strains, FINE, factors)

    def coarse(self, strains: Strains, factors: Factors = None) -> Evaluate:
        return lambda points: self._evaluate(points, strains, COARSE, factors)

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        """Return the incoherent ln L, under the likeliest background of each version of the
        data."""
        cells = self._background_log_posterior.argmax(axis=1)
        pulsars = self.given_background.pulsars
        return rough_likelihood(pulsars, f_gw, strain, cells, self._density[cells])

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        return self.given_background.samples(points, strains) | self._background_samples(points)

    def source_points(self, values: Mapping[str, Floats], strains: Strains) -> Floats:
        return self.given_background.points(values, strains)

    def draw_pulsar_terms(self, points: Floats, rng: np.random.Generator) -> PulsarTerms:
        cell, *_ = locate(points, self._cells)
        drawn = self.given_background.draws(points, ANY_STRAIN, cell, rng, EVERY_DISTANCE)
        return PulsarTerms.from_draws(drawn)

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        """Return the parameters at a point, with each pulsar's likeliest distance and red noise."""
        points = point[None]
        drawn = list(self._signals(points, strains, None))
        background = {name: float(v) for name, (v,) in self._background_samples(points).items()}
        source = self.given_background.source_fields(point, strains, drawn)
        return source | background | {"recovered_snr": self._recovered_snr(point, strains)}

    def log_corrections(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Floats:
        """ln of the weights that make posterior samples those of the exact sum over the noise.

        Each pulsar's distance and phase are drawn, and that signal is weighed in every cell.
        """
        return self._corrections(points, strains, rng).sum(axis=0)

    def refit(
        self, points: Floats, strains: Strains, scatter: float, rng: np.random.Generator
    ) -> Self:
        """Choose the noise models again, if the corrections at these samples exceed `scatter`.

        They do so beside a loud source.
        """
        corrections = self._corrections(thin(points, _TRIED), strains, rng)
        if corrections.sum(axis=0).std() < scatter:
            return self
        variances = corrections.var(axis=1)
        order = np.argsort(variances)
        well_served = order[np.cumsum(variances[order]) < _SCATTER_LEFT**2].tolist()
        kept = {index: self.given_background.pulsars[index] for index in well_served}
        chosen = thin(points, _ANCHORS)
        signals = np.array([each.signal.T for each in self._signals(chosen, strains, rng)])
        return replace(self, anchor=Anchor(self._cells, signals, kept))

    def _rough_backgrounds(self, f_gw: Floats, strains: Floats) -> Floats:
        pulsars = self.given_background.pulsars
        cells = np.arange(len(self._cells))
        return sinusoid_log_likelihood(pulsars, f_gw, strains, cells) + self._log_evidence

    def _corrections(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Floats:
        """Return each pulsar's exact ln L less its approximate one, on (pulsar, point)."""
        posteriors = self._red_posteriors(points, strains, rng)
        return np.array([red.log_likelihood - drawn.log_likelihood for drawn, red in posteriors])

    @cached_property
    def given_background(self) -> EvolvingLikelihood:
        """The likelihood ratio of a source against none, given the background's cell."""
        pulsars = [self._integral(index) for index in range(len(self.distances))]
        return EvolvingLikelihood(self.survey.condensed, self.window.band, pulsars)

    def _evaluate(
        self, points: Floats, strains: Strains, accuracy: Accuracy, factors: Factors
    ) -> Floats:
        cell, *_ = locate(points, self._cells)
        of_source = self.given_background.log_likelihood(points, strains, cell, accuracy, factors)
        return of_source + self._density[cell]

    def _integral(self, index: int) -> PulsarIntegral:
        if self.anchor and index in self.anchor.kept:
            return self.anchor.kept[index]
        pulsar = self.survey.pulsars[index]
        chosen = representatives(
            pulsar.levels(self._cells),
            self._versions[index],
            pulsar.log_prior,
            self._background_log_posterior,
            source_is_known=self.anchor is not None,
        )
        inner = pulsar.inner_products(
            tables.columns(self.survey.condensed, index, self.window),
            chosen.cell,
            self._cells.variances(self.window.span)[chosen.background],
        )
        own = tables.PulsarTables.from_gram(self.window, len(chosen.cell), inner, np.float32)
        return PulsarIntegral(own, self.distances[index], chosen.mixture)

    @cached_property
    def _lines(self) -> Floats:
        return self.anchor.signals if self.anchor else strongest_lines(self.survey)

    @cached_property
    def _cells(self) -> Cells:
        if self.anchor:
            return self.anchor.cells
        return self.survey.background_cells(np.zeros(0), _SIDE, self._lines)

    @cached_property
    def _versions(self) -> list[Floats]:
        """Each pulsar's ln L as it is and less its lines: (version, background, cell)."""
        variances = self._cells.variances(self.window.span)
        pairs = zip(self.survey.pulsars, self._lines, strict=True)
        return [log_likelihoods_less(pulsar, lines, variances) for pulsar, lines in pairs]

    @cached_property
    def _version_evidence(self) -> Floats:
        """The array's ln L with the red noise integrated out, on (version, background)."""
        pairs = zip(self.survey.pulsars, self._versions, strict=True)
        return np.sum([log_sum(own + pulsar.log_prior, axis=2) for pulsar, own in pairs], axis=0)

    @property
    def _log_evidence(self) -> Floats:
        return self._version_evidence[0]

    @cached_property
    def _background_log_posterior(self) -> Floats:
        """ln of the background's posterior in each version of the data, up to a constant."""
        return np.array([log_density(self._cells, each) for each in self._version_evidence])

    @property
    def _density(self) -> Floats:
        return self._background_log_posterior[0]

    def _signals(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> Iterator[Drawn]:
        cell, *_ = locate(points, self._cells)
        return self.given_background.draws(points, strains, cell, rng)
