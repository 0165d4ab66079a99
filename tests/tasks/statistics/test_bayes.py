"""The Bayes factor and the posterior, against brute force; and their calibration."""

import numpy as np
import reference
from calibrations import rank_uniformity
from helpers import small, trials_of
from scipy.special import logsumexp, softmax
from tolerance import approx

import campaign
from tasks.likelihood import coordinates
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.signals.source import Source, phasors
from tasks.statistics import avphase, bayes


def test_against_brute_force_over_the_physical_prior():
    """The second sampler draws sources, pulsar phases too, and weighs each by its likelihood."""
    search = {
        "statistic": "bayes",
        "band": ["15 rad/yr", "17 rad/yr"],
        "strain_range": [1e-16, 1e-15],
        "samples": 8000,
    }
    trials, _ = trials_of(small(array={"isotropic": 3}, search=search, scenario__loud__snr=3))
    tabulator, data, _, *_ = trials.realize(0, 0)
    rng, basis, size = np.random.default_rng(0), trials.basis, 2_000_000
    frequencies = basis.window.frequency((np.arange(100) + 0.5) / 100)
    drawn = {
        "ra": rng.uniform(0, 2 * np.pi, size),
        "dec": np.arcsin(rng.uniform(-1, 1, size)),
        "f_gw": np.repeat(frequencies, size // 100),
        "inclination": np.arccos(rng.uniform(-1, 1, size)),
    }
    drawn["amplitude"] = 10 ** rng.uniform(-16, -15, size) / (4 * np.pi * drawn["f_gw"])
    phase, psi, *pulsar_phases = rng.uniform(0, np.pi, (5, size))

    a = reference.coefficients(drawn["amplitude"], drawn["inclination"], psi)
    log_l = np.zeros(size)
    sinusoids = np.array(
        [basis.sinusoid(f) * np.exp(1j * np.pi * f * basis.window.span) for f in frequencies]
    )
    for k, pulsar in enumerate(trials_of(small(array={"isotropic": 3}))[1]):
        plus, cross = reference.antenna(drawn["ra"], drawn["dec"], pulsar.ra, pulsar.dec)
        u = (plus * (a[0] - 1j * a[1]) + cross * (a[2] - 1j * a[3])) * (
            np.exp(2j * phase) - np.exp(2j * pulsar_phases[k])
        )
        for rows, e in zip(np.split(np.arange(size), 100), sinusoids[:, k], strict=True):
            s = (u[rows, None] * e).real
            log_l[rows] += ((data[k] - s / 2) * s).sum(axis=1)
    posterior = bayes.sample(MonochromaticLikelihood(tabulator, data), trials.plan.settings, rng)
    assert posterior.log_evidence == approx(logsumexp(log_l) - np.log(size), abs=0.1)
    weights, ours = (
        softmax(log_l),
        coordinates.parameters(
            posterior.points, basis.window, coordinates.Strains.from_range((1e-16, 1e-15))
        ),
    )
    assert 1 / (weights @ weights) > 2000
    for name in (each.name for each in trials.plan.ranked):
        for share in (0.1, 0.5, 0.9):
            assert weights @ (drawn[name] < np.quantile(ours[name], share)) == approx(
                share, abs=0.04
            )


def test_a_marginal_source_is_not_lost_in_a_wide_prior():
    """Brute force looks only near the source. Elsewhere the likelihood is about 1, or less."""
    search = {"statistic": "bayes", "band": ["2 rad/yr", "60 rad/yr"]}
    trials, _ = trials_of(small(search=search, scenario__loud__snr=7.6))
    tabulator, _, (source,), *_ = trials.realize(0, 0)
    data, settings, rng = (
        trials.basis.signal(source),
        trials.plan.settings,
        np.random.default_rng(0),
    )
    strains = coordinates.Strains.from_range(settings.strain_range)
    centre, points = (
        coordinates.source_point(source, trials.basis.window, strains),
        rng.random((10**6, 7)),
    )
    widths = {coordinates.FREQUENCY: 0.02, coordinates.STRAIN: 0.25}
    for column, width in widths.items():
        points[:, column] = centre[column] + width * (points[:, column] - 0.5)
    near = np.exp(MonochromaticLikelihood(tabulator, data).over_band(strains)(points)).mean()
    expected = np.log(near * np.prod([*widths.values()]))
    found = [
        bayes.sample(MonochromaticLikelihood(tabulator, data), settings, rng).log_evidence
        for _ in range(4)
    ]
    assert np.mean(found) == approx(expected, abs=0.4)  # from the prior alone, 3 less


def test_the_cube_and_the_papers_parameters_are_the_same_source():
    trials, _ = trials_of(small(source={}))
    tabulator, data, (source,), *_ = trials.realize(0, 1)
    strains, window = coordinates.Strains.from_range((1e-18, 1e-11)), trials.basis.window
    point = coordinates.source_point(source, window, strains)
    back = Source(
        **coordinates.parameters(point, window, strains), pulsar_phase=source.pulsar_phase
    )
    earth = [
        phasors(Source(**vars(each) | {"pulsar_phase": each.phase + 1}), trials.basis.directions)
        for each in (source, back)
    ]
    np.testing.assert_allclose(*earth, rtol=1e-9)
    interpolated = MonochromaticLikelihood(tabulator, data).over_band(strains)(point[None])[0]
    assert interpolated == approx(avphase.fitness(tabulator, data, source), abs=0.01)


def test_posteriors_are_calibrated_and_not_with_a_wrong_noise_level():
    right, wrong = (rank_uniformity(sources=20, samples=200, loudness=each) for each in (1, 5))
    assert right > 0.01 > wrong


def test_restarts_are_pooled_and_their_scatter_is_reported(run, tmp_path):
    results = run(
        small(search__statistic="bayes", search__samples=200, scenario__noise=None),
        tmp_path,
        realizations=2,
        restarts=3,
    )
    summary, values = campaign.summary(results), results.statistic.values[0]
    np.testing.assert_allclose(summary.best_statistic[0], logsumexp(values, axis=1) - np.log(3))
    assert summary.statistic_scatter[0] == approx(np.median(values.std(axis=1, ddof=1)))
    assert (results.area_50 <= results.area_90).all() and results.searched_area.notnull().all()
