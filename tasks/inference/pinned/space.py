"""The prior of a pinned source, as a unit cube of shares.

Data limit a source's SNR, and not its strain: seen edge-on, or where the array is nearly blind, it
may be many times stronger. So one share sets the SNR, through the log-logistic distribution

    share = 1 / (1 + (ρ₀ / ρ)^k),

cut to the ends of the prior. The integrand makes up for that, so it only says where to look.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.inference.pinned.pin import Pin
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, RA, SIN_DEC, STRAIN
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.likelihood.protocol import Evaluate, Factors, ModelLikelihood
from tasks.reduction.basis import Basis
from tasks.signals.evolving import mass_with_strain, share_below

_TYPICAL_SNR = 2.5
_LEAST_POWER = 0.5
"""k is the prior's own slope, and at least this."""
_BLIND = 1.0
"""Keeps the SNR of unit strain above zero, where the array sees nothing."""
_ALMOST_ONE = 1 - 1e-15


class Placed(NamedTuple):
    points: Floats
    """In the likelihood's coordinates, with `ANY_STRAIN`."""
    log_ratio: Floats
    """ln of the prior over the density that uniform shares have."""
    snr: Floats
    """Roughly: as if the binary did not evolve, and in the likeliest noise."""


@dataclass(frozen=True, eq=False)
class Space:
    model: ModelLikelihood
    basis: Basis
    """Of the same array. It gives each pulsar's rough sensitivity."""
    pin: Pin
    factors: Factors = None
    log_favour: Callable[[Floats], Floats] | None = None
    """ln of a function of the strain. It multiplies the prior, to draw more where it is high."""

    @cached_property
    def likelihood(self) -> ModelLikelihood:
        if self.pin.knows_frequency:
            return self.model.fix_frequency(self.pin.band[0])
        return self.model

    @cached_property
    def free(self) -> Booleans:
        """Which of the likelihood's coordinates have a share."""
        free = np.ones(len(self.likelihood.periodic), bool)
        free[FREQUENCY] = not self.pin.knows_frequency
        free[[RA, SIN_DEC]] = self.pin.position is None
        if self._tied_mass is not None:
            free[self._tied_mass] = False
        return free

    @property
    def periodic(self) -> Booleans:
        return self.likelihood.periodic[self.free]

    def column(self, coordinate: int) -> int:
        """Where a free coordinate is among the shares."""
        return int(self.free[:coordinate].sum())

    @cached_property
    def fine(self) -> Evaluate:
        """ln of the integrand of B, at rows of shares."""
        return self._integrand(self.likelihood.over_band(ANY_STRAIN, self.factors))

    @cached_property
    def coarse(self) -> Evaluate | None:
        coarse = self.likelihood.coarse(ANY_STRAIN, self.factors)
        return self._integrand(coarse) if coarse else None

    @property
    def quickest(self) -> Evaluate:
        return self.coarse or self.fine

    def place(self, shares: Floats) -> Placed:
        pin = self.pin
        window = self.likelihood.window
        points = shares.take(self._columns, axis=1)
        f_gw = self._known_frequency if pin.knows_frequency else pin.frequency(points[:, FREQUENCY])
        points[:, FREQUENCY] = window.fraction(f_gw).clip(0, 1)
        if pin.position:
            points[:, RA] = pin.position[0] / (2 * np.pi)
            points[:, SIN_DEC] = (np.sin(pin.position[1]) + 1) / 2

        low, high = pin.strain_ends(f_gw, window.span)
        typical = _TYPICAL_SNR / self._snr_per_strain(points, f_gw)
        k = max(pin.slope, _LEAST_POWER)
        first = np.minimum(1 / (1 + (typical / low) ** k), _ALMOST_ONE)
        last = np.minimum(1 / (1 + (typical / high) ** k), _ALMOST_ONE)
        share = first + points[:, STRAIN] * (last - first)
        strain = (typical * (share / (1 - share)) ** (1 / k)).clip(low, high)
        density = k * share * (1 - share) / (last - first)
        points[:, STRAIN] = ANY_STRAIN.coordinate(strain)
        if self._tied_mass is not None:
            mass = mass_with_strain(strain, pin.distance, f_gw)
            points[:, self._tied_mass] = share_below(mass, f_gw, window.span).clip(0, 1)
        log_ratio = pin.log_prior(strain, low, high) - np.log(density)
        if self.log_favour:
            log_ratio += self.log_favour(strain)
        if isinstance(self.likelihood, FittedNoiseLikelihood):
            points, log_density = self.likelihood.propose_background(points)
            log_ratio -= log_density
        return Placed(points, log_ratio, _TYPICAL_SNR * strain / typical)

    def strain(self, shares: Floats) -> Floats:
        return ANY_STRAIN.strain(self.place(shares).points[:, STRAIN])

    @cached_property
    def _columns(self) -> Integers:
        """The share of each coordinate. One that has none takes any, and is then overwritten."""
        return np.maximum(np.cumsum(self.free) - 1, 0)

    @cached_property
    def _known_frequency(self) -> Floats:
        """One value, which serves every point."""
        return np.array(self.pin.band[:1])

    @property
    def _tied_mass(self) -> int | None:
        """The coordinate of the chirp mass, if a known distance ties that to the strain."""
        return None if self.pin.distance is None else self.model.mass_coordinate

    def _integrand(self, log_likelihood: Evaluate) -> Evaluate:
        def evaluate(shares: Floats) -> Floats:
            placed = self.place(shares)
            return log_likelihood(placed.points) + placed.log_ratio

        return evaluate

    def _snr_per_strain(self, points: Floats, f_gw: Floats) -> Floats:
        """The pulsar terms add as much to ρ² as the Earth terms do."""
        twice_zeta = 1 / (2 * np.pi * f_gw)
        power = twice_zeta**2 * coordinates.earth_power(points, self.basis.directions, self._gains)
        return np.sqrt(2 * power + _BLIND)

    @cached_property
    def _gains(self) -> Floats:
        return np.mean([self.basis.gain(each) for each in self.pin.band], axis=0)
