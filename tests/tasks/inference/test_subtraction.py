"""A source's Gaussian stand-in, against a signal that is Gaussian itself."""

import numpy as np
from tolerance import approx

from tasks.inference.subtraction import Subtraction, own_peak

NOISE = np.array([1e-7, 3e-7, 2e-7, 1e-7])


def subtraction(data, mean, deviations):
    """Draw from the exact posterior of a signal with this prior, in units of the noise."""
    shrink = deviations**2 / (1 + deviations**2)
    draws = np.random.default_rng(1).normal(size=(4, 200_000))
    signals = (mean + shrink * (data - mean))[:, None] + np.sqrt(shrink)[:, None] * draws
    found = Subtraction.from_signals(
        (NOISE[:, None] * signals)[None],
        (NOISE * data)[None],
        lambda x: (x.swapaxes(1, -1) / NOISE).swapaxes(1, -1),
    )
    columns = found.columns[0] / NOISE[:, None]
    return found.mean[0] / NOISE, columns @ columns.T


def test_a_gaussian_signal_gives_its_own_prior_back():
    mean, deviations = np.array([3.0, -2, 0, 5]), np.array([0.9, 0.6, 0.3, 0])
    found, covariance = subtraction(np.array([4.0, -1, 1, 4]), mean, deviations)
    assert found == approx(mean, abs=0.02)
    assert covariance == approx(np.diag(deviations**2), abs=0.02)


def test_a_misfit_along_a_free_direction_is_not_magnified():
    signals = np.random.default_rng(2).normal(size=(1, 3, 5000)) * [[1.3], [0.95], [0.8]]
    data = np.ones((1, 3))
    mean, columns = Subtraction.from_signals(signals, data, lambda x: x)
    left = (data - mean)[0]
    assert left @ np.linalg.solve(np.eye(3) + columns[0] @ columns[0].T, left) < 2 * 3


def test_of_a_posterior_with_two_peaks_only_the_candidates_is_taken_out():
    f_gw = np.array([13.8, 14.1, 21.0, 21.3]) * 1e-9
    assert own_peak(f_gw, 14e-9, 3e8).tolist() == [True, True, False, False]
    assert own_peak(f_gw, 30e-9, 3e8).tolist() == [False, False, True, True]
