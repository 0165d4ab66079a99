"""Sources to inject: what a scenario fixes, and how the rest is drawn."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tasks.signals.monochromatic import Source, binary_strain, strain_per_amplitude


@dataclass(frozen=True)
class Injection:
    """A scenario's source, in radians and hertz. What is None is drawn for each realization.

    Its size is given by exactly one of `snr`, `strain`, or `chirp_mass` with `distance`.
    """

    snr: float | None = None
    strain: float | None = None
    strain_draw: str | None = None
    """Or the strain is drawn over the search's range: "uniform" or "log-uniform"."""
    chirp_mass: float | None = None
    """Solar masses."""
    distance: float | None = None
    """Megaparsecs."""
    ra: float | None = None
    dec: float | None = None
    frequency: float | None = None
    log_frequency: bool = False
    """Whether a drawn frequency is uniform in its logarithm."""
    phase: float | None = None
    inclination: float | None = None
    polarization: float | None = None
    pulsar_phases: tuple[float, ...] | None = None

    def draw(
        self,
        rng: np.random.Generator,
        band: tuple[float, float],
        strains: tuple[float, float],
        pulsars: int,
        snr_of: Callable[[Source], float],
    ) -> Source:
        """One source. Every parameter takes its turn of `rng`, so fixing one moves no other."""
        ra, dec, frequency, phase, inclination, polarization = rng.random(6).tolist()
        phases = math.pi * rng.random(pulsars)
        unit = Source(
            ra=_either(self.ra, 2 * math.pi * ra),
            dec=_either(self.dec, math.asin(2 * dec - 1)),
            f_gw=_either(self.frequency, _between(band, frequency, self.log_frequency)),
            phase=_either(self.phase, math.pi * phase),
            amplitude=1.0,
            inclination=_either(self.inclination, math.acos(2 * inclination - 1)),
            polarization=_either(self.polarization, math.pi * polarization),
            pulsar_phase=phases if self.pulsar_phases is None else np.array(self.pulsar_phases),
        )
        if self.strain_draw:
            strain = _between(strains, rng.random(), self.strain_draw == "log-uniform")
            return replace(unit, amplitude=strain / strain_per_amplitude(unit.f_gw))
        return replace(unit, amplitude=self._amplitude(unit, snr_of))

    def _amplitude(self, unit: Source, snr_of: Callable[[Source], float]) -> float:
        if self.snr is not None:
            return self.snr / snr_of(unit)
        if self.strain is not None:
            return self.strain / strain_per_amplitude(unit.f_gw)
        assert self.chirp_mass is not None and self.distance is not None
        strain = binary_strain(self.chirp_mass, self.distance, unit.f_gw)
        return strain / strain_per_amplitude(unit.f_gw)


def _between(ends: tuple[float, float], share: float, logarithmic: bool) -> float:
    low, high = ends
    return low * (high / low) ** share if logarithmic else low + (high - low) * share


def _either(fixed: float | None, drawn: float) -> float:
    return drawn if fixed is None else fixed
