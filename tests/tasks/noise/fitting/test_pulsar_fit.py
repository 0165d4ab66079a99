"""Fits of simulated pulsars: they find the noise that is there, and leave a source alone."""

from dataclasses import replace

import numpy as np
import pytest
from noise_inputs import named, observations, read_with, save, wideband_observations
from tolerance import approx

from tasks.constants import DAY, YEAR
from tasks.noise.fitting.choice import GRID_AMPLITUDES, GRID_GAMMAS
from tasks.noise.fitting.decisions import has_own_red_noise, rejected
from tasks.noise.fitting.estimates import standard_errors, white_estimates
from tasks.noise.fitting.pulsar_fit import fit_pulsar
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, design_matrix, replace_white_noise
from tasks.noise.white import WhiteNoise

SPAN = 12 * YEAR


def simulated(seed, epochs=150, channels=1, efac=1.0, equad=0.0, ecorr=0.0, processes=()):
    """A pulsar that states its errors and nothing else, with this noise in its residuals."""
    rng = np.random.default_rng(seed)
    toas = np.repeat(54000 * DAY + np.sort(rng.random(epochs)) * SPAN, channels)
    errors = 2e-7 * 5 ** rng.random(len(toas))
    pulsar = Pulsar(
        "P",
        0.0,
        0.0,
        toas,
        errors,
        radio_mhz=np.tile(np.linspace(1600, 700, channels), epochs),
        members=np.ones((len(toas), 1), dtype=bool),
        errors=errors,
        design=design_matrix(toas, "spin"),
    )
    residuals = efac * np.hypot(errors, equad) * rng.normal(size=len(toas))
    residuals += np.repeat(ecorr * rng.normal(size=epochs), channels)
    for process in processes:
        residuals += process.columns(pulsar) @ rng.normal(size=2 * process.components)
    return replace_white_noise(replace(pulsar, residuals=residuals), (WhiteNoise("", len(toas)),))


def fitted(pulsar):
    fit = fit_pulsar(pulsar, 1e-7)
    model = fit.solution.model
    (white,) = fit.likelihood.variances.backends(np.array(model.white))
    return fit, white, sorted(each.name for each in model.processes)


def level(pulsar, white):
    """The fitted deviation of a TOA over its stated one, on average."""
    return np.sqrt(np.mean((white.efac * np.hypot(1, white.t2equad / pulsar.errors)) ** 2))


def test_white_noise_lies_within_its_errors_of_the_truth():
    truth = {"P_efac": 1.4, "P_log10_t2equad": -6.3, "P_log10_ecorr": -6.0}
    scores = []
    for seed in range(20):
        pulsar = simulated(seed, channels=8, efac=1.4, equad=10**-6.3, ecorr=1e-6)
        pulsar = replace(pulsar, radio_mhz=None)
        fit, *_ = fitted(pulsar)
        theta = np.array(fit.solution.model.white)
        errors = standard_errors(fit.solution)[1]
        found = white_estimates(pulsar, fit.likelihood.variances, theta, errors)
        scores.append([(found[key].value - truth[key]) / found[key].error for key in truth])
    assert np.abs(np.mean(scores, axis=0)).max() < 0.7
    assert np.std(scores, axis=0) == approx([1, 1, 1], abs=0.45)


RED = PowerLaw("red", -13.3, 3.5, 30, SPAN)
DM = PowerLaw("DM", -13.0, 2.0, 30, SPAN, 2.0)
SCATTERING = PowerLaw("chromatic", -13.3, 1.5, 30, SPAN, 4.0)


@pytest.mark.parametrize("processes", [(), (RED,), (DM,), (RED, DM), (SCATTERING,)], ids=len)
def test_the_evidence_finds_the_processes_that_are_there(processes):
    _, white, names = fitted(simulated(1, channels=4, efac=1.5, processes=processes))
    assert names == sorted(each.name for each in processes)
    assert white.efac == approx(1.5, abs=0.15)


def test_a_shallow_process_gets_more_components():
    shallow = PowerLaw("red", -12.6, 1.0, 100, SPAN)
    fit, *_ = fitted(simulated(2, epochs=400, processes=(shallow,)))
    assert [each.components for each in fit.solution.model.processes] == [100]


