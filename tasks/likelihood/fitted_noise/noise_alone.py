"""The posterior of the noise, with no source. Its draws are exact and independent."""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.likelihood.fitted_noise import correlations, draws
from tasks.likelihood.fitted_noise.cells import Cells
from tasks.likelihood.fitted_noise.mixtures import Mixtures
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.noise import background
from tasks.noise.priors import PARAMETERS

_SIDE = 30
"""The background's cells along each side. They need no frequency tables, so they can be many."""


@dataclass(frozen=True, eq=False)
class NoiseAlone:
    survey: Survey
    cells: Cells
    """The cells of the background's prior."""
    log_evidence: Floats
    """ln L of each cell, with the red noise integrated out."""

    @classmethod
    def from_survey(cls, survey: Survey) -> "NoiseAlone":
        no_source = np.zeros(0)
        cells = survey.background_cells(no_source, _SIDE)
        mixtures = Mixtures.tabulate(survey.pulsars, cells.variances(survey.window.span), no_source)
        return cls(survey, cells, mixtures.log_evidence)

    def sample(self, count: int, rng: np.random.Generator) -> dict[str, Floats]:
        """Draw the background's free parameters on (sample,), and red noise on (sample, pulsar).

        With a background, `log_weight` has the first samples' weights under the correlations.
        """
        posterior = softmax(self.log_evidence + self.cells.log_prior)
        cell = rng.choice(len(posterior), count, p=posterior)
        variances = self.cells.variances(self.survey.window.span)
        pulsars = self.survey.pulsars
        own = [draws.draw_noise_alone(pulsar, variances, cell, rng) for pulsar in pulsars]
        values = self.background_values(cell, *rng.random((2, count)))
        if self.survey.priors.red:
            red = [pulsar.values(each.cell, rng) for pulsar, each in zip(pulsars, own, strict=True)]
            values["red_log10_amplitude"], values["red_gamma"] = np.stack(red, axis=2)
        if self.survey.priors.background:
            weighed = variances[cell[: self.draws_to_weigh(count)]]
            curve = self.hellings_downs
            values["log_weight"] = correlations.log_weights(pulsars, own, weighed, curve)
        return values

    def background_values(self, cell: Integers, across: Floats, up: Floats) -> dict[str, Floats]:
        """The background's free parameters, at places within its cells."""
        if not self.cells.prior.free:
            return {}
        information = np.array([each.background_information for each in self.survey.pulsars])
        values = self.cells.values(cell, across, up, information, self.survey.window.span)
        named = dict(zip(PARAMETERS, values, strict=True))
        return {f"background_{name}": named[name] for name in self.cells.prior.free}

    def draws_to_weigh(self, samples: int) -> int:
        pulsars = len(self.survey.pulsars)
        return correlations.draws_to_weigh(samples, pulsars, self.survey.priors)

    @property
    def hellings_downs(self) -> Floats:
        return background.correlations("hellings-downs", self.survey.condensed.directions)
