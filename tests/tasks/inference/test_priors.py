"""The priors that a `Space` draws from: dates, masses, and the ranges that a user gives."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small, trials_of
from scipy.special import logsumexp, softmax
from tolerance import approx

from tasks.inference.limits import is_set_by_prior
from tasks.inference.pin import LogMass, Pin, Target
from tasks.inference.posterior import with_both_twins
from tasks.inference.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN
from tasks.signals.evolving import heaviest_allowed, time_to_merger
from tasks.signals.parameters import Range
from tasks.signals.source import binary_strain

STRAINS = (1e-18, 1e-11)
F_GW = 6e-8


@pytest.fixture(scope="module")
def trials():
    table = small(search__signal="evolving", search__statistic="avphase", array__distance="1 kpc")
    return trials_of(table)[0]


def draw(trials, pin):
    """Return the parameters at the first TOA, those of the pin, and the weights of the prior."""
    likelihood = trials.likelihood(trials.realize(0, 0))
    space = Space(likelihood, trials.basis, pin)
    shares = np.random.default_rng(0).random((100_000, len(space.periodic)))
    placed = space.place(shares)
    assert logsumexp(placed.log_ratio) - np.log(len(shares)) == approx(0, abs=0.08)
    first = likelihood.samples(placed.points, ANY_STRAIN)
    return first, space.parameters(shares), softmax(placed.log_ratio)


@pytest.mark.parametrize("spans", [-0.5, 0.0, 1.0, 3.0, None])
@pytest.mark.parametrize("distance", [None, 500.0])
def test_each_binary_has_the_frequency_and_the_strain_at_its_date(trials, spans, distance):
    window = trials.basis.window
    mjd = None if spans is None else window.epoch_mjd + spans * window.span / 86400
    pin = Target(1.0, 0.5, F_GW, 0.0, distance, mjd).pin(STRAINS, window.epoch_mjd)
    first, dated, weights = draw(trials, pin)
    tau = time_to_merger(first["chirp_mass"], first["f_gw"])
    left = 1 - (dated["epoch_mjd"] - window.epoch_mjd) * 86400 / tau
    np.testing.assert_allclose(first["f_gw"] * left ** (-3 / 8), F_GW, rtol=1e-9)
    strain = 4 * np.pi * first["f_gw"] * first["amplitude"]
    np.testing.assert_allclose(strain * left ** (-1 / 4), dated["strain"], rtol=1e-9)
    assert np.max(first["f_gw"] * (1 - window.span / tau) ** (-3 / 8)) < 2.0001 * F_GW
    if spans is None:
        assert weights @ (dated["epoch_mjd"] - window.epoch_mjd) == approx(
            window.span / 86400 / 2, rel=0.02
        )
    else:
        np.testing.assert_allclose(dated["epoch_mjd"], mjd)


def test_a_far_galaxy_may_be_as_heavy_as_its_frequency_allows(trials):
    span = trials.basis.window.span
    far = Target(1.0, 0.5, 1e-8, distance=1e4).pin(STRAINS, 0.0).widest_masses(span)
    assert 1e11 < far.high == heaviest_allowed(1e-8, span, span)
    near = Target(1.0, 0.5, 1e-8, distance=1.0).pin(STRAINS, 0.0).widest_masses(span)
    assert binary_strain(near.high, 1.0, 1e-8) == approx(1e-11, rel=1e-9)


def test_a_rows_own_prior_on_the_mass_is_for_its_bayes_factor_alone(trials):
    target = Target(1.0, 0.5, F_GW, distance=500.0, log_mass=LogMass(8.8, 0.2))
    _, dated, weights = draw(trials, target.pin(STRAINS, 0.0))
    logarithm = np.log10(dated["chirp_mass"])
    assert weights @ logarithm == approx(8.8, abs=0.01)
    assert np.sqrt(weights @ (logarithm - 8.8) ** 2) == approx(0.987 * 0.2, rel=0.02)
    assert target.pin(STRAINS, 0.0, uniform=True).log_mass is None


def test_given_ranges_hold_and_are_filled_evenly(trials):
    ranges = (
        Range("ra", -0.2, 0.3),
        Range("dec", 0.0, 0.8),
        Range("phase", 0.2, 0.5),
        Range("inclination", 0.5, 2.0),
        Range("polarization", 2.0, 3.0),
        Range("chirp_mass", 1e5, 3e9),
    )
    pin = Pin((5e-8, 6e-8), (1e-17, 1e-15), ranges=ranges)
    first, _, weights = draw(trials, pin)
    first = with_both_twins(first, ranges, np.random.default_rng(0))
    first["ra"] = (first["ra"] + 1) % (2 * np.pi) - 1
    flat = {"dec": np.sin, "inclination": np.cos, "chirp_mass": np.log}
    for name, *ends in ranges:
        low, high = flat.get(name, np.array)(ends)
        share = (flat.get(name, np.array)(first[name]) - low) / (high - low)
        found = np.histogram(share, 4, (-1e-9, 1 + 1e-9), weights=weights)[0]
        np.testing.assert_allclose(found, 0.25, atol=0.02, err_msg=name)
    unbounded, _, _ = draw(trials, replace(pin, ranges=()))
    assert unbounded["polarization"].min() < 0.1


def test_a_limit_is_the_priors_unless_the_data_exclude_its_top():
    shares = (np.arange(1000) + 0.5) / 1000
    likelihoods = [np.ones(1000), np.exp(-((shares / 0.25) ** 2)), (shares < 0.3) + 0.03]
    weights = np.array([each / each.sum() for each in likelihoods])
    assert is_set_by_prior(shares, weights).tolist() == [True, False, True]