def test_a_timing_model_with_dmx_leaves_no_dm_noise_to_fit():
    pulsar = simulated(3, epochs=60, channels=4, processes=(DM,))
    steps = np.kron(np.eye(60), np.ones((4, 1))) / pulsar.radio_mhz[:, None] ** 2
    assert fitted(pulsar)[2] == ["DM"]
    assert fitted(replace(pulsar, design=np.hstack([pulsar.design, steps])))[2] == []


@pytest.mark.parametrize("snr", [10, 300])
@pytest.mark.parametrize("lines", [[7e-9], [6e-8], [1.1e-8, 4e-8]])
def test_a_source_swells_no_noise_and_makes_no_outlier(snr, lines):
    quiet = simulated(4, epochs=100, efac=2)
    waves = np.sin(2 * np.pi * np.outer(lines, quiet.toas))
    waves *= snr / np.linalg.norm(waves / (2 * quiet.errors), axis=1, keepdims=True)
    fit, white, _ = fitted(replace(quiet, residuals=quiet.residuals + waves.sum(axis=0)))
    assert level(quiet, white) == approx(level(quiet, fitted(quiet)[1]), rel=0.1)
    assert not fit.solution.model.outliers
    assert not has_own_red_noise(fit.red_gains[None], np.array([fit.rival_gain]), False)


def test_outliers_that_hide_each_other_beside_a_source_are_all_found():
    pulsar = simulated(5, epochs=60, efac=2.5)
    residuals = pulsar.residuals + 2e-5 * np.sin(2 * np.pi * 2e-8 * pulsar.toas)
    rows = [0, 17, 18, 40]
    residuals[rows] += 2.5 * pulsar.errors[rows] * [12, 12, -15, 1e4]
    assert list(fitted(replace(pulsar, residuals=residuals))[0].solution.model.outliers) == rows


def test_a_backend_of_three_toas_does_not_outweigh_the_rest():
    pulsar = simulated(6)
    few = np.arange(150) < 3
    pulsar = replace(
        pulsar, members=np.column_stack([few, ~few]), residuals=pulsar.residuals * ~few
    )
    pulsar = replace_white_noise(pulsar, (WhiteNoise("few", 3), WhiteNoise("many", 147)))
    assert fit_pulsar(pulsar, 1e-7).solution.model.white[0] > 0.25


def test_right_errors_are_kept_beside_red_noise_and_wrong_ones_are_not():
    def probabilities(**noise):
        pulsars = (simulated(seed, epochs=60, **noise) for seed in range(20))
        return np.array([fitted(each)[0].probability for each in pulsars])

    assert not rejected(probabilities(processes=(RED,))).any()
    assert rejected(probabilities(efac=2)).all()
    assert rejected(probabilities(efac=1.15)).all()
    assert rejected(probabilities(efac=0.5)).all()


def test_one_wrong_pulsar_costs_no_other_its_values():
    assert rejected(np.array([0.3, 0.0, 0.02, 0.8])).tolist() == [False, True, False, False]


def test_a_background_is_nobodys_own_red_noise():
    def gains(*amplitudes):
        offsets = GRID_AMPLITUDES - np.array(amplitudes)[:, None, None]
        return 40 - np.minimum((offsets / 0.1) ** 2 + (GRID_GAMMAS[:, None] - 4) ** 2, 80) / 2

    found = gains(-14.0, -14.1, -13.9, -12.0)
    assert has_own_red_noise(found, np.zeros(4), True).tolist() == [False] * 3 + [True]
    assert has_own_red_noise(found, np.zeros(4), False).all()
    assert not has_own_red_noise(found, np.full(4, 39.0), False).any()


@pytest.mark.parametrize("wideband", [False, True])
def test_terms_that_are_not_fitted_stay_in_the_fit(tmp_path, wideband):
    columns, about = wideband_observations(epochs=40) if wideband else (observations(), {})
    path = save(tmp_path / "p.feather", columns, **about)
    given = {"band_noise_low_log10_A": -12, "band_noise_low_gamma": 2}
    pulsar, _ = read_with(path, named(given))
    band = pulsar.processes[0].columns(pulsar) @ np.random.default_rng(0).normal(size=60)
    fit = fit_pulsar(replace(pulsar, residuals=pulsar.residuals + band), 1e-7)
    backends = fit.likelihood.variances.backends(np.array(fit.solution.model.white))
    assert not fit.solution.model.processes
    assert np.median(replace_white_noise(pulsar, backends).white) == approx(1e-6, rel=0.25)
