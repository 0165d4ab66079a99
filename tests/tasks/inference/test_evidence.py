"""Pooling runs into Bayes factors, and samples into chains."""

import numpy as np
from scipy import stats
from tolerance import approx

from tasks.inference.evidence import Estimate, Pool
from tasks.inference.limits import pool_limit
from tasks.inference.posterior import (
    best_candidate,
    equal_samples,
    log_prior_between,
    with_both_twins,
)
from tasks.likelihood.coordinates import ANY_STRAIN, parameters
from tasks.reduction.window import Window
from tasks.signals.source import Source


def test_runs_of_unequal_sizes_give_an_unbiased_factor_and_its_scatter():
    sizes = np.repeat([1, 2, 4], 4)
    runs = np.random.default_rng(0).gamma(4 * sizes, 3 / (4 * sizes), (4000, 12))
    log_shares = np.broadcast_to(np.log(sizes / sizes.sum()), runs.shape)
    factors, errors = Pool(np.log(runs)[..., None], log_shares).strata
    assert np.exp(factors).mean() == approx(3, rel=0.005)
    assert factors.std() / np.sqrt(np.mean(errors**2)) == approx(1, abs=0.05)


def test_strata_add_up_by_their_share_of_the_prior():
    pool = Pool(np.log([[[1], [1]], [[6], [12]]]), np.log(np.full((2, 2), 0.5)))
    edges = np.array([1.0, 2.0, 4.0])
    assert pool.total(log_prior_between(edges, (1, 4), "log-uniform")) == approx((np.log(5), 0.3))
    uniform = log_prior_between(edges, (1, 4), "uniform")
    assert pool.total(uniform).log_bayes_factor == approx(np.log(19 / 3))


def test_only_the_share_that_is_seen_is_reweighted():
    pool = Pool(np.zeros((3, 2, 2)), np.log(np.full((3, 2), 0.5)))
    seen = np.array([[0, 0], [0, 1], [1, 1]], bool)[:, None]
    factors, errors = pool.correlate(1 + np.log(3), seen, Estimate(1.0, 0.4)).strata
    np.testing.assert_allclose(factors, np.log([2, 4, 6]))
    np.testing.assert_allclose(errors, [0, 0.3, 0.4], atol=1e-12)


def test_chains_follow_the_weights_and_come_from_different_runs():
    weights = np.broadcast_to(np.array([1.0, 3.0])[:, None, None], (2, 8, 50))
    stratum, run, _ = np.unravel_index(equal_samples(weights, 4, 100), weights.shape)
    assert stratum.mean() == approx(0.75, abs=0.02)
    assert (run.reshape(4, 100) % 4 == np.arange(4)[:, None]).all()
    assert 0.5 < stratum[:50].mean() < 1


def test_both_twins_are_one_waveform_and_make_the_polarization_flat():
    rng = np.random.default_rng(0)
    window = Window(53000.0, 3e8, (1e-8, 2e-8))
    one = parameters(rng.random((2000, 7)), window, ANY_STRAIN)
    both = with_both_twins(one, (), rng)
    flat = [stats.kstest(each["polarization"] / np.pi, "uniform").pvalue for each in (one, both)]
    assert flat[0] < 1e-6 < 0.01 < flat[1]

    turned = int(np.flatnonzero(one["phase"] != both["phase"])[0])
    sources = (
        Source(**{name: each[name][turned] for name in each}, pulsar_phase=np.zeros(1))
        for each in (one, both)
    )
    earth_terms = [each.terms(np.eye(3)[:1], np.linspace(0, 3e8, 9))[0] for each in sources]
    np.testing.assert_allclose(*earth_terms, rtol=1e-9)


def test_the_candidate_is_the_main_peak_or_else_in_the_loudest_stratum():
    f_gw = np.linspace(0, 4, 400).reshape(4, 1, 100)
    flat = np.full(f_gw.shape, 1 / 400)
    peaked = 0.4 * flat + 0.6 * (np.abs(f_gw - 1) < 0.1) / 20
    assert best_candidate(f_gw, peaked, loudest=3, span=1.0) == approx(1, abs=0.03)
    assert best_candidate(f_gw, flat, loudest=3, span=1.0) == approx(3.5, abs=0.01)


def test_a_limit_that_heavy_samples_of_two_runs_set_has_a_large_error():
    values = np.sort(np.random.default_rng(0).random((4, 500)))
    log_weights = np.zeros_like(values)
    assert pool_limit(values, log_weights, np.zeros(4)).error < 0.01
    values[:2, -3:] = 1.999, 2, 2.001
    log_weights[:2, -2] = 5
    limit, error = pool_limit(values, log_weights, np.zeros(4))
    assert limit > 1.9 and error > 0.3


def test_runs_that_agree_by_chance_on_few_heavy_samples_give_a_large_error():
    rng = np.random.default_rng(0)
    values = np.tile(np.abs(rng.normal(size=500)), (4, 1))
    log_weights = np.tile(rng.normal(0, 3, 500), (4, 1))
    limit, error = pool_limit(values, log_weights, np.zeros(4))
    assert error > 0.1 * limit
