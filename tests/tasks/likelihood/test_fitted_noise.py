"""Fitted noise against dense matrices, plain sums and exact Bayes factors."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import reference
from helpers import needs_data
from pulsars import awkward_pulsar
from scipy.special import logsumexp
from skies import LOG10_A, Sky, hellings_downs
from targeted import NAMES, expected, targeted, trials_of_case
from tolerance import approx

from campaign.planning.drafting import draft
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise import correlations, draws
from tasks.likelihood.fitted_noise.components import components, log_likelihoods
from tasks.likelihood.fitted_noise.estimate import estimate_alone, estimate_beside_source
from tasks.likelihood.fitted_noise.mixtures import Mixtures
from tasks.likelihood.fitted_noise.monochromatic import MonochromaticInFittedNoise
from tasks.likelihood.fitted_noise.noise_alone import NoiseAlone
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import BACKGROUND, RED, NoisePriors, PowerLawPrior
from tasks.noise.pulsar import Pulsar, design_matrix
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.frequency_tables import Tabulator
from tasks.statistics import Settings, bayes

BAND = 3e-9, 3e-8
FEW = {"red_components": 10, "background_components": 5}
cached_case = functools.cache(trials_of_case)


def survey_of(pulsars, priors):
    basis = Basis.from_pulsars(pulsars, BAND)
    highest = 30 / min(priors.red_spans, default=basis.window.span)
    return Survey(
        Condensed.from_pulsars(pulsars, basis, basis.window, highest), basis.window, priors
    )


def survey_of_sky(sky, folder, **priors):
    search = {"red_noise": "fit", "background": "fit", "band": ["3 nHz", "30 nHz"]}
    table = {
        "array": {"files": [sky.write(folder / "toas.csv")]},
        "search": search | {"priors": FEW | priors},
        "scenario": {"observed": {"data": "observed", "realizations": 1}},
    }
    made = draft(table)
    return Survey(made.reduced.condensed, made.reduced.basis.window, made.plan.assumed.priors)


def dense_log_likelihood(weight, residuals):
    values = np.linalg.eigvalsh(weight)
    return (np.log(values[values > 1e-11 * values[-1]]).sum() - residuals @ weight @ residuals) / 2


@pytest.mark.parametrize("own_span", [False, True])
def test_components_are_those_of_dense_matrices(own_span):
    pulsars = [awkward_pulsar(k) for k in range(2)]
    spans = tuple(np.ptp(each.toas) for each in pulsars) if own_span else ()
    survey = survey_of(pulsars, NoisePriors(RED, BACKGROUND, spans))
    span = survey.window.span
    pulsar = pulsars[1]
    fast = survey.pulsars[1]
    f_gw = np.array([4e-9, 1.1e-8, 2.9e-8])
    variances = survey.variances(np.array([-13.6]), np.array([3.3]))
    (found,) = components(fast, fast.sinusoids(f_gw), variances)
    plain = dense_log_likelihood(reference.inverse_covariance(pulsar), pulsar.residuals)
    angle = 2 * np.pi * np.outer(f_gw, survey.window.seconds(pulsar) - span / 2)
    for cell in (0, 20, 55, 70):
        values = fast.cells.log10_amplitude[cell], fast.cells.gamma[cell]
        red = PowerLaw("red", *values, 30, spans[1] if own_span else span)
        processes = (*pulsar.processes, red, PowerLaw("common", -13.6, 3.3, 14, span))
        weight = reference.inverse_covariance(replace(pulsar, processes=processes))
        change = dense_log_likelihood(weight, pulsar.residuals) - plain
        assert found.log_likelihood[cell, 0] == approx(change, abs=1e-6)
        for entries, cos, sin in zip(
            found.entries[cell], np.cos(angle), np.sin(angle), strict=True
        ):
            pairs = (
                (pulsar.residuals, cos),
                (pulsar.residuals, sin),
                (cos, cos),
                (sin, sin),
                (cos, sin),
            )
            np.testing.assert_allclose(entries[:, 0], [a @ weight @ b for a, b in pairs], rtol=1e-5)


def unmerged(survey, variances, f_gw, earth):
    """ln L of a source against none, by a plain sum over every component and many phases."""
    total = np.zeros(len(earth))
    turns = 1 - np.exp(2j * np.pi * np.arange(600) / 600)
    for pulsar, terms in zip(survey.pulsars, earth.T, strict=True):
        (found,) = components(pulsar, pulsar.sinusoids(f_gw), variances)
        log_w = found.log_likelihood[:, 0] + pulsar.log_prior
        u = np.outer(terms, turns)
        a, b = u.real, -u.imag
        fit = np.stack([a, b, -a * a / 2, -b * b / 2, -a * b], -1) @ found.entries[:, 0, :, 0].T
        total += logsumexp(fit + log_w, axis=(1, 2)) - logsumexp(log_w) - np.log(len(turns))
    return total


@pytest.mark.parametrize("snr", [0, 10, 60])
def test_merging_keeps_the_likelihood_where_the_posterior_is(tmp_path, snr):
    sky = Sky.white(1, pulsars=6, toas=60).add_background()
    survey = survey_of_sky(sky.add_source(7e-9, snr, LOG10_A), tmp_path)
    likelihood = MonochromaticInFittedNoise(survey)
    points = bayes.sample(likelihood, Settings(samples=100), np.random.default_rng(0)).points[::10]
    earth = likelihood._earth_terms(points, Strains.from_range(Settings.strain_range))
    variances = survey.variances(np.array([LOG10_A]), np.array([13 / 3]))
    f_gw = np.array([7e-9])
    first = np.zeros(len(earth), int)
    fast = Mixtures.tabulate(survey.pulsars, variances, f_gw).log_likelihood(first, first, earth)
    np.testing.assert_allclose(fast, unmerged(survey, variances, f_gw, earth), atol=0.05)


def test_with_everything_fixed_it_is_the_likelihood_of_fixed_noise():
    pulsars = [awkward_pulsar(k) for k in range(9)]
    survey = survey_of(pulsars, NoisePriors(None, PowerLawPrior((-13.5, -13.5), (3.0, 3.0), 14)))
    process = PowerLaw("common", -13.5, 3.0, 14, survey.window.span)
    basis = Basis.from_pulsars(
        [replace(p, processes=(*p.processes, process)) for p in pulsars], BAND
    )
    fixed = MonochromaticLikelihood(Tabulator(basis), basis.observed)
    points = np.random.default_rng(0).random((100, 7))
    points[:, 2] = basis.window.fraction(1.3e-8)
    strains = Strains.from_range((1e-15, 1e-12))
    values = (
        each.fix_frequency(1.3e-8).over_band(strains)(points)
        for each in (MonochromaticInFittedNoise(survey), fixed)
    )
    np.testing.assert_allclose(*values, rtol=1e-5, atol=1e-3)


def test_the_weight_of_a_draw_is_the_ratio_of_two_dense_likelihoods():
    pulsars = [awkward_pulsar(k, toas=50) for k in range(4)]
    survey = survey_of(pulsars, NoisePriors(RED, BACKGROUND))
    span = survey.window.span
    rng = np.random.default_rng(0)
    variances = survey.variances(np.array([-13.3]), np.array([3.0]))
    sinusoids = survey.condensed.sinusoid_columns(np.array([1e-8]))
    own, products, blocks = [], [], []
    for pulsar, fast, columns in zip(pulsars, survey.pulsars, sinusoids, strict=True):
        u = 4e-7 * np.exp(2j * np.pi * rng.random())
        posterior = draws.RedPosterior.given(fast, variances, [[u.real, -u.imag]] @ columns.T)
        cell = rng.choice(posterior.draw_cells(rng)[0])
        own.append(posterior.coefficients(np.array([[cell]])))
        red = PowerLaw("red", fast.cells.log10_amplitude[cell], fast.cells.gamma[cell], 30, span)
        weight = reference.inverse_covariance(replace(pulsar, processes=(*pulsar.processes, red)))
        wave = np.exp(2j * np.pi * 1e-8 * (survey.window.seconds(pulsar) - span / 2))
        rest = pulsar.residuals - (u * wave).real
        values, vectors = np.linalg.eigh(weight)
        whiten = (vectors * np.sqrt(values.clip(0))).T
        products.append(whiten @ rest)
        blocks.append(whiten @ PowerLaw("common", -13.3, 3.0, 14, span).columns(pulsar))

    def dense(curve):
        rows = [[curve[i, j] * a @ b.T for j, b in enumerate(blocks)] for i, a in enumerate(blocks)]
        covariance = np.block(rows) + np.eye(200)
        return dense_log_likelihood(np.linalg.inv(covariance), np.concatenate(products))

    curve = hellings_downs(survey.condensed.directions @ survey.condensed.directions.T)
    (weight,) = correlations.log_weights(own, curve)
    assert weight == approx(dense(curve) - dense(np.eye(4)), abs=1e-6)


def test_the_noise_posterior_is_that_of_a_plain_grid(tmp_path):
    survey = survey_of_sky(Sky.white(2, pulsars=6, toas=60).add_background(log10_a=-14), tmp_path)
    samples = NoiseAlone.from_survey(survey).sample(4000, np.random.default_rng(0))
    grid = [each.ravel() for each in np.meshgrid(np.arange(-16, -13, 0.04), np.arange(0.1, 7, 0.2))]
    variances = survey.variances(*grid)
    log_l = sum(logsumexp(log_likelihoods(p, variances) + p.log_prior, 1) for p in survey.pulsars)
    weights = np.exp(log_l - log_l.max())
    for name, values in zip(("log10_amplitude", "gamma"), grid, strict=True):
        drawn = samples[f"background_{name}"]
        mean = np.average(values, weights=weights)
        spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert drawn.mean() == approx(mean, abs=0.06 * spread)
        assert drawn.std() == approx(spread, rel=0.06)


def test_a_pulsar_too_short_to_see_its_noise_keeps_its_prior():
    month = 54000 * 86400 + np.linspace(0, 3e6, 10)
    errors = np.full(10, 1e-6)
    short = Pulsar("short", 1.0, 0.5, month, errors, design=design_matrix(month, "spin"))
    short = replace(short, residuals=np.random.default_rng(0).normal(0, errors))
    survey = survey_of([awkward_pulsar(0), short], NoisePriors(RED, None))
    samples = NoiseAlone.from_survey(survey).sample(2000, np.random.default_rng(0))
    quartiles = np.quantile(samples["red_log10_amplitude"][:, 1], [0.25, 0.5, 0.75])
    np.testing.assert_allclose(quartiles, [-17.75, -15.5, -13.25], atol=0.5)
    posterior = bayes.sample(
        MonochromaticInFittedNoise(survey), Settings(samples=200), np.random.default_rng(0)
    )
    assert abs(posterior.log_evidence) < 2


def test_a_loud_source_gets_narrow_cells_and_is_not_taken_for_noise(tmp_path):
    sky = Sky.white(3, pulsars=6, toas=60).add_background().add_source(1.2e-8, 300, LOG10_A)
    survey = survey_of_sky(sky, tmp_path)
    edges = survey.spectrum.edges
    cell = np.searchsorted(edges, 1.2e-8)
    assert (edges[cell] - edges[cell - 1]) * survey.window.span < 0.55 / 300

    def power(noise):
        processes = [noise.background, *(each for (each,) in noise.red)]
        return sum(
            100**p.log10_amplitude * (1.2e-8 * reference.YEAR) ** -p.gamma for p in processes
        )

    assert power(estimate_beside_source(survey)) < 0.02 * power(estimate_alone(survey))


@needs_data
@pytest.mark.parametrize(
    "name", [NAMES[0], *(pytest.param(name, marks=pytest.mark.slow) for name in NAMES[1:])]
)
def test_the_cases_give_their_exact_values(name):
    case = expected(name)
    trials = cached_case(name)
    factor, limit = targeted(
        trials.observation.likelihood, trials.observation.weighted.tabulator.basis, case
    )
    exact = case["log_bayes_factor"]
    assert factor == approx(exact, abs=0.4)
    assert limit == approx(case["strain_limit"], rel=0.05)


@needs_data
def test_noise_that_is_fixed_at_its_likeliest_loses_the_source():
    """The control of the test above."""
    trials = cached_case("marginal")
    weighting = trials.simulator.weighting(estimate_alone(trials.observation.survey))
    fixed = MonochromaticLikelihood(weighting.tabulator, weighting.basis.observed)
    assert targeted(fixed, weighting.basis, expected("marginal"))[0] < 4
