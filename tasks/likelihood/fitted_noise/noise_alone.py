"""The posterior of the noise, with no source. Its draws are exact and independent."""

import functools
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from tasks.arrays import Booleans, Floats, Integers
from tasks.likelihood.fitted_noise import correlations
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.components import log_likelihoods
from tasks.likelihood.fitted_noise.correlations import Coefficients
from tasks.likelihood.fitted_noise.draws import draw_cells
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.noise import background
from tasks.noise.priors import PARAMETERS
from tasks.samplers.points import choose, log_sum
from tasks.samplers.samples import resample

_SIDE = 30
"""The background's cells along each side. They need no frequency tables, so they can be many."""
STEEP = 4.0
"""A background from binaries has an index above this."""
_SIDE_OF_A_TREND = 10
_DRAWS_OF_A_TREND = 48


@dataclass(frozen=True, eq=False)
class NoiseAlone:
    survey: Survey
    cells: Cells
    """The cells of the background's prior."""

    @classmethod
    def from_survey(cls, survey: Survey) -> "NoiseAlone":
        return cls(survey, survey.background_cells(np.zeros(0), _SIDE))

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Draw the background's free parameters on (sample,), and red noise on (sample, pulsar)."""
        cell = rng.choice(len(self.cells), count, p=self._posterior)
        values = self.background_values(cell, *rng.random((2, count)))
        if self.survey.priors.red:
            red = [
                pulsar.values(choose(own[cell], rng), rng)
                for pulsar, own in zip(self.survey.pulsars, self._red_posteriors, strict=True)
            ]
            values["red_log10_amplitude"], values["red_gamma"] = np.stack(red, axis=2)
        return values

    def weigh(self, count: int, rng: np.random.Generator) -> tuple[dict[str, Floats], Floats]:
        """Draw backgrounds, and return their free parameters and ln of their weights under the
        correlations. The mean weight is the Bayes factor of the correlations."""
        cell = resample(self._posterior, count, rng)
        log_weights = self._log_weights(cell, rng)
        return self.background_values(cell, *rng.random((2, count))), log_weights

    def log_steep_weight(self, count: int, rng: np.random.Generator) -> float:
        """Return ln of the part of that mean weight which has an index above `STEEP`."""
        above = ((self.cells.gamma - STEEP) / self.cells.height + 0.5).clip(0, 1)
        steep = self._posterior * above + 1e-300
        log_weights = self._log_weights(resample(steep, count, rng), rng)
        return float(np.log(steep.sum() / count) + log_sum(log_weights, axis=0))

    def _log_weights(self, cell: Integers, rng: np.random.Generator) -> Floats:
        variances = self.cells.variances(self.survey.window.span)[cell]
        coefficients = []
        for pulsar, own in zip(self.survey.pulsars, self._red_posteriors, strict=True):
            red = draw_cells(pulsar, own[cell], rng)
            projections = pulsar.gram[red, :-1, -1]
            coefficients.append(Coefficients.from_cells(pulsar, variances, red, projections))
        return correlations.log_weights(coefficients, self.hellings_downs)

    @cached_property
    def _posterior(self) -> Floats:
        log_evidence = sum(log_sum(each, axis=1) for each in self._red_posteriors)
        return softmax(log_evidence + self.cells.log_prior)

    @cached_property
    def _red_posteriors(self) -> list[Floats]:
        """ln of each pulsar's posterior, on (cell of the background, cell of the red noise)."""
        variances = self.cells.variances(self.survey.window.span)
        return [log_likelihoods(each, variances) + each.log_prior for each in self.survey.pulsars]

    def background_values(self, cell: Integers, across: Floats, up: Floats) -> dict[str, Floats]:
        """The background's free parameters, at places within its cells."""
        if not self.cells.prior.free:
            return {}
        values = self.cells.values(cell, across, up, self._information, self.survey.window.span)
        named = dict(zip(PARAMETERS, values, strict=True))
        return {f"background_{name}": named[name] for name in self.cells.prior.free}

    def find_cells(self, values: Mapping[str, Floats]) -> tuple[Integers, Booleans]:
        """The inverse of `background_values`. See `Cells.find`."""
        prior = self.cells.prior
        zeros = np.zeros(len(values["f_gw"]))
        if not prior.free:
            return zeros.astype(int), zeros == 0
        amplitude, gamma = (
            zeros + values.get(f"background_{name}", getattr(prior, name)[0]) for name in PARAMETERS
        )
        return self.cells.find(amplitude, gamma, self._information, self.survey.window.span)

    @property
    def _information(self) -> Floats:
        return np.array([each.background_information for each in self.survey.pulsars])

    @property
    def hellings_downs(self) -> Floats:
        return background.correlations("hellings-downs", self.survey.condensed.directions)


@functools.lru_cache(maxsize=1)
def weight_trend(survey: Survey) -> Callable[[dict[str, Floats]], Floats]:
    """Return a quadratic in the background's free parameters, fitted to ln of its weights.

    It is the same in every process, and stays within the range that it has at its own draws.
    """

    def terms(backgrounds: dict[str, Floats]) -> Floats:
        offsets = [each - drawn[name].mean() for name, each in backgrounds.items()]
        pairs = itertools.combinations_with_replacement([np.ones_like(offsets[0]), *offsets], 2)
        return np.column_stack([a * b for a, b in pairs])

    alone = NoiseAlone(survey, survey.background_cells(np.zeros(0), _SIDE_OF_A_TREND))
    drawn, log_weights = alone.weigh(_DRAWS_OF_A_TREND, np.random.default_rng(0))
    coefficients, *_ = np.linalg.lstsq(terms(drawn), log_weights)
    fitted = terms(drawn) @ coefficients
    return lambda backgrounds: (terms(backgrounds) @ coefficients).clip(fitted.min(), fitted.max())
