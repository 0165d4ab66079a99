"""The evolving likelihood against the time domain, and its posterior against the truth."""

from dataclasses import replace

import numpy as np
import plain_evolving
import pytest
import reference
from helpers import needs_data, trials_of
from pulsars import awkward_pulsar
from scipy.special import logsumexp
from targeted import STRAINS, expected, trials_of_case
from tolerance import approx

from tasks.constants import YEAR
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, RA, SIN_DEC, Strains
from tasks.likelihood.evolving import grid, sums
from tasks.likelihood.evolving.likelihood import MASS, EvolvingLikelihood
from tasks.likelihood.fitted_noise import draws
from tasks.likelihood.fitted_noise.evolving import EvolvingInFittedNoise
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import NoisePriors, PowerLawPrior
from tasks.plan import Triple
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.window import Window
from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import Pace, temper
from tasks.signals import evolving
from tasks.signals.pulsar_distance import UNKNOWN, PulsarDistance
from tasks.simulation.sources import Injection, Scope, Size

BAND = 3e-9, 1e-7
DISTANCES = (
    PulsarDistance(1.5, 0.3, "dm"),
    PulsarDistance(0.15, 0.002, "parallax"),
    PulsarDistance(1.0, 0.2, "parallax"),
    PulsarDistance(0.6, 0.1),
    PulsarDistance(2.0, 0.0),
    UNKNOWN,
)


@pytest.fixture(scope="module")
def array():
    pulsars = [awkward_pulsar(k) for k in range(len(DISTANCES))]
    basis = Basis.from_pulsars(pulsars, BAND)
    return pulsars, basis, Condensed.from_pulsars(pulsars, basis, basis.window, 2 * BAND[1])


def with_binary(array, mass, f_gw, snr=20):
    """The source, each pulsar's residuals, and the condensed array with them."""
    pulsars, basis, condensed = array
    scope = Scope(BAND, (1, 1), basis.window.span, len(pulsars), DISTANCES)
    injection = Injection(Size(snr=snr), {"chirp_mass": mass, "f_gw": f_gw}, signal="evolving")
    source = injection.draw(
        np.random.default_rng(1), scope, lambda unit: np.linalg.norm(condensed.signal(unit))
    )
    residuals = [
        each.residuals + source.residuals(basis.directions, basis.window.seconds(each))[k]
        for k, each in enumerate(pulsars)
    ]
    observed = condensed.observed + condensed.signal(source)
    return source, residuals, replace(condensed, observed=observed)


@pytest.mark.parametrize("rate", [0.0, 0.004, 0.019, 0.03, 0.2, 0.72])
def test_a_run_of_the_grid_adds_up_to_its_chirp(rate):
    window = Window(55000.0, 16 * YEAR, BAND)
    first_frequency = np.linspace(3, grid.steps(BAND[1], window.span), 57)
    frequency = first_frequency * (1 + rate) ** (3 / 8)
    runs = grid.chirp_runs(grid.make_grid(window), frequency, np.full_like(frequency, rate))
    x = np.linspace(-1, 1, 301)
    for each, start, width, (real, imaginary) in zip(frequency, *runs, strict=True):
        found = grid.sinusoids(start + np.arange(width), x) @ (real + 1j * imaginary)[:width]
        exact = evolving.wave(each / (2 * grid.STEPS_A_CYCLE), 1 / max(rate, 1e-12), 0.0, x)
        assert np.std(found - exact) < (1e-4 if rate else 1e-6)


@pytest.mark.parametrize("rate", [1e-12, 0.019, 0.72])
def test_the_values_of_a_chirp_are_those_of_the_waveform(rate):
    frequency = np.array([3.0, 140.0])
    phasor = np.array([1j, 2 - 1j])
    x = np.linspace(-1, 1, 301)
    exact = evolving.wave(frequency[:, None] / (2 * grid.STEPS_A_CYCLE), 1 / rate, 0.0, x)
    found = grid.chirp_values(frequency, np.full(2, rate), phasor, x)
    np.testing.assert_allclose(found, (phasor[:, None] * exact).real, atol=1e-5)


