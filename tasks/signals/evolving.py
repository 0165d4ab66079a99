"""A circular binary that spirals in by emitting gravitational waves, to leading order.

With M = G M_c / c³ and the wave's frequency f₀ at the epoch, it merges after the time

    τ = (5/256) M^(−5/3) (π f₀)^(−8/3).

At time t, with x = 1 − t/τ, its frequency is f₀ x^(−3/8), it has made (8/5) f₀ τ (1 − x^(5/8))
turns, and its residuals have the amplitude ζ x^(1/8).

The pulsar term is the same wave at t − L (1 − cos μ)/c, for a pulsar at the distance L and the
angle μ from the source. No distance is known to a wavelength, so L sets only that term's frequency
and amplitude. Its phase at the epoch, φ_I, stays free.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.constants import GM_SUN, KILOPARSEC, SPEED_OF_LIGHT, YEAR
from tasks.errors import InputError
from tasks.signals.model import SignalModel
from tasks.signals.parameters import Parameter, Prior
from tasks.signals.source import Source, binary_strain, earth_phasors, strain_per_amplitude
from tasks.sky.geometry import direction

MASSES = Prior("log-uniform", 1e7, 1e10)
_DISTANCE = Parameter(
    "luminosity distance",
    "Mpc",
    "the distance at which each sample's chirp mass has its strain",
    prior=None,
    name="luminosity_distance",
)
SOLAR_SECONDS = GM_SUN / SPEED_OF_LIGHT**3
_KILOPARSEC_SECONDS = KILOPARSEC / SPEED_OF_LIGHT
_LAST_STABLE_ORBIT = 2 ** (-6 / 5) / (6**1.5 * math.pi * SOLAR_SECONDS)
"""The chirp mass times the wave's frequency there, for equal masses."""
_HARMLESS_SHIFT = 0.1
"""In units of 1/T. Beyond it, a loud source's monochromatic intervals miss the true frequency."""


@dataclass(frozen=True)
class Evolving(Source):
    """A binary whose frequency and amplitude are given at the epoch."""

    chirp_mass: Annotated[float, Parameter("chirp mass", "Msun", "redshifted chirp mass", MASSES)]
    pulsar_distance: Floats
    """L in kiloparsecs, one for each pulsar."""
    uses_distances = True

    @classmethod
    def prior_of(cls, parameter: Parameter, f_gw: Any, span: float) -> Prior:
        if parameter.name == "chirp_mass":
            prior = parameter.prior or MASSES
            return replace(prior, high=np.minimum(prior.high, heaviest_allowed(f_gw, span)))
        return super().prior_of(parameter, f_gw, span)

    @classmethod
    def check(cls, subject: str, fixed: Mapping[str, float], top: float, span: float) -> None:
        """Refuse a binary that merges before the last TOA, or that outruns the data's reach."""
        f_gw = fixed.get("f_gw", top)
        if "chirp_mass" not in fixed:
            if heaviest_in_prior(f_gw, span) <= MASSES.low:
                raise InputError(
                    f"{subject} is evolving, but at {f_gw * 1e9:.4g} nHz even a binary of "
                    f"{MASSES.low:.0e} Msun merges within the data. Lower the top of the band."
                )
            return
        tau = time_to_merger(fixed["chirp_mass"], f_gw)
        merger = (
            f"{subject} has a binary of {fixed['chirp_mass']:.3g} Msun that, from "
            f"{f_gw * 1e9:.4g} nHz, merges {tau / YEAR:.3g} yr after the first TOA"
        )
        remedy = "Lower its chirp_mass or its frequency."
        if "f_gw" not in fixed:
            remedy = "Lower its chirp_mass or the top of the band, or fix its frequency."
        if tau <= span:
            raise InputError(
                f"{merger}. The last is {span / YEAR:.3g} yr after it, and the model ends at the "
                f"merger. {remedy}"
            )
        last = f_gw * (1 - span / tau) ** (-3 / 8)
        if last > cls.harmonics * top:
            raise InputError(
                f"{merger}, and by the last has reached {last * 1e9:.4g} nHz: over twice the top "
                f"of the band. {remedy}"
            )

    def terms(self, directions: Floats, seconds: Floats) -> tuple[Complexes, Complexes]:
        tau = time_to_merger(self.chirp_mass, self.f_gw)
        delay = self.pulsar_distance * delay_per_kpc(direction(self.ra, self.dec), directions)
        phasors = earth_phasors(self, directions)[:, None]
        at_earth = wave(self.f_gw, tau, 0.0, seconds)
        at_pulsars = wave(self.f_gw, tau, delay[:, None], seconds)
        return phasors * at_earth, phasors * at_pulsars


DOUBLING_SHARE = 1 - Evolving.harmonics ** (-8 / 3)
"""A circular binary doubles its frequency in this share of its time to merger."""


