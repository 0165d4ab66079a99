"""Hellings–Downs results against a dense likelihood of all TOAs."""

import healpy
import numpy as np
import pytest
from in_process import Analysis
from pooled import pooled_factor, pooled_limits
from scipy.special import logsumexp, softmax
from skies import GAMMA, Sky, hellings_downs

from tasks.inference.evidence import Estimate
from tasks.inference.limits import quantiles, sample_limit_map
from tasks.inference.pin import Pin
from tasks.inference.sampling import sample_posterior
from tasks.samplers.samples import Samples
from tasks.signals.source import Source

F_GW = 6e-9
HIGHEST = 4e-14
AMPLITUDES = (-14.3, -13.7)
RED = (-15.5, -13.7)
PIN = Pin.uniform_strain(F_GW, HIGHEST)
PULSARS = 10


@pytest.fixture(scope="module")
def sky():
    """In this sky the two dense likelihoods differ clearly."""
    return Sky.white(2, pulsars=PULSARS, toas=20, years=10).add_background(log10_a=-14)


@pytest.fixture(scope="module")
def data(sky, tmp_path_factory):
    priors = {
        "background_log10_amplitude": AMPLITUDES,
        "background_components": 4,
        "red_log10_amplitude": RED,
        "red_gamma": (3, 3),
        "red_components": 4,
    }
    toas = sky.write(tmp_path_factory.mktemp("dense") / "toas.csv")
    model = {"signal": "monochromatic", "band": ["5 nHz", "7 nHz"], "background_gamma": GAMMA}
    return Analysis(toas, priors=priors, **model).data


def dense_products(sky, curve, rng, draws):
    """Draw noise from its prior. Return its ln L, and the products of data, cosines and sines."""
    rests = []
    for seconds, errors in zip(sky.seconds, sky.errors, strict=True):
        design = np.vander(seconds / sky.seconds.max(), 3) / errors[:, None]
        rests.append(np.linalg.svd(design)[0][:, 3:].T / errors)
    common, red = (np.array(rests) @ sky.fourier(0, gamma, components=4) for gamma in (GAMMA, 3))
    size = PULSARS * common.shape[1]
    angle = 2 * np.pi * F_GW * sky.seconds
    waves = np.array(rests) @ np.stack([np.cos(angle), -np.sin(angle)], axis=2)
    columns = np.column_stack(
        [
            np.einsum("pij,pj->pi", rests, sky.residuals).ravel(),
            np.einsum("pik,pq->pikq", waves, np.eye(PULSARS)).reshape(size, -1),
        ]
    )
    shared = np.einsum("pik,pq,qjk->piqj", common, curve, common).reshape(size, size)
    log_likelihoods, products = [], []
    for _ in range(draws):
        own = np.diag(100 ** rng.uniform(*RED, PULSARS))
        covariance = np.eye(size) + 100 ** rng.uniform(*AMPLITUDES) * shared
        covariance += np.einsum("pik,pq,pjk->piqj", red, own, red).reshape(size, size)
        products.append(columns.T @ np.linalg.solve(covariance, columns))
        log_likelihoods.append(-(products[-1][0, 0] + np.linalg.slogdet(covariance)[1]) / 2)
    return np.array(log_likelihoods), np.array(products)


def dense_posterior(sky, curve, draws=4000, sources=1000):
    """Return sources from the prior, as strains and twelfths of the sky, and their ln weights.

    Each draw of the noise has sources of its own. The mean weight is the Bayes factor.
    """
    rng = np.random.default_rng(0)
    log_likelihoods, products = dense_products(sky, curve, rng, draws)
    of_noise = np.log(draws * softmax(log_likelihoods))
    parts = []
    for product, log_weight in zip(products, of_noise, strict=True):
        u = rng.random((6, sources))
        strain = HIGHEST * u[0]
        ra, dec, inclination = 2 * np.pi * u[1], *np.arcsin(2 * u[2:4] - 1)
        source = Source(ra, dec, F_GW, np.pi * u[4], 1, np.pi / 2 + inclination, np.pi * u[5], None)
        earth = plain_earth_terms(source, sky.directions) * strain[:, None] / (4 * np.pi * F_GW)
        phasors = earth * (1 - np.exp(2j * np.pi * rng.random(earth.shape)))
        v = np.hstack([phasors.real, phasors.imag])
        gain = np.vecdot(product[0, 1:] - v @ product[1:, 1:] / 2, v)
        parts.append((strain, twelfth(ra, np.sin(dec)), gain + log_weight))
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def twelfth(ra, sin_dec):
    return healpy.ang2pix(1, np.arccos(sin_dec), ra)


