"""The fit's likelihood, its derivatives and its outliers, against dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from noise_inputs import assert_same_matrix, covariance, named, read_with, save
from scipy.linalg import null_space
from tolerance import approx

from tasks.noise.fitting.choice import GRID_AMPLITUDES, GRID_GAMMAS, Candidate, scan
from tasks.noise.fitting.likelihood import Likelihood, Model
from tasks.noise.fitting.lines import Periodogram
from tasks.noise.fitting.outliers import find_outliers, standard_residuals
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import replace_white_noise

GIVEN = {
    "efac": 1.2,
    "log10_tnequad": -6.5,
    "PDFB_20CM_log10_ecorr": -6.4,
    "CASPSR_40CM_log10_ecorr": -6.2,
    "f:UWL_log10_ecorr": -6.3,
    "f:MULTI_log10_ecorr": -6.6,
    "freq:700:900_efac": 1.3,
    "freq:700:900_log10_t2equad": -6.7,
    "band_noise_low_log10_A": -13.3,
    "band_noise_low_gamma": 2,
}
RED = PowerLaw("red", -13.4, 3.0, 8, 3e8)
DM = PowerLaw("DM", -13.6, 1.5, 5, 3e8, 2.0)


@pytest.fixture(scope="module")
def likelihood(tmp_path_factory):
    pulsar, _ = read_with(save(tmp_path_factory.mktemp("data") / "p.feather"), named(GIVEN))
    return Likelihood(pulsar)


@pytest.fixture(scope="module")
def model(likelihood):
    return Model(tuple(likelihood.variances.given), (RED, DM))


def dense(likelihood, model):
    """Return the covariance, its inverse P with the timing model marginalized, and ln L."""
    backends = likelihood.variances.backends(np.array(model.white))
    pulsar = replace_white_noise(likelihood.pulsar, backends)
    pulsar = replace(pulsar, processes=(*pulsar.processes, *model.processes))
    kept = np.delete(np.arange(len(pulsar.toas)), model.outliers)
    full = covariance(pulsar)
    rest = null_space((pulsar.design[kept] / np.abs(pulsar.design).max(axis=0)).T)
    projected = rest.T @ full[np.ix_(kept, kept)] @ rest
    precision = np.zeros_like(full)
    precision[np.ix_(kept, kept)] = rest @ np.linalg.solve(projected, rest.T)
    r = pulsar.residuals
    return full, precision, -(r @ precision @ r + np.linalg.slogdet(projected)[1]) / 2


def moved(model, number, step):
    """Change one parameter, in the order of the derivatives."""
    if number >= 4:
        white = np.array(model.white)
        white[number - 4] += step
        return model._replace(white=tuple(white))
    name = ("log10_amplitude", "gamma")[number % 2]
    processes = list(model.processes)
    own = processes[number // 2]
    processes[number // 2] = replace(own, **{name: getattr(own, name) + step})
    return model._replace(processes=tuple(processes))


@pytest.mark.parametrize("outliers", [(), (3, 50, 51)])
def test_the_likelihood_and_its_derivatives(likelihood, model, outliers):
    model = model._replace(outliers=outliers)
    other = Model(tuple(1.7 * np.array(model.white)), (DM,), outliers)
    ours = likelihood.solve(model).log_likelihood - likelihood.solve(other).log_likelihood
    full, precision, exact = dense(likelihood, model)
    assert ours == approx(exact - dense(likelihood, other)[2], abs=1e-6)

    steps = 1e-6 * np.concatenate([np.ones(4), likelihood.variances.scale])
    slopes = [
        (dense(likelihood, moved(model, k, step))[0] - full) / step for k, step in enumerate(steps)
    ]
    weighted = precision @ likelihood.pulsar.residuals
    changes = np.array([slope @ weighted for slope in slopes]) * steps[:, None]
    traces = np.array([np.sum(precision * slope) for slope in slopes]) * steps
    gradient, information = likelihood.solve(model).derivatives
    assert_same_matrix(gradient * steps, (changes @ weighted - traces) / 2, 1e-4)
    expected = changes @ precision @ changes.T / 2
    assert_same_matrix(information * np.outer(steps, steps), expected, 1e-4)


def test_a_whitened_residual_is_the_prediction_of_all_other_toas(likelihood, model):
    _, precision, _ = dense(likelihood, model)
    r = likelihood.pulsar.residuals
    found = standard_residuals(likelihood.solve(model))
    for row in (0, 77):
        others = dense(likelihood, model._replace(outliers=(row,)))[1]
        assert found[row] ** 2 == approx(r @ (precision - others) @ r, rel=1e-5)


def test_the_scan_and_the_periodogram(likelihood, model):
    bare = model._replace(processes=(DM,))
    solution = likelihood.solve(bare)
    gains = scan(solution, Candidate(RED, (3, 8)))
    red = replace(RED, components=3, gamma=GRID_GAMMAS[4], log10_amplitude=GRID_AMPLITUDES[70])
    _, precision, without = dense(likelihood, bare)
    exact = dense(likelihood, bare._replace(processes=(DM, red)))[2] - without
    assert gains[0, 4, 70] == approx(exact, abs=1e-5)

    pulsar = likelihood.pulsar
    angle = 2 * np.pi * 4e-8 * pulsar.toas
    waves = np.array([np.cos(angle), np.sin(angle)])
    gram, products = waves @ precision @ waves.T, waves @ precision @ pulsar.residuals
    fp, gain = Periodogram(solution, pulsar.toas, 1e-7).evaluate(np.array([4e-8]))
    assert fp == approx([products @ np.linalg.solve(gram, products) / 2], rel=1e-3)
    assert gain == approx([np.trace(gram) / 2], rel=1e-3)


@pytest.mark.parametrize("rows", [(21,), (21, 22, 130), (40, 41)], ids=["one", "three", "an epoch"])
def test_gross_outliers_take_no_neighbour_with_them(likelihood, model, rows):
    residuals = likelihood.pulsar.residuals / 2
    residuals[list(rows)] += 1e-3
    spoilt = Likelihood(replace(likelihood.pulsar, residuals=residuals))
    assert find_outliers(spoilt.solve(model)) == rows
