"""Sources to inject: what a scenario fixes, and how the rest is drawn."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tasks.signals import DEFAULT_SIGNAL, SignalModel, signal_model
from tasks.signals.parameters import Prior
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.signals.source import PARAMETERS, Source, binary_strain, strain_per_amplitude

_STATED = {"chirp_mass": ", chirp mass {:.3g} Msun", "eccentricity": ", eccentricity {:.2g}"}


class Scope(NamedTuple):
    """What the draw of a source needs of its campaign."""

    band: tuple[float, float]
    strains: tuple[float, float]
    span: float
    pulsars: int
    distances: Sequence[PulsarDistance] = ()


@dataclass(frozen=True)
class Size:
    """How strong a source is: by `snr`, `strain`, `strain_draw`, or `distance` and a chirp mass."""

    snr: float | None = None
    strain: float | None = None
    strain_draw: Any = None
    """The kind of prior, over the search's range, from which the strain is drawn."""
    chirp_mass: float | None = None
    """Solar masses. None for a signal model that has it as a parameter."""
    distance: float | None = None
    """Megaparsecs."""


@dataclass(frozen=True)
class Injection:
    """One source of a scenario. Parameters that are not `fixed` are drawn for each realization."""

    size: Size
    fixed: dict[str, float] = field(default_factory=dict)
    """By the parameters' names, in their units."""
    log_frequency: bool = False
    """Whether a drawn frequency is uniform in its logarithm."""
    pulsar_phases: tuple[float, ...] | None = None
    signal: str = DEFAULT_SIGNAL

    def __hash__(self) -> int:
        return hash((self.size, frozenset(self.fixed.items()), self.signal))

    @property
    def model(self) -> SignalModel:
        return signal_model(self.signal)

    @property
    def has_position(self) -> bool:
        return "ra" in self.fixed and "dec" in self.fixed

    def draw(
        self, rng: np.random.Generator, scope: Scope, snr_of: Callable[[Source], float]
    ) -> Source:
        """Draw one source. Every parameter takes a turn of `rng`, so fixing one moves no other."""
        waveform = self.model.waveform
        frequencies = Prior("log-uniform" if self.log_frequency else "uniform", *scope.band)
        drawn: dict[str, Any] = {
            each.name: (each.prior or frequencies).at(rng.random())
            for each in PARAMETERS
            if each.name != "amplitude"
        }
        drawn["pulsar_phase"] = math.pi * rng.random(scope.pulsars)
        strain_share = rng.random()
        known = {"f_gw": drawn["f_gw"]} | self.fixed
        drawn |= waveform.draw_own(known, scope.span, scope.distances, rng)
        if self.pulsar_phases is not None:
            drawn["pulsar_phase"] = np.array(self.pulsar_phases)

        drawn.update(self.fixed)
        unit = waveform(**drawn, amplitude=1.0)
        if self.size.snr is not None:
            return replace(unit, amplitude=self.size.snr / snr_of(unit))
        strain = self._strain(unit, scope.strains, strain_share)
        return replace(unit, amplitude=strain / strain_per_amplitude(unit.f_gw))

    def _strain(self, source: Source, strains: tuple[float, float], share: float) -> float:
        size = self.size
        if size.strain_draw:
            return Prior(size.strain_draw, *strains).at(share)
        if size.strain is not None:
            return size.strain
        mass = vars(source).get("chirp_mass", size.chirp_mass)
        return binary_strain(mass, size.distance, source.f_gw)


@dataclass(frozen=True)
class Injected:
    """The one source that `--inject` has added to real data."""

    signal: str
    parameters: dict[str, float]
    of_pulsars: dict[str, tuple[float, ...]]
    """Each pulsar's phase, and its distance if the waveform uses that."""
    snr: float

    @classmethod
    def from_source(cls, signal: str, source: Source, snr: float) -> "Injected":
        fields = vars(source).items()
        parameters = {name: float(each) for name, each in fields if not np.ndim(each)}
        of_pulsars = {name: tuple(each.tolist()) for name, each in fields if np.ndim(each)}
        return cls(signal, parameters, of_pulsars, snr)

    @property
    def strain(self) -> float:
        return self.parameters["amplitude"] * strain_per_amplitude(self.parameters["f_gw"])

    @property
    def description(self) -> str:
        """A sentence for every output. FITS headers take it, so it is ASCII."""
        own = self.parameters
        added = "".join(words.format(own[name]) for name, words in _STATED.items() if name in own)
        return (
            f"These data hold an injected source: {self.signal}, {own['f_gw'] * 1e9:.4g} nHz, "
            f"strain {self.strain:.3g}{added}, SNR {self.snr:.3g}, right ascension "
            f"{math.degrees(own['ra']):.1f} deg, declination {math.degrees(own['dec']):.1f} deg."
        )