class EvolvingModel(SignalModel):
    name = "evolving"
    description = "a circular binary that evolves at leading order"
    excluded = "binaries whose frequency would more than double within the data"
    waveform = Evolving
    assumptions = (
        "The signal model is evolving: the orbit is circular, and shrinks by gravitational waves."
    )

    likelihood = "tasks.likelihood.evolving.likelihood:EvolvingLikelihood"
    fitted_likelihood = "tasks.likelihood.fitted_noise.evolving:EvolvingInFittedNoise"
    integrates_distances = True
    evolves = True
    has_slides = True

    derived_parameters = (_DISTANCE,)

    def derived(self, samples: Mapping[str, Floats]) -> dict[str, Floats]:
        """D = h₀(1 Mpc) / h₀, in megaparsecs."""
        f_gw = samples["f_gw"]
        strain = strain_per_amplitude(f_gw) * samples["amplitude"]
        return {_DISTANCE.name: binary_strain(samples["chirp_mass"], 1.0, f_gw) / strain}


def time_to_merger(chirp_mass: Any, f_gw: Any) -> Any:
    """τ in seconds, for a mass in solar masses."""
    return 5 / 256 * (SOLAR_SECONDS * chirp_mass) ** (-5 / 3) * (math.pi * f_gw) ** (-8 / 3)


def mass_merging_after(tau: Any, f_gw: Any) -> Any:
    """The inverse of `time_to_merger`."""
    return (time_to_merger(1.0, f_gw) / tau) ** (3 / 5)


def delay_per_kpc(source: Floats, pulsars: Floats) -> Floats:
    """(1 − cos μ)/c in seconds, from unit vectors. It is on (pulsar,) or (pulsar, source)."""
    return _KILOPARSEC_SECONDS * (1 - pulsars @ source.T).clip(0)


def turns(f_gw: Any, tau: Any, seconds: Any) -> Any:
    """Return the turns of the wave since the time at which it had `f_gw`, and `tau` to live."""
    return -8 / 5 * f_gw * tau * np.expm1(5 / 8 * np.log1p(-seconds / tau))


def wave(f_gw: Any, tau: Any, delay: Any, seconds: Any) -> Complexes:
    """The wave as it was `delay` earlier, in units of ζ, and with no phase at `seconds` = 0."""
    earlier_f_gw = f_gw * (1 + delay / tau) ** (-3 / 8)
    amplitude = (1 + (delay - seconds) / tau) ** (1 / 8)
    return amplitude * np.exp(2j * np.pi * turns(earlier_f_gw, tau + delay, seconds))


def at_mid_span(chirp_mass: Floats, f_gw: Floats, span: float) -> tuple[Floats, Floats, Floats]:
    """The frequency there, the time to merger, and the amplitude in units of ζ."""
    tau = time_to_merger(chirp_mass, f_gw)
    amplitude = (1 - span / (2 * tau)) ** (1 / 8)
    return f_gw / amplitude**3, tau - span / 2, amplitude


def frequency_at_first_toa(chirp_mass: Any, f_gw: Any, seconds: Any) -> Any:
    """Return f₀ of the binary that has the frequency `f_gw` so many `seconds` later."""
    return f_gw * (1 + seconds / time_to_merger(chirp_mass, f_gw)) ** (-3 / 8)


def heaviest_allowed(f_gw: Any, span: float, seconds: Any = 0.0) -> Any:
    """Return the highest chirp mass that the model describes, given `f_gw` at `seconds`.

    The frequency may at most double within the time that holds the data and that date, so τ is
    1.19 times that time or more. And the orbit must lie outside the last stable one.
    """
    start = np.minimum(seconds, 0)
    shortest_tau = (np.maximum(seconds, span) - start) / DOUBLING_SHARE
    slow_enough = mass_merging_after(shortest_tau - (seconds - start), f_gw)
    return np.minimum(slow_enough, _LAST_STABLE_ORBIT / f_gw)


def heaviest_in_prior(f_gw: Any, span: float) -> Any:
    return np.minimum(MASSES.high, heaviest_allowed(f_gw, span))


def mass_at(share: Floats, f_gw: Any, span: float) -> Floats:
    """The chirp mass with this share of the prior below it."""
    return MASSES.low * (heaviest_in_prior(f_gw, span) / MASSES.low) ** share


def share_below(chirp_mass: Any, f_gw: Any, span: float) -> Any:
    """The inverse of `mass_at`."""
    return np.log(chirp_mass / MASSES.low) / np.log(heaviest_in_prior(f_gw, span) / MASSES.low)


def mass_with_strain(strain: Any, distance_mpc: Any, f_gw: Any) -> Any:
    """The chirp mass that has this strain at this luminosity distance."""
    return (strain / binary_strain(1.0, distance_mpc, f_gw)) ** (3 / 5)


def heaviest_monochromatic(f_gw: Any, span: float) -> Any:
    """The chirp mass up to which a binary may be taken as monochromatic.

    There, the term of a pulsar at 1 kpc and μ = 90° lies a tenth of 1/T below the Earth term.
    """
    shift = np.minimum(_HARMLESS_SHIFT / (f_gw * span), 0.5)
    return mass_merging_after(_KILOPARSEC_SECONDS / ((1 - shift) ** (-8 / 3) - 1), f_gw)
