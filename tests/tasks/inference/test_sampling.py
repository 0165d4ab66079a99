"""Posteriors of pinned sources, against plain Monte Carlo over their priors."""

from dataclasses import replace
from functools import cache

import healpy
import numpy as np
import pytest
from calibrations import F_GW, brute_force, narrow_tail_limits
from helpers import small, trials_of
from pooled import pooled_factor, pooled_limits
from scipy.special import logsumexp, softmax
from tolerance import approx

from tasks.inference.dropout import log_dropout, sample_with_all
from tasks.inference.limits import sample_limit_map
from tasks.inference.pin import Pin, Target
from tasks.inference.sampling import explore
from tasks.inference.space import Space
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, RA, SIN_DEC, Strains
from tasks.likelihood.evolving.likelihood import EvolvingLikelihood
from tasks.likelihood.fitted_noise.backgrounds import SNRS
from tasks.likelihood.fitted_noise.monochromatic import MonochromaticInFittedNoise
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.likelihood.time_domain import TimeDomainLikelihood
from tasks.noise.priors import NoisePriors, PowerLawPrior
from tasks.signals import Source
from tasks.signals.evolving import heaviest_allowed
from tasks.signals.source import binary_strain

STRAINS = (1e-17, 1e-14)


def rng():
    return np.random.default_rng(0)


def in_paper_array(snr):
    trials, _ = trials_of(small(scenario__loud__snr=snr))
    return trials.likelihood(trials.realize(0, 0)), trials.basis


def log_uniform(count):
    return Strains.from_range(STRAINS).strain(np.random.default_rng(1).random(count))


def log_mean(values):
    return logsumexp(values) - np.log(len(values))


@pytest.fixture(scope="module")
def models():
    """Four likelihoods of the same data, which agree for a light binary and near pulsars."""
    table = small(search__signal="evolving", search__statistic="avphase", array__distance="10 pc")
    trials, _ = trials_of(table)
    realization = trials.realize(0, 0)
    condensed = realization.condensed
    plain = MonochromaticLikelihood(realization.tabulator, realization.data)
    faint = NoisePriors(None, PowerLawPrior((-25.0, -25.0), (3.0, 3.0), 2))
    return {
        "plain": plain,
        "fitted": MonochromaticInFittedNoise(Survey(condensed, plain.window, faint), f_gw=F_GW),
        "in time": TimeDomainLikelihood(Source, condensed, plain),
        "evolving": EvolvingLikelihood.from_condensed(
            condensed, plain.window, trials.plan.distances
        ),
    }


@pytest.mark.parametrize("name", ["plain", "fitted", "evolving"])
def test_factors_multiply_each_pulsars_signal_as_they_do_in_time(models, name):
    likelihood = models[name]
    points = np.zeros((12, len(likelihood.periodic)))
    points[:, :7] = rng().random((12, 7))
    points[:, FREQUENCY] = likelihood.window.fraction(F_GW)
    factors = np.exp(2j * np.pi * rng().random(8)) * (np.arange(8) != 1)
    strains = Strains.from_range((3e-16, 2e-15))
    in_time = models["in time"].over_band(strains, factors)(points[:, :7])
    found = likelihood.over_band(strains, factors)(points)
    np.testing.assert_allclose(found, in_time, rtol=2e-3, atol=0.02)
    assert np.abs(likelihood.over_band(strains)(points) - in_time).max() > 1


@pytest.mark.parametrize("uniform", [False, True])
def test_with_a_distance_the_prior_is_on_the_chirp_mass(models, uniform):
    likelihood = models["evolving"]
    target = Target(1.0, 0.5, 5e-8, 2e-9, distance=800.0)
    pin = replace(target.pin((1e-18, 1e-11), 0.0, uniform), seconds=0.0)
    space = Space(likelihood, models["plain"].tabulator.basis, pin)
    placed = space.place(rng().random((100_000, len(space.periodic))))
    assert log_mean(placed.log_ratio) == approx(0, abs=0.03)
    weights = softmax(placed.log_ratio)
    samples = likelihood.samples(placed.points, ANY_STRAIN)
    mass, f_gw = samples["chirp_mass"], samples["f_gw"]
    strain = 4 * np.pi * f_gw * samples["amplitude"]
    np.testing.assert_allclose(strain, binary_strain(mass, 800.0, f_gw), rtol=1e-9)
    heaviest = heaviest_allowed(5e-8, likelihood.window.span)
    middle = heaviest / 2 if uniform else np.sqrt(1e7 * heaviest)
    assert weights @ (mass < middle) == approx(0.5, abs=0.02)
    assert np.sqrt(weights @ (f_gw - 5e-8) ** 2) == approx(0.987 * 2e-9, rel=0.03)
    np.testing.assert_allclose([samples["ra"], samples["dec"]], [[1.0], [0.5]] + 0 * mass)


