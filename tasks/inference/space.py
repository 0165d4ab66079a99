"""The prior of a pinned source, as a unit cube of shares.

Data limit a source's SNR, and not its strain: seen edge-on, or where the array is nearly blind, it
may be many times stronger. So one share sets the SNR, through the log-logistic distribution

    share = 1 / (1 + (ρ₀ / ρ)^k),

cut to the ends of the prior. Two more set the wave's phases, through a wrapped Cauchy distribution
about those that fit the data best. The integrand makes up for both, so they only say where to look.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Complexes, Floats, Integers
from tasks.inference.pin import Pin
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import (
    ANY_STRAIN,
    COS_INCLINATION,
    FREQUENCY,
    LEFT,
    RA,
    RIGHT,
    SIN_DEC,
    STRAIN,
    Response,
)
from tasks.likelihood.fitted_noise.backgrounds import SNRS, BackgroundProposal
from tasks.likelihood.fitted_noise.cells import middles
from tasks.likelihood.fitted_noise.likelihood import FittedNoiseLikelihood
from tasks.likelihood.protocol import Evaluate, Factors, ModelLikelihood
from tasks.reduction.basis import Basis
from tasks.samplers.points import log_sum
from tasks.samplers.proposal import Proposal
from tasks.signals.evolving import mass_with_strain, share_below
from tasks.signals.source import strain_per_amplitude
from tasks.sky.pixel_places import pixels_to_sky

_TYPICAL_SNR = 2.5
_LEAST_POWER = 0.5
"""k is the prior's own slope, and at least this."""
_BLIND = 1.0
"""Keeps the SNR of unit strain above zero, where the array sees nothing."""
_ALMOST_ONE = 1 - 1e-15
_TIGHTEST_PHASE = 0.8
_HALF_TIGHT = 1.5
"""A phase's distribution has the mean cosine `_TIGHTEST_PHASE` × κ / (κ + this), where the Earth
terms add κ cos(phase) to ln L."""
_GUIDE_FREQUENCIES = 8
_GUIDE_STRAINS = 48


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
    nside: int = 0
    """If this is given, each HEALPix pixel is a stratum: see `pixels_to_sky`."""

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
        periodic = self.likelihood.periodic.copy()
        periodic[RA] = not self.nside
        return periodic[self.free]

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
        if self.nside:
            points = pixels_to_sky(points, self.nside)
        f_gw = self._known_frequency if pin.knows_frequency else pin.frequency(points[:, FREQUENCY])
        points[:, FREQUENCY] = window.fraction(f_gw).clip(0, 1)
        if pin.position:
            points[:, RA] = pin.position[0] / (2 * np.pi)
            points[:, SIN_DEC] = (np.sin(pin.position[1]) + 1) / 2

        k = max(pin.slope, _LEAST_POWER)
        response = coordinates.array_response(points, self.basis.directions, *self._sinusoid)
        odds = points[:, STRAIN] / (1 - points[:, STRAIN] * _ALMOST_ONE)
        log_phase_density = _place_phases(points, response, _TYPICAL_SNR * odds ** (1 / k))

        low, high = pin.strain_ends(f_gw, window.span)
        typical = _TYPICAL_SNR / _snr_per_strain(points, response, f_gw)
        first = np.minimum(1 / (1 + (typical / low) ** k), _ALMOST_ONE)
        last = np.minimum(1 / (1 + (typical / high) ** k), _ALMOST_ONE)
        share = first + points[:, STRAIN] * (last - first)
        strain = (typical * (share / (1 - share)) ** (1 / k)).clip(low, high)
        density = k * share * (1 - share) / (last - first)
        points[:, STRAIN] = ANY_STRAIN.coordinate(strain)
        if self._tied_mass is not None:
            mass = mass_with_strain(strain, pin.distance, f_gw)
            points[:, self._tied_mass] = share_below(mass, f_gw, window.span).clip(0, 1)
        log_ratio = pin.log_prior(strain, low, high) - np.log(density) - log_phase_density
        if self.log_favour:
            log_ratio += self.log_favour(strain)
        snr = _TYPICAL_SNR * strain / typical
        if self._backgrounds:
            log_ratio -= self._backgrounds.place(points, snr)
        return Placed(points, log_ratio, snr)

    def strain(self, shares: Floats) -> Floats:
        return ANY_STRAIN.strain(self.place(shares).points[:, STRAIN])

    def guide(self) -> Proposal:
        """Return a density of the frequency and the model's own coordinates, from its rough ln L.

        A heavy binary's peak is a needle in frequency and mass, which blind draws would miss.
        """
        edges = np.linspace(0, 1, _GUIDE_FREQUENCIES + 1)
        strains = np.geomspace(*self.pin.strains, _GUIDE_STRAINS)
        rough = self.likelihood.rough(self.pin.frequency(middles(edges)), strains)
        own = range(len(coordinates.PERIODIC), len(coordinates.PERIODIC) + len(rough.own_edges))
        columns = tuple(map(self.column, (FREQUENCY, *own)))
        values = log_sum(rough.values, axis=1)
        return Proposal.from_log_likelihood(columns, (edges, *rough.own_edges), values)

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

    @cached_property
    def _backgrounds(self) -> BackgroundProposal | None:
        """An incoherent source has ρ² = 4 ζ² Σ gain."""
        likelihood = self.likelihood
        if not (isinstance(likelihood, FittedNoiseLikelihood) and likelihood.survey.prior.free):
            return None
        gains, _ = self._sinusoid
        f_gw = np.unique(self.pin.frequency(np.array([1, 3, 5]) / 6))
        zeta = SNRS / (2 * np.sqrt(gains.sum() + _BLIND))
        return likelihood.background_proposal(f_gw, zeta * strain_per_amplitude(f_gw.mean()))

    @cached_property
    def _sinusoid(self) -> tuple[Floats, Complexes]:
        """Each pulsar's gain, and its data's products with a sinusoid in the middle of the band."""
        gains = np.mean([self.basis.gain(each) for each in self.pin.band], axis=0)
        wave = self.basis.sinusoid(sum(self.pin.band) / 2)
        return gains, np.sum(self.basis.observed * wave, axis=1)


