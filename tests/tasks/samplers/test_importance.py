"""Importance sampling and the tempering of slices, against closed forms and NumPy."""

import numpy as np
from scipy import stats
from tolerance import approx

from tasks.samplers import strata
from tasks.samplers.importance import Draws, Histograms


def rng():
    return np.random.default_rng(0)


def test_adapted_draws_give_an_integral_with_its_error_and_beat_uniform_ones():
    def log_integrand(x):
        return stats.norm.logpdf(x, [0.3, 0.6, 0.5, 0.5], [0.03, 0.06, 0.1, 0.1]).sum(axis=1) + 2

    adapted = Histograms.adapt(log_integrand, np.ones(4, bool), rng())
    flat = Histograms.adapt(log_integrand, np.zeros(4, bool), rng())
    draws = adapted.draw(log_integrand, 5000, rng())
    assert draws.log_evidence == approx(2, abs=3 * draws.log_evidence_error)
    assert draws.log_evidence_error < 0.05
    assert draws.effective > 10 * flat.draw(log_integrand, 5000, rng()).effective


def test_the_histograms_kernels_match_numpy():
    density = Histograms(rng().dirichlet(np.ones(16), 3))
    uniform = np.column_stack([rng().random((3, 500)), [0, 0, 1], [1, 1, 0]])
    below = np.cumsum(np.pad(density.probability, ((0, 0), (1, 0))), axis=1)
    edges = np.linspace(0, 1, 17)
    plain = np.transpose([np.interp(*pair, edges) for pair in zip(uniform, below, strict=True)])
    np.testing.assert_allclose(density._spread(uniform), plain, atol=1e-12)
    heights = 16 * density.probability[range(3), np.minimum(16 * plain, 15).astype(int)]
    np.testing.assert_allclose(density.log_density(plain), np.log(heights).sum(axis=1))


def test_each_slice_is_tempered_to_its_own_posterior():
    def log_integrand(x):
        middle = 0.3 + 0.01 * np.floor(40 * x[:, :1])
        return stats.norm.logpdf(x[:, 1:], middle, 0.02).sum(axis=1)

    density = Histograms.adapt(log_integrand, np.arange(4) > 0, rng())
    draws = density.draw(log_integrand, 40 * 200, rng())
    start = Draws(*(np.array(np.split(each, 40))[::2] for each in draws))
    found = strata.temper_each(log_integrand, density, start, 40, np.zeros(4, bool), 48, rng())
    slices = np.arange(0, 40, 2)[:, None]
    assert (np.floor(40 * found[..., 0]) == slices).all()
    offsets = found[..., 1:] - (0.3 + 0.01 * slices[..., None])
    assert offsets.mean() == approx(0, abs=0.002)
    assert offsets.std() == approx(0.02, rel=0.1)
