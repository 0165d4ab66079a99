"""Whitening and condensing, against dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from pulsars import awkward_pulsar
from tolerance import approx

from tasks.noise.whitening import Whitener, condense


def test_whitening_is_the_dense_inner_product():
    pulsar = awkward_pulsar()
    whitener, dense = Whitener(pulsar), reference.inverse_covariance(pulsar)
    w = whitener.whiten(np.eye(len(pulsar.toas)))
    np.testing.assert_allclose(w.T @ w, dense, atol=1e-8 * np.abs(dense).max())
    assert whitener.degrees_of_freedom == len(pulsar.toas) - 9
    white = whitener.whiten(pulsar.residuals)
    np.testing.assert_allclose(whitener.whiten(whitener.colour(white)), white, atol=1e-10)


@pytest.mark.parametrize("block", [1, 7, 10_000])
@pytest.mark.parametrize("without", [(), ("epoch", "jitter"), ("design",)])
def test_condensing_keeps_the_dense_inner_products_whatever_the_block(block, without, monkeypatch):
    monkeypatch.setattr("tasks.noise.whitening._BLOCK", block)
    pulsar = replace(awkward_pulsar(), **dict.fromkeys(without))

    def series(part):
        return 1e-6 * np.sin(part.toas[:, None] / 1e7)

    short, freedom = condense(pulsar, series)
    columns = np.column_stack([series(pulsar), pulsar.residuals])
    dense = columns.T @ reference.inverse_covariance(pulsar) @ columns
    np.testing.assert_allclose(short.T @ short, dense, rtol=1e-7)
    assert freedom == len(pulsar.toas) - (0 if "design" in without else 9)


def test_the_likelihood_of_noise_is_the_dense_gaussians():
    plain = replace(awkward_pulsar(), design=None)
    pulsars = plain, replace(plain, processes=plain.processes[:1])
    dense = []
    for pulsar in pulsars:
        inverse, r = reference.inverse_covariance(pulsar), pulsar.residuals
        dense.append((np.linalg.slogdet(inverse)[1] - r @ inverse @ r) / 2)
    ours = [Whitener(each).log_likelihood(each.residuals) for each in pulsars]
    assert abs(np.diff(dense)) > 0.1 and np.diff(ours) == approx(np.diff(dense), rel=1e-6)
