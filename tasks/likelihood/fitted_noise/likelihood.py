"""What the likelihoods of all signal models share, in noise that is fitted with the source."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.coordinates import ANY_STRAIN, Strains, to_points
from tasks.likelihood.fitted_noise import correlations
from tasks.likelihood.fitted_noise.backgrounds import BackgroundProposal
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.correlations import PriorRatio
from tasks.likelihood.fitted_noise.draws import RedPosterior
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone, weight_trend
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.protocol import Drawn, ModelLikelihood, Weights
from tasks.noise.priors import PARAMETERS
from tasks.reduction.window import Window
from tasks.samplers.points import log_sum
from tasks.signals.pulsar_distance import PulsarDistance

_WEIGHED_AT_ONCE = 64
_EVALUATED_AT_ONCE = 4096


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
        return NoiseAlone(self.survey, self._cells)

    def source_points(self, values: Mapping[str, Floats], strains: Strains) -> Floats:
        """Return the coordinates of `points` that are not the background's."""
        return to_points(values, self.window, strains)

    def points(self, values: Mapping[str, Floats], strains: Strains) -> Floats:
        cell, _ = self.noise_alone.find_cells(values)
        return self._in_cells(self.source_points(values, strains), cell)

    def evaluate(self, values: Mapping[str, Floats]) -> Floats:
        """If `values` have no background, L is averaged over its prior."""
        log_likelihood = self.over_band(ANY_STRAIN)
        sources = self.source_points(values, ANY_STRAIN)
        count = len(self._cells)
        if any(name.startswith("background_") for name in values):
            cell, is_covered = self.noise_alone.find_cells(values)
            found = log_likelihood(self._in_cells(sources, cell)) - self._cells.log_prior[cell]
            return np.where(is_covered, found - math.log(count), -np.inf)
        sums = []
        for batch in np.array_split(sources, math.ceil(len(sources) * count / _EVALUATED_AT_ONCE)):
            cell = np.tile(np.arange(count), len(batch))
            each = log_likelihood(self._in_cells(np.repeat(batch, count, axis=0), cell))
            sums.append(log_sum(each.reshape(-1, count), axis=1))
        return np.concatenate(sums) - math.log(count)

    def _in_cells(self, sources: Floats, cell: Integers) -> Floats:
        """Add the coordinates of the middles of these cells."""
        middles = dict(zip(PARAMETERS, self._cells.middles(cell), strict=True))
        return np.column_stack([sources, *(middles[name] for name in self.survey.prior.free)])

    def weigh(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Weights:
        if not self.survey.priors.background:
            return super().weigh(points, strains, rng)
        batches = np.array_split(points, math.ceil(len(points) / _WEIGHED_AT_ONCE))
        return Weights(*np.hstack([self._weigh(each, strains, rng) for each in batches]))

    def correlation_trend(self, points: Floats) -> Floats:
        if not self.survey.prior.free:
            return super().correlation_trend(points)
        return weight_trend(self.survey)(self._background_samples(points))

    def correlate_roughly(
        self, points: Floats, strains: Strains, rng: np.random.Generator
    ) -> Floats:
        """The points are put into a few groups of about one background. Each signal is weighed in
        the noise of one anchor of its group, so that one factorization serves the whole group."""
        if not self.survey.priors.background:
            return super().correlate_roughly(points, strains, rng)
        groups = _background_groups(points, len(self.survey.prior.free))
        anchors = [rng.choice(members) for members in groups]
        observed = self.survey.condensed.observed
        means = []
        covariances = []
        of_anchors = self._red_posteriors(points[anchors], strains, rng)
        signals = self._signals(points, strains, rng)
        for (_, red), drawn, data in zip(of_anchors, signals, observed, strict=True):
            cells = red.draw_cells(rng)
            covariances.append(red.coefficients(cells).covariance)
            means.append(
                [
                    projector @ data - drawn.values[members] @ (projector @ drawn.response).T
                    for members, projector in zip(groups, red.projectors(cells), strict=True)
                ]
            )
        log_weights = self.correlation_trend(points)
        for number, (members, anchor) in enumerate(zip(groups, anchors, strict=True)):
            ratio = PriorRatio(np.array(covariances)[:, number], self.noise_alone.hellings_downs)
            own_means = np.stack([each[number] for each in means], axis=1)
            log_weights[members] += ratio.log(own_means) - log_weights[anchor]
        return log_weights

    def background_proposal(self, f_gw: Floats, strains: Floats) -> BackgroundProposal:
        """Return it for a source near these frequencies, which has each of `SNRS` at `strains`."""
        log_posterior = log_sum(self._rough_backgrounds(f_gw, strains), axis=0)
        return BackgroundProposal.from_posteriors(
            self._cells, log_posterior + self._cells.log_prior
        )

    @abstractmethod
    def _rough_backgrounds(self, f_gw: Floats, strains: Floats) -> Floats:
        """Return the incoherent ln L of a source and a background, on (frequency, strain, cell)."""

    @property
    @abstractmethod
    def _cells(self) -> Cells:
        """The cells of the background's prior."""

    @property
    @abstractmethod
    def _log_evidence(self) -> Floats:
        """ln L of each of those cells with no source, and with the red noise integrated out."""

    @abstractmethod
    def _signals(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> Iterable[Drawn]:
        """Draw each pulsar's whole signal at the points. With no `rng`, take the likeliest."""

    def _red_posteriors(
        self, points: Floats, strains: Strains, rng: np.random.Generator | None
    ) -> Iterator[tuple[Drawn, RedPosterior]]:
        variances = self._variances(points)
        signals = self._signals(points, strains, rng)
        for pulsar, drawn in zip(self.survey.pulsars, signals, strict=True):
            yield drawn, RedPosterior.given(pulsar, variances, drawn.signal)

    def _weigh(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Weights:
        log_ratio = np.zeros(len(points))
        coefficients = []
        for drawn, red in self._red_posteriors(points, strains, rng):
            log_ratio += red.log_likelihood - drawn.log_likelihood
            coefficients.append(red.coefficients(red.draw_cells(rng)))
        correlated = correlations.log_weights(coefficients, self.noise_alone.hellings_downs)
        return Weights(log_ratio, log_ratio + correlated)

    def _recovered_snr(self, point: Floats, strains: Strains) -> float:
        """Return the SNR at a point, with each pulsar's likeliest signal and red noise."""
        posteriors = self._red_posteriors(point[None], strains, None)
        return math.sqrt(sum(red.likeliest_snr_squared[0] for _, red in posteriors))

    def _background_samples(self, points: Floats) -> dict[str, Floats]:
        return self.noise_alone.background_values(*locate(points, self._cells))

    def _variances(self, points: Floats) -> Floats:
        """Return the variances of the background's Fourier coefficients at each point."""
        cell, *_ = locate(points, self._cells)
        return self._cells.variances(self.window.span)[cell]


def _background_groups(points: Floats, free: int) -> list[Integers]:
    """Return the members of four equal groups, by the points' last `free` coordinates."""
    groups: list[Integers] = [np.arange(len(points))]
    for column in points.T[::-1][:free]:
        in_order = (each[np.argsort(column[each], kind="stable")] for each in groups)
        groups = [part for each in in_order for part in np.array_split(each, 4 // free)]
    return groups


def locate(points: Floats, cells: Cells) -> tuple[Integers, Floats, Floats]:
    """Each point's cell of the background, and its place within that."""
    free = cells.prior.free
    own = dict(zip(free, points[:, points.shape[1] - len(free) :].T, strict=True))
    middle = np.full(len(points), 0.5)
    return cells.locate(own.get("log10_amplitude", middle), own.get("gamma", middle))


def log_density(cells: Cells, log_evidence: Floats) -> Floats:
    """Return ln of the background's posterior density in each cell, in the unit cube."""
    log_posterior = log_evidence + cells.log_prior
    return log_posterior - log_sum(log_posterior, axis=0) + math.log(len(cells))