def test_moving_the_background_to_where_it_is_likely_changes_no_integral(models):
    survey = replace(
        models["fitted"].survey,
        priors=NoisePriors(None, PowerLawPrior((-18.0, -12.0), (0.0, 7.0), 3)),
    )
    likelihood = MonochromaticInFittedNoise(survey, f_gw=F_GW)
    proposal = likelihood.background_proposal(np.array([F_GW]), 1e-16 * SNRS)
    moved = rng().random((200_000, 9))
    log_density = proposal.place(moved, 500 ** moved[:, 0] / 2)
    weights = np.exp(-log_density)
    assert weights.mean() == approx(1, abs=0.02)
    assert np.mean(weights * moved[:, 7] * moved[:, 8] ** 2) == approx(1 / 6, abs=0.005)
    assert log_density.std() > 0.2


@pytest.mark.parametrize(("snr", "tempered"), [(3, False), (25, True)])
def test_a_bayes_factor_is_that_of_brute_force(snr, tempered):
    likelihood, basis = in_paper_array(snr)
    place = (1.985, 0.625)
    _, values = brute_force(likelihood, log_uniform(10**6), place)
    space = Space(likelihood, basis, Pin((F_GW, F_GW), STRAINS, position=place))
    assert (np.ptp(explore(space, 1, rng()).log_weights) == 0) == tempered
    factor, error = pooled_factor(space, runs=8)
    assert factor == approx(log_mean(values), abs=3 * error + 0.05)
    assert error < 0.1


@cache
def brute_force_limits(snr):
    """Return strains from the prior, their posterior weights, and the limit in each pixel."""
    strain = 1e-14 * np.random.default_rng(1).random(2 * 10**6)
    points, values = brute_force(in_paper_array(snr)[0], strain)
    pixel = healpy.ang2pix(4, np.arccos(2 * points[:, SIN_DEC] - 1), 2 * np.pi * points[:, RA])
    members = np.split(np.argsort(pixel), np.cumsum(np.bincount(pixel))[:-1])
    exact = [
        np.quantile(strain[own], 0.95, weights=softmax(values[own]), method="inverted_cdf")
        for own in members
    ]
    return strain, softmax(values), np.array(exact)


@pytest.mark.parametrize(("snr", "bias"), [(1, 0.02), (9, 0.04)])
def test_limits_and_their_map_are_the_quantiles_of_brute_force(snr, bias):
    likelihood, basis = in_paper_array(snr)
    strain, weights, exact = brute_force_limits(snr)
    space = Space(likelihood, basis, Pin.uniform_strain(F_GW, 1e-14))
    whole, _ = pooled_limits(space, runs=8)
    of_brute_force = np.sqrt(0.95 * 0.05 * (weights @ weights))
    assert weights @ (strain < whole.value) == approx(0.95, abs=0.01 + 2 * of_brute_force)

    (values, errors), _ = pooled_limits(space, runs=8, sample=sample_limit_map)
    assert np.median(values / exact) == approx(1, abs=bias)
    assert np.std(np.log(values / exact)) < min(0.13, 0.8 * np.std(np.log(exact)))
    assert np.median(errors / values) < 0.05


def test_a_limit_that_a_narrow_tail_sets_is_that_of_brute_force_within_its_error(tmp_path):
    """The control is brute force under another prior."""
    exact, mistaken, values, errors = narrow_tail_limits(tmp_path, draws=10**6, seeds=3)
    assert (np.abs(values - exact) < 3 * errors).all()
    assert (np.abs(values - mistaken) > 3 * errors).all()


def test_dropout_factors_are_those_of_brute_force():
    likelihood, basis = in_paper_array(7)
    place = (1.985, 0.625)
    space = Space(likelihood, basis, Pin((F_GW, F_GW), STRAINS, position=place))
    with_all = sample_with_all(space, rng())
    strain = log_uniform(300_000)
    whole = log_mean(brute_force(likelihood, strain, place)[1])
    exact = [
        whole - log_mean(brute_force(likelihood, strain, place, (np.arange(8) != k) + 0j)[1])
        for k in range(8)
    ]
    found = [log_dropout(space, with_all, k, rng()) for k in range(8)]
    np.testing.assert_allclose(found, exact, atol=0.3)
    assert max(exact) > 5
