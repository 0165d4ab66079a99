"""The protocol of a likelihood: what a sampler needs, whichever signal and noise are assumed."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np

from tasks.arrays import Booleans, Complexes, Floats
from tasks.likelihood.coordinates import ANY_STRAIN, Strains, to_points
from tasks.noise.priors import NoisePriors
from tasks.reduction.realization import Realization
from tasks.reduction.window import Window
from tasks.signals import SignalModel, Source
from tasks.signals.pulsar_distance import PulsarDistance

if TYPE_CHECKING:
    from tasks.likelihood.fitted_noise.survey import Survey

Evaluate: TypeAlias = Callable[[Floats], Floats]
"""A function from rows of coordinates to ln of their likelihood ratio, source against noise."""
Factors: TypeAlias = Complexes | None
"""What multiplies the source's signal in each pulsar. With 0 a pulsar does not see the source, and
with exp(iθ) it sees it shifted in phase."""


class Rough(NamedTuple):
    """A cheap guess of ln L, with all else integrated out."""

    values: Floats
    """ln L on (frequency, strain), with one more axis of cells for each array of `own_edges`."""
    own_edges: tuple[Floats, ...] = ()


class Drawn(NamedTuple):
    """One pulsar's distance and phase, drawn from their posterior given each point."""

    kpc: Floats
    lag: Floats
    """χ = 2 (φ_I − φ₀)."""
    values: Floats
    """The whole signal at some nodes, on (point, node)."""
    response: Floats
    """The matrix from those nodes to a series of the condensed array, on (row, node)."""
    log_likelihood: Floats
    """The pulsar's ln L of that signal, summed over its noise models."""

    @property
    def signal(self) -> Floats:
        """The series, on (point, row)."""
        return self.values @ self.response.T


class PulsarTerms(NamedTuple):
    """Each is on (point, pulsar)."""

    lag: Floats
    """χ = 2 (φ_I − φ₀)."""
    kpc: Floats | None = None

    @classmethod
    def from_draws(cls, drawn: Iterable[Drawn]) -> "PulsarTerms":
        lag, kpc = zip(*((each.lag, each.kpc) for each in drawn), strict=True)
        return cls(np.column_stack(lag), np.column_stack(kpc) if len(kpc[0]) else None)


class Weights(NamedTuple):
    """ln of the factors by which ln L changes at some points, under the two backgrounds."""

    uncorrelated: Floats
    """It undoes any approximation in the sum over the noise."""
    correlated: Floats
    """It also adds Hellings and Downs's correlations to a fitted background."""


class ModelLikelihood(Protocol):
    """A function on the unit cube, with every pulsar's phase integrated out.

    The first seven coordinates are those of `coordinates`. Any others are the model's own, and
    their prior is uniform. A likelihood in fixed noise is made by its `from_data`.
    """

    mass_coordinate: ClassVar[int | None] = None
    """Which coordinate is the share of the prior below the chirp mass, if one is."""

    @property
    def window(self) -> Window: ...

    @property
    def periodic(self) -> Booleans:
        """Which coordinates wrap around."""

    @staticmethod
    def table_bytes(window: Window, priors: NoisePriors | None) -> float:
        """Return the memory that it needs for each pulsar, beside that of the frequency tables."""
        return 0

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate:
        """Return ln L as a function of points."""

    def coarse(self, strains: Strains, factors: Factors = None) -> Evaluate | None:
        """Return a quicker `over_band` that is good to about 1 in ln L, if the model has one."""
        return None

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        """Return a guess of where the posterior lies, from which a sampler starts."""

    def fix_frequency(self, f_gw: float) -> "ModelLikelihood":
        """Return one for points of this frequency alone, which may be quicker or more exact."""
        return self

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        """Return the model's parameters at these points."""

    def points(self, values: Mapping[str, Floats], strains: Strains) -> Floats:
        """The inverse of `samples`."""
        return to_points(values, self.window, strains)

    def evaluate(self, values: Mapping[str, Floats]) -> Floats:
        """Return ln L of the sources with these parameters, against noise alone."""
        return self.over_band(ANY_STRAIN)(self.points(values, ANY_STRAIN))

    def draw_pulsar_terms(self, points: Floats, rng: np.random.Generator) -> PulsarTerms:
        """Draw each pulsar's phase, and any distance, from their posterior given each point."""

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        """Return the parameters at one point, with its best `pulsar_phase` and `recovered_snr`."""

    def value_at(self, source: Source) -> float:
        """Return ln L of this source, or NaN if the likelihood cannot find its coordinates."""
        return math.nan

    def log_corrections(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Floats:
        """Return ln of the weights that undo any approximation in its sum over the noise."""
        return np.zeros(len(points))

    def weigh(self, points: Floats, strains: Strains, rng: np.random.Generator) -> Weights:
        """Return the weights that make samples of this likelihood exact."""
        log_ratio = self.log_corrections(points, strains, rng)
        return Weights(log_ratio, log_ratio)

    def correlation_trend(self, points: Floats) -> Floats:
        """Return a smooth guess of ln of each point's further weight under the correlations."""
        return np.zeros(len(points))

    def correlate_roughly(
        self, points: Floats, strains: Strains, rng: np.random.Generator
    ) -> Floats:
        """Return ln of those weights far more quickly than `weigh`, and less exactly."""
        return np.zeros(len(points))

    def refit(
        self, points: Floats, strains: Strains, scatter: float, rng: np.random.Generator
    ) -> Self:
        """Return a likelihood that needs smaller corrections at these samples, if the deviation of
        their logarithms is above `scatter`. Otherwise return this one."""
        return self


def likelihood_class(model: SignalModel, integrates_noise: bool) -> Any:
    """Import the class that the model names."""
    name = model.fitted_likelihood if integrates_noise else model.likelihood
    assert name is not None
    return resolve_name(name)


def fixed_likelihood(model: SignalModel, realization: Realization) -> ModelLikelihood:
    """Return the model's likelihood in the noise that the realization is weighted by."""
    return likelihood_class(model, False).from_data(realization, model.waveform)


def fitted_likelihood(
    model: SignalModel, survey: "Survey", distances: Sequence[PulsarDistance]
) -> ModelLikelihood:
    """Return the model's likelihood with the survey's noise integrated out."""
    return likelihood_class(model, True)(survey, distances)
