"""Which galaxy holds a source, from the posterior's samples.

Galaxy j gives a prior p_j: its position n_j, and Gaussians in ln of its distance D and of the chirp
mass M. With π the posterior's own prior, its Bayes factor over the posterior's is

    B_j / B = 4π p(n_j | data) × the mean, over the samples near n_j, of p_j(ln M, ln D) / π.

At a given mass and frequency ln D is a constant less ln h, so π is also a density in (ln M, ln D).
Few samples lie at any one distance, so each is blurred in ln M at its own strain, by Scott's rule.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.samplers.points import thin
from tasks.signals.evolving import MASSES, mass_with_strain
from tasks.signals.source import binary_strain
from tasks.sky.credible_regions import healpix_pixel

CHIRP_MASS = (-0.455, 0.09)
"""The mean and the deviation of log₁₀(chirp mass / total mass), for a mass ratio that is
log-uniform from 0.1 to 1."""
_OUTLIERS = 0.1
"""The probability that a galaxy's mass says nothing of its binary's."""
_PLACES = 32
_NEIGHBOURS = 0.3
"""The sky is cut into `_PLACES`, and this share of the samples counts as near to each."""
_AT_ONCE = 1 << 22
_MOST_NEIGHBOURS = 3000


class Galaxies(NamedTuple):
    directions: Floats
    distance: Floats
    """The luminosity distance in megaparsecs."""
    distance_error: Floats
    """The deviation of its logarithm."""
    log10_mass: Floats
    """Of the redshifted chirp mass. It is NaN where nothing is known."""
    log10_mass_error: Floats


class Binaries(NamedTuple):
    """Equally weighted samples of one source."""

    directions: Floats
    f_gw: Floats
    strain: Floats
    chirp_mass: Floats | None
    """None if the signal model does not depend on it."""
    prior: Floats
    """The prior's density in ln h, and in ln M if there is a mass."""

    def select(self, rows: Integers) -> "Binaries":
        return Binaries._make(None if each is None else each[rows] for each in self)


def relative_bayes_factors(galaxies: Galaxies, binaries: Binaries, sky_map: Floats) -> Floats:
    """Return B_j / B of each galaxy."""
    pixels = healpix_pixel(galaxies.directions, math.isqrt(len(sky_map) // 12), "nested")
    factors = sky_map[pixels] * len(sky_map)
    places = thin(binaries.directions, _PLACES)
    nearest = np.argmax(galaxies.directions @ places.T, axis=1)
    count = math.ceil(_NEIGHBOURS * len(binaries.f_gw))
    for number, place in enumerate(places):
        near = np.argsort(-(binaries.directions @ place), kind="stable")[:count]
        near = near[:: math.ceil(count / _MOST_NEIGHBOURS)]
        samples = binaries.select(near)
        members = np.flatnonzero(nearest == number)
        for batch in np.array_split(members, 1 + len(members) * len(near) // _AT_ONCE):
            factors[batch] *= _mean_ratio(Galaxies(*(each[batch] for each in galaxies)), samples)
    return factors


def _mean_ratio(galaxies: Galaxies, binaries: Binaries) -> Floats:
    """Return the mean over the samples of p_j(ln M, ln D) / π, for each galaxy."""
    distance = galaxies.distance[:, None]
    if binaries.chirp_mass is None:
        mass = mass_with_strain(binaries.strain, distance, binaries.f_gw)
        return np.mean(3 / 5 * _mass_density(galaxies, np.log(mass)) / binaries.prior, axis=1)
    own = binary_strain(binaries.chirp_mass, 1.0, binaries.f_gw) / binaries.strain
    offset = np.log(own) - np.log(distance)
    log_mass = np.log(binaries.chirp_mass)
    blur = 5 / 3 * log_mass.std() * len(log_mass) ** -0.2
    variance = galaxies.distance_error[:, None] ** 2 + blur**2
    of_distance = _gaussian(offset, np.sqrt(variance))
    of_mass = _mass_density(galaxies, log_mass - 3 / 5 * offset * blur**2 / variance)
    return np.mean(of_distance * of_mass / binaries.prior, axis=1)


def _mass_density(galaxies: Galaxies, log_mass: Floats) -> Floats:
    """Return each galaxy's prior density of ln M, on (galaxy, sample)."""
    mean, error = math.log(10) * np.array(galaxies[-2:])[..., None]
    is_in_range = (log_mass >= math.log(MASSES.low)) & (log_mass <= math.log(MASSES.high))
    flat = is_in_range / math.log(MASSES.high / MASSES.low)
    known = _OUTLIERS * flat + (1 - _OUTLIERS) * _gaussian(log_mass - mean, error)
    return np.where(np.isnan(mean), flat, known)


def _gaussian(offset: Floats, deviation: Floats) -> Floats:
    return np.exp(-np.minimum((offset / deviation) ** 2, 200) / 2) / (
        math.sqrt(2 * np.pi) * deviation
    )


def host_probabilities(factors: Floats, listed: float) -> tuple[Floats, float]:
    """Return each galaxy's probability, and that of none.

    Beforehand the host is `listed` with this probability, and all galaxies are as likely. An
    unlisted one has the posterior's own prior.
    """
    odds = listed * factors / len(factors)
    total = odds.sum() + 1 - listed
    return odds / total, (1 - listed) / total