def summarize(strain, part, log_weights):
    """Return the 95% limit over the whole sky and in each twelfth, and each twelfth's share."""
    weights = softmax(log_weights)
    members = [np.ones(len(part), bool), *(np.arange(12)[:, None] == part)]
    limits = [quantiles(strain[own], weights[own], [0.95])[0] for own in members]
    return limits[0], np.array(limits[1:]), np.bincount(part, weights)


def plain_earth_terms(source, directions):
    """Return F₊ Z₊ + F× Z× at ζ = 1, on (source, pulsar)."""
    sin_ra, cos_ra = np.sin(source.ra), np.cos(source.ra)
    sin_dec, cos_dec = np.sin(source.dec), np.cos(source.dec)
    east = directions @ [-sin_ra, cos_ra, 0 * sin_ra]
    north = directions @ [-sin_dec * cos_ra, -sin_dec * sin_ra, cos_dec]
    along = directions @ [cos_dec * cos_ra, cos_dec * sin_ra, sin_dec]
    pattern = (north + 1j * east) ** 2 / (2 * (1 - along)) * np.exp(2j * source.polarization)
    c = np.cos(source.inclination)
    return (2 * (pattern.real * (1 + c**2) + 2j * c * pattern.imag) * np.exp(2j * source.phase)).T


@pytest.mark.slow
def test_factors_limits_and_maps_are_those_of_a_dense_likelihood(sky, data):
    """The control is the dense likelihood with no correlations."""
    curves = hellings_downs(sky.directions @ sky.directions.T), np.eye(PULSARS)
    dense, control = (dense_posterior(sky, curve) for curve in curves)
    limit, limits, shares = summarize(*dense)
    mistaken, mistaken_limits, mistaken_shares = summarize(*control)
    space = data.space(PIN)
    rng = np.random.default_rng(0)

    _, log_weights = space.likelihood.noise_alone.weigh(500, rng)
    alone = Estimate(Samples(None, log_weights).log_evidence, 0.0)
    factor, _ = pooled_factor(space, runs=4, size=8, alone=alone)
    exact, uncorrelated = (logsumexp(each[2]) - np.log(len(each[2])) for each in (dense, control))
    assert abs(factor - exact) < 0.1 < abs(uncorrelated - exact)

    _, (ours, _) = pooled_limits(space, runs=12)
    assert abs(ours / limit - 1) < 0.03 < abs(mistaken / limit - 1)

    runs = [sample_limit_map(space, 1, rng) for _ in range(8)]
    points = np.concatenate([np.concatenate(each.samples.points) for each in runs])
    log_weights = np.ravel([each.samples.log_weights + each.log_correlated for each in runs])
    part = twelfth(2 * np.pi * points[:, 0], 2 * points[:, 1] - 1)
    _, in_parts, _ = summarize(np.exp(points[:, 3]), part, log_weights)
    assert abs(np.mean(in_parts / limits) - 1) < 0.03 < abs(np.mean(mistaken_limits / limits) - 1)
    assert np.std(in_parts / limits) < 0.08  # the dense limits themselves scatter by 0.06

    runs = [sample_posterior(space, 8, rng) for _ in range(12)]
    points = np.concatenate([each.samples.points for each in runs])
    further = [each.seen * (each.log_correlated - alone.log_bayes_factor) for each in runs]
    log_weights = np.ravel([each.samples.log_weights for each in runs]) + np.ravel(further)
    part = twelfth(2 * np.pi * points[:, 0], 2 * points[:, 1] - 1)
    probability = np.bincount(part, softmax(log_weights))
    assert np.abs(probability - shares).sum() < 0.08 < np.abs(mistaken_shares - shares).sum()
