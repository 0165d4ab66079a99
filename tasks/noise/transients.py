"""Chromatic events of known shape, as enterprise_extensions and the PPTA define them.

Each is A × shape(t) × (1400 MHz / ν)^index, with A in seconds. Times and widths are days.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from tasks.arrays import Floats
from tasks.constants import DAY, YEAR
from tasks.noise.delay import Delay, chromatic_scale

if TYPE_CHECKING:
    from tasks.noise.pulsar import Pulsar

_SHARED_KEYS = {
    "log10_amplitude": ("log10_Amp",),
    "chromatic_index": ("idx", "alpha"),
    "sign": ("sign_param",),
}


@dataclass(frozen=True, kw_only=True)
class _Transient(Delay):
    log10_amplitude: float
    sign: float = 1.0
    """The sign of the amplitude. The size of this number is ignored."""

    def _scale(self, pulsar: "Pulsar") -> Floats:
        amplitude = np.sign(self.sign) * 10**self.log10_amplitude
        return amplitude * chromatic_scale(pulsar, self.chromatic_index)

    def _size(self) -> str:
        microseconds = np.sign(self.sign) * 10 ** (self.log10_amplitude + 6)
        return f"{microseconds:.3g} µs, index {self.chromatic_index:.3g}"


@dataclass(frozen=True, kw_only=True)
class ExponentialDip(_Transient):
    """The shape is −exp(−(t − t₀) / τ) from t₀ on, and zero before."""

    STEM = (
        r"(?:\d+_)?(?:dmexp|dm_exp|chrom(?:atic)?_exp|exp_?dip|magnexp)(?:_[^_]+)?_?"
        r"|expd-(?P<chromatic_index>-?\d+(?:\.\d*)?)(?:_\d+_\d+)?"
    )
    KEYS: ClassVar = _SHARED_KEYS | {"mjd": ("t0",), "log10_tau": ("log10_tau",)}

    mjd: float
    log10_tau: float
    sign: float = -1.0

    def delay(self, pulsar: "Pulsar") -> Floats:
        days = (pulsar.toas - self.mjd * DAY) / DAY
        return self._scale(pulsar) * (days >= 0) * np.exp(-np.abs(days) / 10**self.log10_tau)

    def describe(self) -> str:
        return (
            f"exponential dip at MJD {self.mjd:.1f}: {self._size()}, "
            f"τ = {10**self.log10_tau:.3g} days"
        )


@dataclass(frozen=True, kw_only=True)
class ExponentialCusp(_Transient):
    """The shape is −exp(−|t − t₀| / τ), where τ may differ before and after t₀."""

    STEM = r"dm_cusp(?:_[^_]+){0,2}"
    KEYS: ClassVar = _SHARED_KEYS | {
        "mjd": ("t0",),
        "log10_tau_before": ("log10_tau_pre",),
        "log10_tau_after": ("log10_tau_post",),
    }

    mjd: float
    log10_tau_before: float
    log10_tau_after: float | None = None
    """If this is None, the cusp is symmetric."""
    sign: float = -1.0

    def __post_init__(self) -> None:
        if self.log10_tau_after is None:
            object.__setattr__(self, "log10_tau_after", self.log10_tau_before)

    def delay(self, pulsar: "Pulsar") -> Floats:
        days = (pulsar.toas - self.mjd * DAY) / DAY
        tau = np.where(days < 0, *self._taus())
        return self._scale(pulsar) * np.exp(-np.abs(days) / tau)

    def describe(self) -> str:
        before, after = self._taus()
        return (
            f"exponential cusp at MJD {self.mjd:.1f}: {self._size()}, "
            f"τ = {before:.3g} days before and {after:.3g} after"
        )

    def _taus(self) -> tuple[float, float]:
        assert self.log10_tau_after is not None
        return 10**self.log10_tau_before, 10**self.log10_tau_after


@dataclass(frozen=True, kw_only=True)
class GaussianBump(_Transient):
    """The shape is exp(−(t − t₀)² / 2σ²)."""

    STEM = r"(?:\d+_)?(?:dm_?gauss|dm_bump|chrom_gauss|chrom_bump)(?:_\d+)?_?"
    KEYS: ClassVar = _SHARED_KEYS | {"mjd": ("epoch", "t0"), "log10_sigma": ("log10_sigma",)}

    mjd: float
    log10_sigma: float

    def delay(self, pulsar: "Pulsar") -> Floats:
        days = (pulsar.toas - self.mjd * DAY) / DAY
        return self._scale(pulsar) * np.exp(-((days / 10**self.log10_sigma) ** 2) / 2)

    def describe(self) -> str:
        return (
            f"Gaussian bump at MJD {self.mjd:.1f}: {self._size()}, "
            f"σ = {10**self.log10_sigma:.3g} days"
        )


@dataclass(frozen=True, kw_only=True)
class AnnualSinusoid(_Transient):
    """The shape is sin(2π t / yr + phase), with t counted from MJD 0."""

    STEM = r"dm1yr|dm_s1yr|chrom_1yr"
    KEYS: ClassVar = _SHARED_KEYS | {"phase": ("phase",)}

    phase: float

    def delay(self, pulsar: "Pulsar") -> Floats:
        return self._scale(pulsar) * np.sin(2 * np.pi * pulsar.toas / YEAR + self.phase)

    def describe(self) -> str:
        return f"annual sinusoid: {self._size()}, phase {self.phase:.2f} rad"
