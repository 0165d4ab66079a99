"""Importance sampling and the tempering of slices, against closed forms and NumPy."""

import numpy as np
import pytest
from scipy import stats
from tolerance import approx

from tasks.samplers.importance import Histograms
from tasks.samplers.proposal import Proposal
from tasks.samplers.samples import Samples
from tasks.samplers.tempering import Pace, temper


def rng():
    return np.random.default_rng(0)


def adapted(log_integrand, adapting, guide=None):
    density = Histograms.flat(4, guide)
    for _ in range(2):
        density = density.adapt(density.draw(log_integrand, 1500, rng()), adapting)
    return density


@pytest.mark.parametrize("guide", [None, Proposal((1,), (np.linspace(0, 1, 3),), np.r_[0.2, 0.8])])
def test_adapted_draws_give_an_integral_and_beat_uniform_ones(guide):
    def log_integrand(x):
        return stats.norm.logpdf(x, [0.3, 0.6, 0.5, 0.5], [0.03, 0.06, 0.1, 0.1]).sum(axis=1) + 2

    draws = adapted(log_integrand, True, guide).draw(log_integrand, 5000, rng())
    assert draws.log_evidence == approx(2, abs=0.1)
    assert draws.effective > 5 * Histograms.flat(4).draw(log_integrand, 5000, rng()).effective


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

    density = adapted(log_integrand, np.arange(4) > 0)
    draws = density.draw(log_integrand, 40 * 200, rng())
    draws = Samples(*(np.array(np.split(each, 40)) for each in draws))
    pace = Pace(50, enough=10)
    found = temper(density.log_density, log_integrand, draws, np.zeros(4, bool), pace, rng())
    slices = np.arange(40)[:, None]
    assert (np.floor(40 * found.points[..., 0]) == slices).all()
    offsets = found.resample(200, rng()).points[..., 1:] - (0.3 + 0.01 * slices[..., None])
    assert offsets.mean() == approx(0, abs=0.002)
    assert offsets.std() == approx(0.02, rel=0.1)
    assert np.exp(found.log_evidence).mean() == approx(1, abs=0.2)
