"""Hosts' Bayes factors, for a posterior whose integrals are known."""

import numpy as np
from scipy.stats import norm
from tolerance import approx

from tasks.inference.hosts import Binaries, Galaxies, host_probabilities, relative_bayes_factors
from tasks.signals.source import binary_strain

PRIOR = 1 / (np.log(1e7) * np.log(1e3))


def test_a_bayes_factor_is_the_overlap_with_the_posterior_over_the_prior():
    rng = np.random.default_rng(1)
    count = 20_000
    mass, distance = 1e9 * rng.lognormal(0, 0.2, count), 50 * rng.lognormal(0, 0.3, count)
    directions = np.tile([0.0, 0, 1], (count, 1))
    f_gw = np.full(count, 1e-8)
    strain = binary_strain(mass, distance, f_gw)
    binaries = Binaries(directions, f_gw, strain, mass, np.full(count, PRIOR))
    sky_map = np.repeat([0.25, 0, 0], 4)
    places = np.array([[0.1, 0.1, 0.99]] * 3 + [[0.1, 0.1, -0.99]])
    distances, masses = np.array([50.0, 80, 50, 50]), np.array([9.0, 8.7, np.nan, 9])
    galaxies = Galaxies(places, distances, np.full(4, 0.15), masses, np.full(4, 0.3))

    of_distance = norm.pdf(np.log(distances / 50), scale=np.hypot(0.3, 0.15))
    known = norm.pdf(np.log(10) * (masses - 9), scale=np.hypot(0.2, 0.3 * np.log(10)))
    flat = 1 / np.log(1e3)
    of_mass = np.where(np.isnan(masses), flat, 0.9 * known + 0.1 * flat)
    expected = np.array([3, 3, 3, 0]) * of_distance * of_mass / PRIOR
    assert relative_bayes_factors(galaxies, binaries, sky_map) == approx(expected, rel=0.06)


def test_a_catalogue_that_fits_as_well_as_the_prior_keeps_its_completeness():
    probabilities, unlisted = host_probabilities(np.array([0.0, 0.5, 2.5]), 0.3)
    assert unlisted == approx(0.7, rel=1e-12)
    assert probabilities == approx([0, 0.05, 0.25], rel=1e-12)
