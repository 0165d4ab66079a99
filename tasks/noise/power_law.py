"""Gaussian processes with a power-law spectrum: red, DM, chromatic, band and group noise."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from tasks.arrays import Floats
from tasks.constants import YEAR
from tasks.noise.delay import chromatic_scale
from tasks.noise.solar_wind import unit_delay

if TYPE_CHECKING:
    from tasks.noise.pulsar import Pulsar

SOLAR_WIND = "solar wind"
"""The name of the process that is the solar wind's density, and not a delay."""
STEMS = {
    "red": "red_noise",
    "DM": "dm_gp",
    "chromatic": "chrom_gp",
    "high-frequency": "hf_noise",
    "band": "band_noise",
    "group": "group_noise",
    SOLAR_WIND: "gp_sw",
    "own background": "gwb",
    "common": "gw",
}
"""The name of each process, and what enterprise's keys call it."""
USUAL_INDEX = {"DM": 2.0, "chromatic": 4.0, SOLAR_WIND: 2.0}
"""The chromatic index of a process whose keys give none. The others' is 0."""


@dataclass(frozen=True)
class PowerLaw:
    """A Gaussian process of sine and cosine pairs, by default at k / span for k = 1 … `components`.

    Each of the sine and cosine at f has the variance A² / (12π²) f_yr^(γ−3) f^(−γ) Δf, where Δf is
    the step up to f from the frequency before it, or from zero.
    """

    name: str
    log10_amplitude: float
    gamma: float
    components: int
    span: float
    """The span in seconds."""
    chromatic_index: float = 0.0
    """The process scales as (1400 MHz / ν) to this power: 0 for red noise, 2 for DM noise."""
    selection: str = ""
    """The name of its TOAs; empty for all of them."""
    f_max: float = 0.0
    """The highest frequency in Hz, where that is not components / span."""
    log_spaced: bool = False
    """The frequencies from 1 / span to the highest are evenly spaced in their logarithm."""
    low_components: int = 0
    """The number of extra pairs below 1 / span, each lower than the next by `low_ratio`."""
    low_ratio: float = 2.0
    data_set: str = ""
    """Whose it is, in a pulsar with several. It is empty for a process that they share."""

    @property
    def scope(self) -> str:
        """The key of its TOAs in `Pulsar.selections`; empty for all of them."""
        return "/".join(filter(None, (self.data_set, self.selection)))

    def frequencies(self) -> Floats:
        if self.log_spaced or self.f_max:
            spaced = np.geomspace if self.log_spaced else np.linspace
            f = spaced(1 / self.span, self.f_max or self.components / self.span, self.components)
        else:
            f = np.arange(1, self.components + 1) / self.span
        low = self.low_ratio ** np.arange(-self.low_components, 0.0) / self.span
        return np.concatenate([low, f])

    def deviations(self) -> Floats:
        """The standard deviation of each of the sine and cosine at `frequencies`."""
        f = self.frequencies()
        power = 10 ** (2 * self.log10_amplitude) / (12 * np.pi**2) * YEAR**3
        density = power * (f * YEAR) ** -self.gamma
        if self.log_spaced or self.f_max or self.low_components:
            return np.sqrt(density * np.diff(f, prepend=0))
        return np.sqrt(density / self.span)

    def columns(self, pulsar: "Pulsar") -> Floats:
        """F, of shape (TOA, sines and then cosines), such that F Fᵀ is the covariance."""
        angle = 2 * np.pi * np.outer(pulsar.toas, self.frequencies())
        deviations = self.deviations()
        columns = np.hstack([np.sin(angle) * deviations, np.cos(angle) * deviations])
        if self.name == SOLAR_WIND:
            columns *= unit_delay(pulsar)[:, None]
        elif self.chromatic_index:
            columns *= chromatic_scale(pulsar, self.chromatic_index)[:, None]
        if self.scope:
            columns *= pulsar.rows(self.scope)[:, None]
        return columns

    def keys(self, stem: str | None = None) -> dict[str, float]:
        """Return the parameters under enterprise's keys, without the pulsar's name.

        enterprise has no keys for the frequencies, so those take the names of its arguments.
        """
        values = {
            "log10_A": self.log10_amplitude,
            "gamma": self.gamma,
            "components": self.components,
            "Tspan": self.span,
        }
        if not self._name_gives_index():
            values["idx"] = self.chromatic_index
        if self.f_max:
            values["fmax"] = self.f_max
        if self.log_spaced or self.name == SOLAR_WIND:
            values["logf"] = int(self.log_spaced)
        if self.low_components:
            values["nlog"] = self.low_components
            values["log_factor"] = self.low_ratio
        start = "_".join(filter(None, (stem or STEMS[self.name], self.selection)))
        return {f"{start}_{key}": value for key, value in values.items()}

    def describe(self) -> str:
        what = f"{self.name} noise"
        if self.selection:
            what += f" of {self.selection}"
        if not self._name_gives_index():
            what += f" of index {self.chromatic_index:.3g}"
        pairs = f"{self.components + self.low_components} pairs"
        if self.log_spaced:
            pairs += ", log-spaced,"
        return (
            f"{what}: log₁₀ A = {self.log10_amplitude:.2f}, γ = {self.gamma:.2f}, "
            f"{pairs} on {self.span / YEAR:.1f} yr"
        )

    def _name_gives_index(self) -> bool:
        return self.name != "chromatic" and self.chromatic_index == USUAL_INDEX.get(self.name, 0)
