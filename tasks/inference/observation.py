"""Real data under one plan's model: all that a stage's task is given.

The posteriors' is `Trials.load(store.for_posteriors).observation`. The store itself gives the
search's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from numpy.random import Generator

from tasks.inference.pin import Pin
from tasks.inference.space import Space
from tasks.likelihood.fitted_noise.survey import Survey, noise_survey
from tasks.likelihood.protocol import ModelLikelihood, fitted_likelihood, fixed_likelihood
from tasks.noise.priors import NoisePriors
from tasks.plan import Assumed
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.realization import Realization
from tasks.signals.parameters import parameters_of
from tasks.statistics import Settings

_FIXED = NoisePriors(None, None)


@dataclass(frozen=True, eq=False)
class Observation:
    weighted: Realization
    """The data with any fitted noise fixed at its best fit."""
    condensed: Condensed | None
    """The data in their fixed noise alone, from which the rest of the noise is fitted."""
    assumed: Assumed
    settings: Settings
    search: Callable[[Realization, Generator], dict[str, Any]]
    """The campaign's statistic."""
    rng: Callable[[str], Generator]
    """A random stream by its name, which is the same in every task."""
    is_subtracted: bool = False
    """Whether detected sources have been taken out."""

    @property
    def basis(self) -> Basis:
        return self.weighted.tabulator.basis

    @cached_property
    def survey(self) -> Survey:
        assert self.condensed and self.assumed.priors
        return noise_survey(self.condensed, self.basis.window.band, self.assumed.priors)

    @cached_property
    def rival_survey(self) -> Survey:
        """The survey of the noise that `likelihood` assumes, even if that is all fixed."""
        if self.assumed.integrates_noise:
            return self.survey
        return noise_survey(Condensed.of_basis(self.basis), self.basis.window.band, _FIXED)

    @cached_property
    def likelihood(self) -> ModelLikelihood:
        if self.assumed.integrates_noise:
            return fitted_likelihood(self.assumed.model, self.survey, self.weighted.distances)
        return fixed_likelihood(self.assumed.model, self.weighted)

    def space(self, pin: Pin) -> Space:
        """Return the prior and the likelihood of a source of which `pin` is known."""
        pin = replace(pin, ranges=self.assumed.ranges)
        declared = parameters_of(self.assumed.model.waveform)
        return Space(self.likelihood, self.basis, pin, declared=declared)
