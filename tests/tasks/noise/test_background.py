"""Backgrounds, simulated and fitted, against dense matrices and closed forms."""

import numpy as np
import pytest
from helpers import by_pulsar, small, trials_of
from scipy import stats
from skies import GAMMA, LOG10_A, Sky, hellings_downs
from tolerance import approx

import campaign
from campaign.findings.folder import Findings
from campaign.findings.simulations.detection import detection_table
from campaign.planning.drafting import draft
from tasks.noise.background import Background
from tasks.noise.background_fit import FINE_LOG10_AMPLITUDES, GAMMAS

CURVES = {
    "hellings-downs": hellings_downs,
    "none": lambda cos: np.eye(len(cos)),
    "monopole": np.ones_like,
    "dipole": lambda cos: cos,
}


def search_of(sky, folder, background="fit", **array):
    table = {
        "array": {"files": [sky.write(folder / "toas.csv")], **array},
        "search": {"background": background, "statistic": "fp", "band": ["2 nHz", "30 nHz"]},
        "scenario": {
            "observed": {"data": "observed", "realizations": 1},
            "noise": {"snr": 0, "realizations": 400},
        },
    }
    return draft(table)


def follows(samples, curve):
    """The chance that pairs of pulsars are so far from it. `samples` is on (draw, pulsar)."""
    first, second = np.triu_indices(len(curve), 1)
    products = samples[:, first] * samples[:, second] / np.mean(samples**2)
    errors = np.sqrt(np.mean((products - curve[first, second]) ** 2, axis=0) / len(samples))
    worst = np.max(np.abs(products.mean(axis=0) - curve[first, second]) / errors)
    return 2 * stats.norm.sf(worst) * len(first)


@pytest.mark.parametrize("kind", CURVES)
def test_simulated_pairs_follow_their_curve_and_no_other(kind):
    background = {"log10_amplitude": -11, "gamma": 0, "components": 20, "correlation": kind}
    scenario = {"snr": 0, "realizations": 1, "background": background}
    trials, _ = trials_of(small(array={"isotropic": 10}, scenario={"a": scenario}))
    columns = trials.condensed.process(
        Background(**background).deviations(trials.basis.window.span)
    )
    series = np.array([trials.simulator.simulate(0, k).series for k in range(100)])
    samples = np.einsum("pkr,npr->nkp", np.linalg.pinv(columns), series).reshape(-1, 10)
    assert samples.var() == approx(1, abs=0.06)
    cos = trials.basis.directions @ trials.basis.directions.T
    assert [name for name in CURVES if follows(samples, CURVES[name](cos)) > 0.001] == [kind]


def test_the_residuals_hold_the_background_and_a_sweep_scales_it(run, tmp_path):
    background = {"log10_amplitude": [-12, -11], "gamma": 0, "correlation": "monopole"}
    scenario = {"snr": 0, "realizations": 1, "background": background}
    table = small(search__statistic="fp", scenario={"a": scenario})
    results = run(table, tmp_path)
    for name, log10_a in zip(results.scenario.values, (-12, -11), strict=True):
        assert name == f"a[background.log10_amplitude={log10_a}]"
        residuals = np.array(by_pulsar(campaign.residuals(results, name), draft(table).pulsars))
        deviations = Background(log10_a, 0).deviations(1778 * 86400)
        assert residuals.std() == approx(np.linalg.norm(deviations), rel=0.25)
        assert (residuals - residuals.mean(axis=0)).std() == approx(1e-8, rel=0.15)


def test_thresholds_come_from_noise_with_the_same_background(run, tmp_path):
    background = {"log10_amplitude": -13}
    scenarios = {
        "plain": {"snr": 0, "realizations": 9},
        "red": {"snr": 0, "realizations": 10, "background": background},
        "source": {"snr": 20, "realizations": 2, "background": background},
        "plain_source": {"snr": 20, "realizations": 2},
    }
    results = run(small(search__statistic="fp", scenario=scenarios), tmp_path)
    assert campaign.summary(results).noise_realizations.values.tolist() == [9, 10, 10, 9]
    table = detection_table(Findings.of(results))
    assert table.header[1] == "noise realizations" and "noise realizations" not in table.title
    assert [row[:2] for row in table.rows] == [["source", "10"], ["plain_source", "9"]]


def test_the_fit_is_the_dense_likelihood_and_finds_the_truth(tmp_path):
    sky = Sky.white(1, pulsars=12, toas=60).add_background()
    _, fit = search_of(sky, tmp_path).reduced.background

    def dense(log10_a, gamma):
        return -sum(sum(sky.likelihood(k, sky.residuals[k], log10_a, gamma)) for k in range(12)) / 2

    for row, column in ((13, 440), (6, 500), (20, 300)):
        expected = dense(FINE_LOG10_AMPLITUDES[column], GAMMAS[row]) - dense(None, 0)
        assert fit.log_likelihood[row, column] == approx(expected, abs=0.01)
    assert fit.log_likelihood.max() - (dense(LOG10_A, GAMMA) - dense(None, 0)) < 4.6


@pytest.mark.parametrize("f_gw", [3e-9, 2e-8])
def test_a_source_is_not_taken_for_a_background(tmp_path, f_gw):
    """So the data's statistic is that of a search with no background."""
    sky = Sky.white(2, pulsars=12, toas=60).add_source(f_gw, 40)
    fitted, plain = (search_of(sky, tmp_path, each).trials() for each in ("fit", "none"))
    np.testing.assert_array_equal(fitted.realize(0, 0).data, plain.realize(0, 0).data)


@pytest.mark.parametrize("absorbed", [False, True])
def test_the_null_is_correlated_and_still_follows_the_noise_model(tmp_path, absorbed):
    sky = Sky.white(3, pulsars=10, toas=60).add_background(log10_a=-14)
    noise = {"noise": [sky.own_red_noise(tmp_path / "noise.json")]} if absorbed else {}
    made = search_of(sky, tmp_path, **noise)
    assert (made.reduced.background[0].weights.background is None) == absorbed
    trials = made.trials()
    whiten = trials.simulator.weighting(trials.data_background.weights).whiten
    quadratures = whiten(trials.condensed.sinusoid_columns([2 / trials.basis.window.span]))
    quadratures /= np.linalg.norm(quadratures, axis=1, keepdims=True)
    series = [whiten(trials.simulator.simulate(1, k).series) for k in range(400)]
    samples = np.einsum("prq,npr->nqp", quadratures, series).reshape(-1, 10)
    np.testing.assert_allclose(samples.var(axis=0), 1, atol=0.17)
    pairs = np.triu_indices(10, 1)
    curve = hellings_downs(sky.directions @ sky.directions.T)[pairs]
    slope = np.corrcoef(samples.T)[pairs] @ curve / (curve @ curve)
    assert 0.5 < slope < 1.1
