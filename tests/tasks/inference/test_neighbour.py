"""The Bayes factor of an unresolved second source."""

import numpy as np
from in_process import Analysis
from scipy.stats import multivariate_normal
from skies import Sky
from tolerance import approx

from tasks.inference.neighbour import Neighbour
from tasks.inference.pin import Pin

FIXED = {"signal": "monochromatic", "red_noise": "fixed", "background": "none"}


def test_beside_no_source_it_is_a_ratio_of_two_gaussians_in_time(tmp_path):
    sky = Sky.white(1, pulsars=3, toas=30, years=10).add_source(15e-9, 9)
    toas = sky.write(tmp_path / "toas.csv")
    data = Analysis(toas, band=["12 nHz", "18 nHz"], white_noise="given", **FIXED).data
    too_weak = Pin((14e-9, 16e-9), (1e-21, 1e-20), "uniform")
    found = Neighbour(15e-9, 1e-7).log_gain(data, too_weak, np.random.default_rng(0))

    expected = 0
    f_gw = 15e-9 + np.linspace(-0.4, 0.4, 5) / sky.seconds.max()
    for seconds, errors, residuals in zip(sky.seconds, sky.errors, sky.residuals, strict=True):
        rest = np.linalg.svd(np.vander(seconds / seconds.max(), 3))[0][:, 3:].T / errors
        lags = seconds[:, None, None] - seconds[:, None]
        covariance = rest @ (1e-14 * np.cos(2 * np.pi * f_gw * lags).sum(axis=2)) @ rest.T
        white = np.eye(len(rest))
        for sign, each in ((1, white + covariance), (-1, white)):
            expected += sign * multivariate_normal(cov=each).logpdf(rest @ residuals)
    assert expected > 10 and found == approx(expected, abs=0.1)