@pytest.mark.parametrize("tolerance", [5e-4, 0.03])
def test_the_sums_are_those_of_a_fine_grid_in_phase(tolerance):
    rng = np.random.default_rng(0)
    b, gamma = 10 ** rng.uniform(-2, [[2.5], [1.5]], (2, 600)) * np.exp(7j * rng.random((2, 600)))
    constant = rng.normal(0, 4, 600) - abs(b)
    circles = np.pad([constant, b.real, b.imag, gamma.real, gamma.imag], ((0, 0), (0, 8)))
    ends = np.unique(np.append(rng.integers(1, 600, 200), 600))
    z = np.exp(2j * np.pi * np.arange(500) / 500)
    each = constant + logsumexp((np.outer(b, z) - np.outer(gamma, z * z) / 2).real, 1, b=1 / 500)
    plain = [logsumexp(part) for part in np.split(each, ends[:-1])]
    np.testing.assert_allclose(sums.log_terms(circles, ends, tolerance)[1], plain, atol=tolerance)


def point_of(likelihood, source):
    values = {name: np.atleast_1d(each) for name, each in vars(source).items()}
    return likelihood.points(values, ANY_STRAIN)[0]


@pytest.mark.parametrize(
    ("mass", "f_gw"),
    [
        (1e7, 2.5e-8),
        (1e9, 5e-9),
        (1e9, 1 / YEAR),
        (3e9, 2.5e-8),
        (1e9, 6e-8),
        (3e9, 9e-8),
        (1e11, 9e-9),
    ],
)
def test_it_is_the_likelihood_of_the_time_domain(array, mass, f_gw):
    pulsars, basis, _ = array
    source, residuals, condensed = with_binary(array, mass, f_gw)
    fast = EvolvingLikelihood.from_condensed(condensed, basis.window, DISTANCES)
    epoch = basis.window.epoch_mjd
    plain = plain_evolving.log_likelihood(source, pulsars, residuals, DISTANCES, epoch, 800)
    assert plain > 100
    assert fast.value_at(source) == approx(plain, abs=0.01)
    point = point_of(fast, source)[None]
    assert fast.coarse(ANY_STRAIN)(point)[0] == approx(plain, abs=1.5)


@pytest.mark.parametrize("f_gw", ["1 nHz", "2.2 nHz"])
def test_it_is_accurate_where_red_noise_absorbs_most_of_the_wave(f_gw):
    array = {"isotropic": 3, "span": "15 yr", "cadence": "60 d", "white_noise": "100 ns"}
    red = {"timing_model": "spin", "common": {"log10_amplitude": -14.6}, "distance": "1 kpc"}
    scenario = {"signal": "evolving", "chirp_mass": "5e9 Msun", "frequency": f_gw, "snr": 20}
    trials, pulsars = trials_of(
        {
            "array": array | red,
            "search": {"statistic": "bayes", "signal": "evolving", "band": ["1 nHz", "10 nHz"]},
            "scenario": {"a": scenario | {"realizations": 1}},
        }
    )
    realization = trials.realize(0, 0)
    plain = plain_evolving.plain_log_likelihood(pulsars, trials, realization)
    assert trials.likelihood(realization).value_at(realization.sources[0]) == approx(
        plain, abs=0.01
    )


def test_with_a_tiny_mass_it_is_the_monochromatic_likelihood(array):
    _, basis, condensed = array
    points = np.random.default_rng(0).random((200, 8))
    points[:, MASS] = -2
    strains = Strains.from_range((1e-15, 3e-13))
    fast = EvolvingLikelihood.from_condensed(condensed, basis.window, DISTANCES)
    plain = MonochromaticLikelihood(Tabulator(basis), basis.observed)
    values = fast.over_band(strains)(points), plain.over_band(strains)(points[:, :MASS])
    np.testing.assert_allclose(*values, atol=3e-3, rtol=3e-4)


