"""The statistics beside the GLRT: their order, their distributions, and dense references."""

import numpy as np
import pytest
import reference
from helpers import by_pulsar, small, trials_of
from pulsars import awkward_pulsar
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import logsumexp
from tolerance import approx

import campaign
from tasks.plan import Triple
from tasks.reduction.basis import Basis
from tasks.reduction.frequency_tables import Tabulator
from tasks.statistics import Settings, avphase, fe, fp, maxphase


@pytest.fixture(scope="module")
def drawn():
    return trials_of(small(source={}, scenario__loud__snr=[0.5, 8, 1000]))


def test_avphase_is_below_maxphase_is_below_fp(drawn):
    trials, _ = drawn
    for scenario, realization in np.ndindex(3, 10):
        tabulator, data, (truth,), *_ = trials.realize(scenario, realization)
        for source in (truth, trials.realize(1, 99).sources[0]):
            average, best, free = (
                each.fitness(tabulator, data, source) for each in (avphase, maxphase, fp)
            )
            assert average <= best + 1e-9 and best <= free + 1e-6


@pytest.mark.parametrize("scenario", range(3))
def test_the_sum_over_pulsars_is_brute_force_in_time(drawn, scenario):
    trials, pulsars = drawn
    tabulator, data, (source,), *_ = trials.realize(scenario, 0)
    phases, maximum, average = np.linspace(0, np.pi, 20000, endpoint=False), 0, 0
    for k, pulsar in enumerate(pulsars):
        r = trials.basis.residuals(k, pulsar, data, np.random.default_rng(0))
        waves = []
        for phase in (0, np.pi / 4, np.pi / 2):  # the signal is linear in cos 2φ and sin 2φ
            source.pulsar_phase[k] = phase
            waves.append(reference.waveform(source, k, pulsar, 55000))
        earth = (waves[0] + waves[2]) / 2
        s = (
            earth
            + np.outer(np.cos(2 * phases), waves[0] - earth)
            + np.outer(np.sin(2 * phases), waves[1] - earth)
        )
        values = ((r - s / 2) * s).sum(axis=1) / 1e-16
        left, top, right = np.take(values, values.argmax() + np.arange(-1, 2), mode="wrap")
        maximum += top + (right - left) ** 2 / (8 * (2 * top - left - right))
        average += logsumexp(values) - np.log(len(phases))
    assert maxphase.fitness(tabulator, data, source) == approx(maximum, abs=1e-5)
    assert avphase.fitness(tabulator, data, source) == approx(average, abs=1e-5)


def test_on_noise_two_fp_and_two_fe_are_chi_squared(drawn):
    tabulator = Tabulator(Basis.from_pulsars([awkward_pulsar(k) for k in range(5)], (2e-9, 6e-8)))
    source, rng = drawn[0].realize(1, 0).sources[0], np.random.default_rng(0)
    source = type(source)(**vars(source) | {"f_gw": 2.9e-8})
    noise = [tabulator.basis.noise(rng) for _ in range(600)]
    for module, freedom in ((fp, 10), (fe, 4)):
        doubled = [2 * module.fitness(tabulator, data, source) for data in noise]
        assert stats.kstest(doubled, stats.chi2(freedom).cdf).pvalue > 0.01
        assert stats.kstest(doubled, stats.chi2(freedom + 1).cdf).pvalue < 0.01


def test_fe_is_a_dense_least_squares_fit():
    pulsars = [awkward_pulsar(k) for k in range(4)]
    basis = Basis.from_pulsars(pulsars, (2e-9, 6e-8))
    found = fe.search(Tabulator(basis), basis.observed, Settings(), np.random.default_rng(0))
    columns = []
    for pulsar in pulsars:
        angle = 2 * np.pi * found["f_gw"] * (pulsar.toas - 4.6e9)
        patterns = reference.antenna(found["ra"], found["dec"], pulsar.ra, pulsar.dec)
        columns.append([pattern * wave(angle) for pattern in patterns for wave in (np.cos, np.sin)])
    weight = block_diag(*map(reference.inverse_covariance, pulsars))
    dense = reference.least_squares(
        np.hstack(columns), weight, np.hstack([p.residuals for p in pulsars])
    )
    assert found["statistic"] == approx(dense, abs=1e-5)


def test_fp_finds_the_highest_peak_of_the_band():
    trials, _ = trials_of(small(search__statistic="fp"))
    for realization in range(3):
        data = trials.realize(1, realization).data
        finest = max(trials.basis.fp(data, f).sum() for f in np.linspace(*trials.plan.band, 1500))
        assert 0 <= trials.run(Triple(1, realization, 0))["statistic"] - finest + 1e-6 < 0.01


@pytest.mark.parametrize("name", ["maxphase", "avphase"])
def test_a_large_array_converges(name):
    table = small(
        array={"isotropic": 100},
        source={},
        search__statistic=name,
        search__iterations=None,
        scenario__loud__snr=100,
    )
    trials, _ = trials_of(table)
    for found in (trials.run(Triple(0, k, 0)) for k in range(4)):
        assert found["statistic"] >= found["statistic_at_truth"] and not found["at_edge"]
        assert abs(found["dec"] - found["true_dec"]) < np.radians(3)


def test_a_strain_outside_the_range_is_flagged():
    trials, _ = trials_of(small(search__statistic="avphase", search__strain_range=[1e-18, 1e-16]))
    assert trials.run(Triple(0, 0, 0))["at_edge"]


def test_what_a_statistic_does_not_estimate_is_nan_and_left_out(run, tmp_path):
    results = run(small(search__statistic="fp"), tmp_path)
    assert results.ra.isnull().all() and results.f_gw.notnull().all()
    assert campaign.summary(results).parameter.values.tolist() == ["statistic", "f_gw"]


def test_maxphase_stores_phases_that_rebuild_its_statistic(run, tmp_path):
    results = run(small(search__statistic="maxphase"), tmp_path, realizations=1)
    pulsars = trials_of(small())[1]
    series = campaign.residuals(results, "loud")
    r, s = (np.hstack(by_pulsar(series, pulsars, name)) for name in ("residual", "reconstructed"))
    assert (r - s / 2) @ s / 1e-16 == approx(results.statistic[0, 0, 0].item(), abs=1e-6)
