"""Thresholds, intervals and fits, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats
from tolerance import approx

from tasks.aggregate import calibration, detection, distributions, paired
from tasks.aggregate.best_restarts import combine


def test_thresholds_are_order_statistics_and_never_extrapolated():
    found = detection.detection(
        np.array([990.5, 991, 991.5, 2000]), np.arange(1.0, 1001), np.array([1e-4, 1e-3, 1e-2])
    )
    np.testing.assert_array_equal(found.threshold, [np.nan, 1000, 991])
    np.testing.assert_array_equal(found.probability, [np.nan, 0.25, 0.5])
    assert detection.threshold_rank(998, 1e-3) == 0 and detection.threshold_rank(999, 1e-3) == 1


def test_intervals_cover_the_truth_and_plain_binomial_ones_do_not():
    rng, truth, covered = np.random.default_rng(0), stats.norm.sf(stats.norm.isf(0.02) - 2), []
    for _ in range(150):
        found = detection.detection(rng.normal(2, 1, 1000), rng.normal(0, 1, 400), np.array([0.02]))
        plain = stats.binomtest(round(found.probability[0] * 1000), 1000).proportion_ci()
        covered.append([found.low[0] <= truth <= found.high[0], plain.low <= truth <= plain.high])
    ours, plain = np.mean(covered, axis=0)
    assert ours >= 0.93 and plain < 0.7


def test_with_a_sharp_threshold_the_interval_is_clopper_pearson():
    signal = np.r_[np.full(30, 10.0), np.full(70, -10.0)]
    found = detection.detection(signal, np.linspace(0, 1, 5000), np.array([0.1]))
    np.testing.assert_allclose(
        [found.low[0], found.high[0]], stats.binomtest(30, 100).proportion_ci(), atol=2e-3
    )


def test_a_false_alarm_probability_is_never_zero():
    assert detection.false_alarm_probability(5, np.arange(4.0)) == 1 / 5
    assert detection.false_alarm_probability(2, np.arange(4.0)) == 3 / 5


def test_restarts_are_maximized_or_pooled():
    values = np.log([[1.0, 3.0], [4.0, 2.0]])
    np.testing.assert_allclose(combine(values, pooled=False), [[1, 0], np.log([3, 4])])
    np.testing.assert_allclose(combine(values, pooled=True)[1], np.log([2, 3]))


def test_rice_fit_is_scipys_and_survives_a_high_snr():
    sample = stats.rice(20.1 / 5.14, scale=5.14).rvs(500, random_state=0)
    b, _, scale = stats.rice.fit(sample, 4, floc=0, scale=5)
    np.testing.assert_allclose(distributions.fit_rice(sample), (b * scale, scale), rtol=1e-3)
    np.testing.assert_allclose(
        distributions.fit_rice(sample + 1e6), (1e6 + sample.mean(), sample.std()), rtol=1e-2
    )


def test_phases_are_wrapped():
    phases = np.random.default_rng(0).normal(0.01, 0.1, 2000) % np.pi
    found = distributions.describe(phases, np.full(2000, 0.01), np.pi, 0.01)
    assert found.circular_deviation == approx(stats.circstd(phases, np.pi))
    assert found.rms_error == approx(0.1, rel=0.05) and np.ptp(found.edges) < 1 < found.deviation
    _, deviation, histogram = distributions.describe_phases(
        np.split(phases[:, None], 4), np.array([0.01])
    )
    assert deviation[0] == approx(found.circular_deviation) and histogram[0, 15:25].sum() > 1990


@pytest.mark.parametrize("shift", [1.05, 1.5, 2.3])
def test_a_coarse_sweep_gives_the_sensitivity_and_bounds_that_hold_it(shift):
    """2F is χ² with 16 degrees of freedom, and the strain is in units of SNR."""
    rng, threshold = np.random.default_rng(0), stats.chi2.isf(0.01, 16)
    truth = optimize.brentq(lambda h: stats.ncx2.sf(threshold, 16, h**2) - 0.95, 1, 20)
    strains = truth / shift * 2.5 ** np.array([1.0, -1, 0, 2])
    signals, noise = (
        [rng.noncentral_chisquare(16, h**2, 400) for h in strains],
        rng.chisquare(16, 5000),
    )
    excess = np.quantile(signals, 0.05, axis=1) - threshold
    assert detection.crossing_strain(strains, excess) == approx(truth, rel=0.08)
    assert np.isnan([detection.crossing_strain(strains, np.full(4, e)) for e in (-1, 1)]).all()
    _, _, low, high = np.hstack(
        [detection.detection(each, noise, np.array([0.01])) for each in signals]
    )
    above, at_most = detection.interval(strains, low, high)
    assert above < truth < at_most


def test_uniformity_is_scipys():
    levels = np.random.default_rng(0).random(300) ** 1.15
    assert calibration.uniformity(levels) == approx(
        stats.kstest(levels, "uniform").pvalue, rel=0.05
    )


def test_pairing_sees_a_small_true_difference_and_no_false_one():
    rng = np.random.default_rng(0)
    signal, noise = rng.normal(2, 1, 1000), rng.normal(0, 1, 1000)
    found = paired.detection(
        np.array([signal, signal + 5, signal + 0.2]), np.array([noise, noise + 5, noise]), 0.02
    )
    assert (
        found.low[1]
        == found.high[1]
        == 0
        < found.low[2]
        < found.difference[2]
        < found.high[2]
        < 0.12
    )