@pytest.mark.parametrize("precision", ["fixed", pytest.param("fitted", marks=pytest.mark.slow)])
def test_a_huge_source_that_the_timing_model_absorbs_gains_nothing(array, precision):
    _, basis, condensed = array
    likelihood = EvolvingLikelihood.from_condensed(condensed, basis.window, DISTANCES)
    if precision == "fitted":
        priors = NoisePriors(None, PowerLawPrior((-15.0, -15.0), (3.0, 3.0), 5))
        likelihood = EvolvingInFittedNoise(Survey(condensed, basis.window, priors), DISTANCES)
    points = np.random.default_rng(0).random((300, 8))
    points[:, MASS] /= 10
    points[:, 2] = basis.window.fraction(1 / YEAR)
    values = likelihood.over_band(Strains.from_range((1e-13, 1e-10)))(points)
    assert values.max() < 8


def test_the_fit_at_the_truth_is_a_source_that_explains_the_data(array):
    _, basis, plain = array
    source, _, condensed = with_binary(array, 3e9, 6e-8, snr=200)
    likelihood = EvolvingLikelihood.from_condensed(condensed, basis.window, DISTANCES)
    fit = likelihood.fit(point_of(likelihood, source), ANY_STRAIN)
    assert fit.pop("recovered_snr") == approx(200, rel=0.03)
    for name in ("f_gw", "inclination", "amplitude", "chirp_mass"):
        assert fit[name] == approx(getattr(source, name), rel=1e-9)
    assert np.linalg.norm(plain.signal(evolving.Evolving(**fit)) - plain.signal(source)) < 8


def test_signals_are_weighed_in_every_cell_as_by_dense_matrices(array):
    pulsars, basis, condensed = array
    red = PowerLawPrior((-14.5, -13.0), (3.0, 3.0), 10)
    survey = Survey(condensed, basis.window, NoisePriors(red, replace(red, components=5)))
    span = basis.window.span
    pulsar = pulsars[2]
    cells = survey.pulsars[2].cells
    amplitudes = np.linspace(-14.5, -13.2, 11)
    turns = np.linspace(1, 9, 11)[:, None]
    found = draws.RedPosterior.given(
        survey.pulsars[2],
        survey.variances(amplitudes, np.full(11, 3.0)),
        4e-7 * np.sin(2 * np.pi * turns * condensed.seconds / span) @ condensed.response[2].T,
    ).log_likelihood
    for draw in (0, 5, 10):
        signal = 4e-7 * np.sin(2 * np.pi * turns[draw] * basis.window.seconds(pulsar) / span)
        terms = []
        for amplitude, log_prior in zip(cells.log10_amplitude, cells.log_prior, strict=True):
            added = (
                PowerLaw("red", amplitude, 3.0, 10, span),
                PowerLaw("common", amplitudes[draw], 3.0, 5, span),
            )
            weight = reference.inverse_covariance(
                replace(pulsar, processes=pulsar.processes + added)
            )
            values = np.linalg.eigvalsh(weight)
            constant = log_prior + np.log(values[values > 1e-11 * values[-1]]).sum() / 2
            terms.append(
                [constant - r @ weight @ r / 2 for r in pulsar.residuals - [signal, 0 * signal]]
            )
        with_signal, without = logsumexp(terms, axis=0)
        assert found[draw] == approx(with_signal - without, abs=1e-5)


def simulated(scenario, **search):
    array = {"isotropic": 6, "span": "10 yr", "cadence": "60 d", "white_noise": "200 ns"}
    assumed = {"statistic": "bayes", "signal": "evolving", "band": ["5 nHz", "70 nHz"]}
    return trials_of(
        {
            "array": array | {"distance": "1 kpc", "distance_error": "0.05 kpc"},
            "search": assumed | {"samples": 500} | search,
            "scenario": {"a": {"signal": "evolving", "realizations": 1, "snr": 25} | scenario},
        }
    )[0]


