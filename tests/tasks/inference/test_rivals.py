"""The candidate's rivals, against plain sums in fixed noise."""

import numpy as np
import pytest
from in_process import Analysis
from scipy import stats
from scipy.special import logsumexp, softmax
from skies import Sky
from tolerance import approx

from tasks.inference.pin import Pin
from tasks.inference.rivals import Rivals
from tasks.likelihood.fitted_noise.gaussians import Gaussians

PIN = Pin((9.9e-9, 1.01e-8), (1e-16, 1e-13))
FIXED = {"signal": "monochromatic", "red_noise": "fixed", "background": "none"}


def log_mean(values, axis=None):
    return logsumexp(values, axis) - np.log(np.size(values, axis))


@pytest.mark.parametrize("kind", ["clock", "one pulsar"])
def test_rivals_have_the_bayes_factors_of_plain_sums(tmp_path, kind):
    sky = Sky.white(0, pulsars=4, toas=40, years=10).add_error(kind, 1e-8, snr=5)
    data = Analysis(sky.write(tmp_path / "toas.csv"), band=["8 nHz", "12 nHz"], **FIXED).data
    rng = np.random.default_rng(0)
    count = 20_000
    found = {name: [] for name in ("monopole", "dipole", "all", "one")}
    for f_gw in PIN.frequency((np.arange(5) + 0.5) / 5):
        wave = data.basis.sinusoid(f_gw)
        columns = np.stack([wave.real, -wave.imag], axis=2)
        x = np.einsum("pm,pmk->pk", data.basis.observed, columns)
        q = columns.swapaxes(1, 2) @ columns
        zeta = np.geomspace(*PIN.strains, count) / (4 * np.pi * f_gw)
        for name, pattern in (("monopole", np.ones((4, 1))), ("dipole", data.basis.directions)):
            u = rng.normal(size=(count, pattern.shape[1], 2))
            v = pattern @ (u * (zeta / np.linalg.norm(u, axis=(1, 2)))[:, None, None])
            found[name].append(np.sum(v * x - np.einsum("npk,pkl,npl->npl", v, q, v) / 2, (1, 2)))
        variance = 2 * zeta[::100, None, None, None] ** 2
        fit = np.vecdot(x, np.linalg.solve(q + np.eye(2) / variance, x[..., None])[..., 0])
        each = (fit - np.linalg.slogdet(np.eye(2) + variance * q)[1]) / 2
        found["all"].append(each.sum(axis=1))
        found["one"].append(each)

    exact = {name: log_mean(values) for name, values in found.items()}
    rivals = Rivals(data.rival_survey, PIN)
    assert rivals.incoherent() == approx(log_mean([exact["all"], exact["one"]]), abs=0.05)
    for name in ("monopole", "dipole"):
        assert rivals.common(name, rng) == approx(exact[name], abs=0.4)
    assert max(exact, key=exact.get) == {"clock": "monopole", "one pulsar": "one"}[kind]


def test_lags_are_drawn_from_the_likelihood_of_the_whole_sinusoid():
    rng = np.random.default_rng(0)
    one = rng.normal(size=(6, 1, 3))
    gaussians = Gaussians(*np.repeat(one, 4000, axis=1))
    earth = np.full(4000, 0.7 - 0.4j)
    drawn = np.round(gaussians.draw_lags(earth, rng) % (2 * np.pi), 9) % np.round(2 * np.pi, 9)
    lags, counts = np.unique(drawn, return_counts=True)
    expected = softmax(Gaussians(*one).log_likelihood(earth[0] * (1 - np.exp(1j * lags))))
    assert stats.chisquare(counts, 4000 * expected).pvalue > 0.01
    assert stats.chisquare(counts).pvalue < 1e-6