def _circular_parts(points: Floats) -> Floats:
    """Return |R| and |L| at 2ζ = 1, on (2, point)."""
    return np.array([points[:, COS_INCLINATION], 1 - points[:, COS_INCLINATION]]) ** 2


def _place_phases(points: Floats, response: Response, snr: Floats) -> Floats:
    """Move the uniform phases of sources with about this SNR, and return ln of their density."""
    sizes = _circular_parts(points)
    power = 2 * response.power * np.sum(sizes**2, axis=0)
    kappa = snr * sizes * np.abs(response.matches) / np.sqrt(power + 1e-300)
    r = _TIGHTEST_PHASE * kappa / (kappa + _HALF_TIGHT)
    narrowing = (1 - r) / (1 + r)
    tangent = np.tan(np.pi * (points[:, [RIGHT, LEFT]].T - 0.5))
    turns = np.arctan(narrowing * tangent) / np.pi - np.angle(response.matches) / (2 * np.pi)
    points[:, [RIGHT, LEFT]] = (turns - np.floor(turns)).T
    return np.log(np.prod((1 / narrowing + narrowing * tangent**2) / (1 + tangent**2), axis=0))


def _snr_per_strain(points: Floats, response: Response, f_gw: Floats) -> Floats:
    """The pulsar terms add as much to ρ² as the Earth terms do."""
    right, left = _circular_parts(points)
    angle = 2 * np.pi * (points[:, RIGHT] - points[:, LEFT])
    mixed = response.polarized.real * np.cos(angle) - response.polarized.imag * np.sin(angle)
    power = (right**2 + left**2) * response.power + 2 * right * left * mixed
    return np.sqrt(2 * power.clip(0) / (2 * np.pi * f_gw) ** 2 + _BLIND)