@pytest.mark.slow
@pytest.mark.parametrize(("mass", "f_gw"), [(2e9, 25), (5e9, 60)])
def test_the_posterior_has_back_what_a_monochromatic_one_loses(mass, f_gw):
    scenario = {"chirp_mass": f"{mass} Msun", "frequency": f"{f_gw} nHz"}
    trials = simulated(scenario)
    found = trials.run(Triple(0, 0, 0))
    realization = trials.realize(0, 0)
    at_truth = trials.likelihood(realization).value_at(realization.sources[0])
    assert at_truth - 35 < found["statistic"] < at_truth
    assert found["chirp_mass"] == approx(mass, rel=0.15)
    assert found["f_gw"] == approx(f_gw * 1e-9, rel=0.03)
    control = simulated(scenario, signal="monochromatic").run(Triple(0, 0, 0))
    assert control["statistic"] < found["statistic"] - 60


@pytest.mark.slow
def test_avphase_reaches_at_least_the_truth():
    trials = simulated({"chirp_mass": "2e9 Msun", "frequency": "25 nHz"}, statistic="avphase")
    found = trials.run(Triple(0, 0, 0))
    assert 0 <= found["statistic"] - found["statistic_at_truth"] < 12


def test_a_slide_keeps_the_sensitivity_and_loses_the_source(array):
    _, basis, _ = array
    source, _, condensed = with_binary(array, 1e9, 2e-8)
    slides = np.linspace(0.15, 0.85, len(DISTANCES))
    slid = EvolvingLikelihood.from_condensed(condensed, basis.window, DISTANCES, slides)
    unslid = EvolvingLikelihood.from_condensed(condensed, basis.window, DISTANCES)
    assert slid.value_at(source) < 0 < 100 < unslid.value_at(source)
    for first, second in zip(slid.pulsars, unslid.pulsars, strict=True):
        ratio = first.tables.spectrum[1] / second.tables.spectrum[1]
        assert np.median(ratio) == approx(1, abs=0.25)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("name", ["no-source", "loud"])
def test_a_light_binary_in_fitted_noise_has_the_exact_bayes_factor(name):
    case = expected(name)
    likelihood = EvolvingInFittedNoise(trials_of_case(name).observation.survey, [UNKNOWN] * 20)
    strains = Strains.from_range(STRAINS)
    pinned = {
        RA: case["ra_deg"] / 360,
        SIN_DEC: (np.sin(np.radians(case["dec_deg"])) + 1) / 2,
        FREQUENCY: likelihood.window.fraction(case["f_gw_nhz"] * 1e-9),
        MASS: -0.5,
    }
    free = np.setdiff1d(np.arange(len(likelihood.periodic)), list(pinned))

    def points_of(shares):
        points = np.empty((len(shares), len(likelihood.periodic)))
        points[:, free] = shares
        points[:, list(pinned)] = list(pinned.values())
        return points

    rng = np.random.default_rng(0)
    evaluate = likelihood.over_band(strains)
    periodic = likelihood.periodic[free]
    prior = Proposal.flat()
    start = prior.sample(lambda x: evaluate(points_of(x)), (600, len(free)), rng)
    pace = Pace(600, largest_step=0.125)
    found = temper(prior.log_density, lambda x: evaluate(points_of(x)), start, periodic, pace, rng)
    points = points_of(found.points)
    refitted = likelihood.refit(points, strains, 0.5, rng)
    log_ratio = refitted.over_band(strains)(points) - evaluate(points)
    exact = found.reweight(log_ratio + refitted.log_corrections(points, strains, rng))
    assert exact.log_evidence == approx(case["log_bayes_factor"], abs=0.6)
