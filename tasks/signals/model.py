"""What the rest of the package may ask of a signal model.

A model is a waveform, with the likelihood that fits it and the words that describe it. No code
outside this folder asks which model it has.
"""

from collections.abc import Mapping
from typing import Protocol

from tasks.arrays import Floats
from tasks.signals.parameters import Parameter
from tasks.signals.source import Source


class SignalModel(Protocol):
    """The defaults serve any waveform. A model overrides them where it has a faster way."""

    name: str
    """What campaign files, flags and stores call it."""
    description: str
    """The words that follow "The signal is" in the methods text."""
    excluded: str = ""
    """The sources that its prior leaves out, in words."""

    likelihood: str = "tasks.likelihood.time_domain:TimeDomainLikelihood"
    """Its `ModelLikelihood` in fixed noise. It is named, so that a reader loads no kernel."""
    fitted_likelihood: str | None = None
    """Its `FittedNoiseLikelihood`. A model that has none fixes fitted noise at the best fit."""
    is_sinusoid: bool = False
    """Whether the basis holds its signals. Every statistic can then assume it."""
    integrates_distances: bool = False
    """Whether its likelihood integrates over each pulsar's distance."""
    evolves: bool = False
    """Whether it knows how a frequency at one date becomes that at another."""
    has_slides: bool = False
    """Whether its likelihood can search frequency slides."""
    relative_cost: float = 1.0
    """The CPU time of a posterior, for the estimate that is printed before a run."""

    derived_parameters: tuple[Parameter, ...] = ()

    @property
    def waveform(self) -> type[Source]:
        """The class of its sources, which declares their parameters."""

    @property
    def reach(self) -> float:
        """The highest frequency in its signals, in units of `f_gw`."""
        return 1.0 if self.is_sinusoid else self.waveform.harmonics

    @property
    def assumptions(self) -> str:
        """A sentence for exported files. FITS headers take it, so it is ASCII."""
        return f"The signal model is {self.name}."

    def derived(self, samples: Mapping[str, Floats]) -> dict[str, Floats]:
        """Return the `derived_parameters` of these samples, by name."""
        return {}
