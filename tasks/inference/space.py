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
from tasks.constants import DAY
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
from tasks.signals.evolving import frequency_at_first_toa, mass_at, mass_with_strain, share_below
from tasks.signals.parameters import Parameter, Prior
from tasks.signals.source import PARAMETER_NAMES, PARAMETERS, strain_per_amplitude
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
_COORDINATES = {"ra": RA, "dec": SIN_DEC, "inclination": COS_INCLINATION}


class Placed(NamedTuple):
    points: Floats
    """In the likelihood's coordinates, with `ANY_STRAIN`."""
    log_ratio: Floats
    """ln of the prior over the density that uniform shares have."""
    snr: Floats
    """Roughly: as if the binary did not evolve, and in the likeliest noise."""
    f_gw: Floats
    strain: Floats
    seconds: Floats
    """The time at which the source has that frequency and that strain."""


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
    declared: tuple[Parameter, ...] = PARAMETERS
    """The model's parameters. The likelihood's coordinates are shares of their priors."""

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
        periodic[list(self._narrowed)] = False
        periodic[[RIGHT, LEFT]] = not self._angles
        return np.append(periodic[self.free], np.zeros(int(self._has_date), bool))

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
        span = self.likelihood.window.span
        points = self._position(shares.take(self._columns, axis=1))
        f_gw = self._known_frequency if pin.knows_frequency else pin.frequency(points[:, FREQUENCY])
        seconds = span * shares[:, -1] if self._has_date else np.array([pin.seconds or 0.0])
        masses = pin.masses(f_gw, seconds, span)

        k = max(pin.slope, _LEAST_POWER)
        response = coordinates.array_response(points, self.basis.directions, *self._sinusoid)
        if self._angles:
            phase = _place_angles(points, *self._angles)
            log_ratio: Floats = np.zeros(len(points))
        else:
            odds = points[:, STRAIN] / (1 - points[:, STRAIN] * _ALMOST_ONE)
            log_ratio = -_place_phases(points, response, _TYPICAL_SNR * odds ** (1 / k))

        typical = _TYPICAL_SNR / _snr_per_strain(points, response, f_gw)
        strain, density = _log_logistic(
            points[:, STRAIN], typical, k, *pin.strain_ends(f_gw, masses)
        )
        log_ratio += pin.log_prior(strain, f_gw, masses, span) - np.log(density)
        if self.log_favour:
            log_ratio += self.log_favour(strain)
        self._rewind(points, f_gw, strain, seconds, masses)
        if self._angles:
            values = self.likelihood.samples(points, ANY_STRAIN) | {"phase": phase}
            points[:, [RIGHT, LEFT]] = self.likelihood.points(values, ANY_STRAIN)[:, [RIGHT, LEFT]]
        snr = _TYPICAL_SNR * strain / typical
        if self._backgrounds:
            log_ratio -= self._backgrounds.place(points, snr)
        return Placed(points, log_ratio, snr, *np.broadcast_arrays(f_gw, strain, seconds))

    def strain(self, shares: Floats) -> Floats:
        return self.place(shares).strain

    def parameters(self, shares: Floats) -> dict[str, Floats]:
        """Return the model's parameters, with the frequency and the strain at `epoch_mjd`.

        `share_of_top` is the strain over the highest that the prior allows; or with a distance,
        the same of the chirp mass.
        """
        pin = self.pin
        window = self.likelihood.window
        points, _, _, f_gw, strain, seconds = self.place(shares)
        masses = pin.masses(f_gw, seconds, window.span)
        values = self.likelihood.samples(points, ANY_STRAIN) | {"f_gw": f_gw, "strain": strain}
        values["epoch_mjd"] = window.epoch_mjd + seconds / DAY
        values["share_of_top"] = strain / pin.strains[1]
        if pin.distance is not None:
            values["chirp_mass"] = mass_with_strain(strain, pin.distance, f_gw)
            values["share_of_top"] = values["chirp_mass"] / masses.high
        return values

    def guide(self) -> Proposal:
        """Return a density of the frequency and the chirp mass, from the model's rough ln L.

        A heavy binary's peak is a needle in those two, which blind draws would miss.
        """
        edges = np.linspace(0, 1, _GUIDE_FREQUENCIES + 1)
        strains = np.geomspace(*self.pin.strains, _GUIDE_STRAINS)
        rough = self.likelihood.rough(self.pin.frequency(middles(edges)), strains)
        values = log_sum(rough.values, axis=1)
        if self.model.mass_coordinate is None:
            return Proposal.from_log_likelihood((self.column(FREQUENCY),), (edges,), values)
        f_gw = sum(self.pin.band) / 2
        span = self.likelihood.window.span
        masses = self.pin.masses(f_gw, 0.0, span)
        inner = masses.share(mass_at(rough.own_edges[0][1:-1], f_gw, span)).clip(0, 1)
        mass_edges = np.array([0, *inner, 1])
        columns = self.column(FREQUENCY), self.column(self.model.mass_coordinate)
        values = values[:, np.diff(mass_edges) > 0]
        return Proposal.from_log_likelihood(columns, (edges, np.unique(mass_edges)), values)

    def _position(self, points: Floats) -> Floats:
        """Move the points into any ranges that were given, and to any known position."""
        for coordinate, (first, last) in self._narrowed.items():
            points[:, coordinate] = first + (last - first) * points[:, coordinate]
        if self.nside:
            points = pixels_to_sky(points, self.nside)
        if self.pin.position:
            points[:, RA] = self.pin.position[0] / (2 * np.pi)
            points[:, SIN_DEC] = (np.sin(self.pin.position[1]) + 1) / 2
        return points

    def _rewind(
        self, points: Floats, f_gw: Floats, strain: Floats, seconds: Floats, masses: Prior
    ) -> None:
        """Fill in the mass, and the frequency and the strain that it had at the first TOA."""
        window = self.likelihood.window
        if (column := self.model.mass_coordinate) is None:
            points[:, FREQUENCY] = window.fraction(f_gw).clip(0, 1)
            points[:, STRAIN] = ANY_STRAIN.coordinate(strain)
            return
        if self.pin.distance is None:
            mass = masses.low * (masses.high / masses.low) ** points[:, column]
        else:
            mass = mass_with_strain(strain, self.pin.distance, f_gw)
        first = frequency_at_first_toa(mass, f_gw, seconds)
        points[:, FREQUENCY] = window.fraction(first)
        points[:, STRAIN] = ANY_STRAIN.coordinate(strain * (first / f_gw) ** (2 / 3))
        points[:, column] = share_below(mass, first, window.span)

    @property
    def _has_date(self) -> bool:
        """Whether a last share sets the time to which the frequency belongs."""
        return self.pin.seconds is None and self.model.mass_coordinate is not None

    @cached_property
    def _narrowed(self) -> dict[int, tuple[float, float]]:
        """The ends of each coordinate whose parameter has a given range. The pin sees to the mass,
        and a map has every position."""
        declared = {each.name: each.prior for each in self.declared}
        own = [name for name in declared if name not in PARAMETER_NAMES]
        numbers = _COORDINATES | {name: k for k, name in enumerate(own, len(coordinates.PERIODIC))}
        skipped = [None, self.model.mass_coordinate, *([RA, SIN_DEC] if self.nside else [])]
        return {
            numbers[name]: (prior.share(low), prior.share(high))
            for name, low, high in self.pin.ranges
            if numbers.get(name) not in skipped and (prior := declared[name])
        }

    @cached_property
    def _angles(self) -> tuple[tuple[float, float], tuple[float, float]] | None:
        """The ends of φ₀ and of ψ, if either has a given range. They then have the two shares."""
        given = {name: (low, high) for name, low, high in self.pin.ranges}
        if not given.keys() & {"phase", "polarization"}:
            return None
        return given.get("phase", (0, np.pi)), given.get("polarization", (0, np.pi))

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


def _log_logistic(
    uniform: Floats, typical: Floats, k: float, low: Floats, high: Floats
) -> tuple[Floats, Floats]:
    """Return strains between `low` and `high`, and their density in ln h."""
    first = np.minimum(1 / (1 + (typical / low) ** k), _ALMOST_ONE)
    last = np.minimum(1 / (1 + (typical / high) ** k), _ALMOST_ONE)
    share = first + uniform * (last - first)
    strain = (typical * (share / (1 - share)) ** (1 / k)).clip(low, high)
    return strain, k * share * (1 - share) / (last - first)


def _place_angles(
    points: Floats, phases: tuple[float, float], polarizations: tuple[float, float]
) -> Floats:
    """Give the points a ψ within its ends, and return the φ₀ that they are still to be given."""
    phase = np.interp(points[:, RIGHT], [0, 1], phases)
    points[:, LEFT] = np.interp(points[:, LEFT], [0, 1], polarizations) / np.pi
    points[:, RIGHT] = -points[:, LEFT]
    return phase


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
