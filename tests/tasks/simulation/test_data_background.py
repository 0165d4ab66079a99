"""A simulated null has the noise of the posterior with no source, and is treated as the data are.

`benchmarks/outcomes.py` measures the false alarms that follow.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from skies import GAMMA, Sky
from tolerance import approx

from campaign.planning.drafting import draft
from tasks.plan import Triple
from tasks.simulation.data_background import data_background
from tasks.trial import Trials

LOG10_A = -14.0
FEW = {"red_components": 4, "background_components": 4}
MODELS = {
    "default": {},
    "fixed index": {"background_gamma": GAMMA},
    "red noise": {"red_noise": "fit", "priors": FEW},
    "red noise alone": {"red_noise": "fit", "background": "none", "priors": {"red_components": 4}},
}


def search_of(sky, folder, **model):
    search = {"background": "fit", "statistic": "fp", "band": ["3 nHz", "9 nHz"]} | model
    scenarios = {
        "observed": {"data": "observed", "realizations": 1},
        "noise": {"snr": 0, "realizations": 300},
    }
    array = {"files": [sky.write(folder / "toas.csv")]}
    return draft({"array": array, "search": search, "scenario": scenarios})


def sky_with_a_source(pulsars):
    sky = Sky.white(1, pulsars, toas=40).add_background(log10_a=LOG10_A)
    return sky.add_source(6e-9, 30, LOG10_A)


def test_the_background_is_drawn_from_the_dense_posterior_with_no_source(tmp_path):
    sky = sky_with_a_source(6)
    trials = search_of(sky, tmp_path, background_gamma=GAMMA).trials()
    drawn = [trials.simulator.added_noise(1, k).background for k in range(300)]
    assert {(each.gamma, each.correlation) for each in drawn} == {(GAMMA, "hellings-downs")}

    grid = np.linspace(-14.2, -13, 41)
    fits = [[sky.likelihood(k, sky.residuals[k], each, GAMMA) for k in range(6)] for each in grid]
    posterior = softmax(-np.sum(fits, axis=(1, 2)) / 2)
    mean = posterior @ grid
    deviation = np.sqrt(posterior @ (grid - mean) ** 2)
    amplitudes = [each.log10_amplitude for each in drawn]
    assert np.mean(amplitudes) == approx(mean, abs=0.2 * deviation)
    assert np.std(amplitudes) == approx(deviation, rel=0.15)
    assert trials.data_background.weights.background.log10_amplitude < mean - 3 * deviation


@pytest.mark.parametrize("model", ["red noise", "red noise alone"])
def test_fitted_red_noise_is_drawn_anew_and_holds_the_power_of_a_source(tmp_path, model):
    trials = search_of(sky_with_a_source(4), tmp_path, **MODELS[model]).trials()
    simulator = trials.simulator
    assert simulator.added_noise(1, 0).red != simulator.added_noise(1, 1).red

    def power(data):
        return trials.basis.fp(data, 6e-9).sum()

    nulls = [power(simulator.simulate(1, k).data) for k in range(40)]
    assert np.quantile(nulls, 0.02) < power(trials.basis.observed) < np.quantile(nulls, 0.98)


@pytest.mark.parametrize("model", MODELS)
def test_a_null_has_the_statistic_that_it_would_have_as_the_data(tmp_path, model):
    made = search_of(sky_with_a_source(4), tmp_path, **MODELS[model])
    trials = made.trials()
    plan = made.plan
    data, series, _ = trials.simulator.simulate(1, 0)
    condensed = replace(trials.condensed, observed=series)
    background, _ = data_background(made.pulsars, condensed, plan.band, plan.assumed)
    assert background.weights != trials.data_background.weights
    as_data = Trials(plan, replace(trials.basis, observed=data), condensed, background)
    expected = as_data.run(Triple(0, 0, 0))["statistic"]
    assert trials.run(Triple(1, 0, 0))["statistic"] == approx(expected, rel=1e-7)
