"""The priors of the noise that an analysis fits: each pulsar's red noise, and the background."""

from dataclasses import dataclass, replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.constants import YEAR
from tasks.noise.background import Background
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar

RedNoise = tuple[tuple[PowerLaw, ...], ...]
"""Each pulsar's achromatic processes. It is empty where no pulsar has any."""

PARAMETERS = ("log10_amplitude", "gamma")


class NoiseValues(NamedTuple):
    """Processes on top of the pulsars' fixed noise."""

    background: Background | None = None
    red: RedNoise = ()


@dataclass(frozen=True)
class PowerLawPrior:
    """A prior that is uniform in log₁₀ A and in γ. A range with equal ends fixes that parameter."""

    log10_amplitude: tuple[float, float]
    gamma: tuple[float, float]
    components: int

    @property
    def free(self) -> dict[str, tuple[float, float]]:
        """The ranges of the parameters that are not fixed."""
        ranges = {name: getattr(self, name) for name in PARAMETERS}
        return {name: (low, high) for name, (low, high) in ranges.items() if low < high}

    def draw(self, rng: np.random.Generator) -> tuple[float, float]:
        return rng.uniform(*self.log10_amplitude), rng.uniform(*self.gamma)

    def variances(self, log10_amplitude: Floats, gamma: Floats, span: float) -> Floats:
        """Return the Fourier variances of many `PowerLaw` processes at once, on (…, component)."""
        white = Background(0.0, 0.0, self.components).deviations(span) ** 2
        f_in_years = np.arange(1, self.components + 1) * YEAR / span
        return white * 100.0 ** log10_amplitude[..., None] * f_in_years ** -gamma[..., None]


# As in NANOGrav's searches (Agazie et al. 2023, arXiv:2306.16222). A plan may add components.
RED = PowerLawPrior((-20.0, -11.0), (0.0, 7.0), 30)
BACKGROUND = PowerLawPrior((-18.0, -11.0), (0.0, 7.0), 14)


@dataclass(frozen=True)
class NoisePriors:
    red: PowerLawPrior | None
    """The prior of each pulsar's red noise, or None if the pulsars keep what they were given."""
    background: PowerLawPrior | None
    red_spans: tuple[float, ...] = ()
    """Each pulsar's span in seconds, or empty if red noise is on the span of the whole array."""
    red_counts: tuple[int, ...] = ()
    """Each pulsar's number of components, of which `red` has the largest. It is empty if one number
    was set for all."""

    def red_prior(self, pulsar: int) -> PowerLawPrior | None:
        if self.red and self.red_counts:
            return replace(self.red, components=self.red_counts[pulsar])
        return self.red

    def red_components(self, pulsars: int) -> tuple[int, ...]:
        """Return each pulsar's number of components, or nothing if red noise is not fitted."""
        return self.red_counts or ((self.red.components,) * pulsars if self.red else ())

    def red_span(self, pulsar: int, array_span: float) -> float:
        return self.red_spans[pulsar] if self.red_spans else array_span

    def red_noise(self, values: list[tuple[float, float]], array_span: float) -> RedNoise:
        """Return the red-noise processes that have each pulsar's (log₁₀ A, γ)."""
        counts = self.red_components(len(values))
        spans = (self.red_span(pulsar, array_span) for pulsar in range(len(values)))
        return tuple(
            (PowerLaw("red", float(amplitude), float(gamma), count, span),)
            for (amplitude, gamma), count, span in zip(values, counts, spans, strict=True)
        )

    def draw(self, pulsars: int, array_span: float, rng: np.random.Generator) -> NoiseValues:
        """Draw noise from the priors. The background is uncorrelated, as a posterior assumes."""
        drawn = NoiseValues()
        if prior := self.background:
            drawn = NoiseValues(Background(*prior.draw(rng), prior.components, "none"))
        if self.red:
            values = [self.red.draw(rng) for _ in range(pulsars)]
            drawn = drawn._replace(red=self.red_noise(values, array_span))
        return drawn


def split_red_noise(pulsars: list[Pulsar], with_background: bool) -> tuple[list[Pulsar], RedNoise]:
    """Return the pulsars without the processes that a fit replaces, and those processes."""
    names = ("red", "common", "own background") if with_background else ("red",)

    def is_fitted(process: PowerLaw) -> bool:
        return process.name in names and not process.chromatic_index and not process.scope

    taken = tuple(tuple(filter(is_fitted, each.processes)) for each in pulsars)
    stripped = [
        replace(each, processes=tuple(filterfalse(is_fitted, each.processes))) for each in pulsars
    ]
    return stripped, taken if any(taken) else ()
