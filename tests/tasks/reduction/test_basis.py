"""The basis and its weighting, against dense matrices."""

from dataclasses import replace

import numpy as np
import reference
from helpers import small, trials_of
from pulsars import awkward_pulsar

from tasks.noise.background import Background
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import NoiseValues
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.weighting import Weighting


def test_fp_from_the_basis_is_the_dense_one():
    pulsars = [awkward_pulsar(k) for k in range(3)]
    basis = Basis.from_pulsars(pulsars, (1e-9, 1e-7))
    for f in np.geomspace(1e-9, 1e-7, 12):
        dense = [reference.fp(pulsar, pulsar.residuals, f) for pulsar in pulsars]
        np.testing.assert_allclose(basis.fp(basis.observed, f), dense, atol=1e-6)


def test_a_realization_does_not_depend_on_the_svds_choice_of_signs():
    basis = trials_of(small())[0].basis
    flipped = replace(
        basis, modes=basis.modes * np.resize([1, -1, -1], basis.modes.shape[1])[:, None]
    )
    products = [each.products(each.noise(np.random.default_rng(1))) for each in (basis, flipped)]
    np.testing.assert_allclose(*products, rtol=1e-12)


def test_weighting_is_the_basis_of_pulsars_that_have_the_process():
    pulsars = [awkward_pulsar(0), awkward_pulsar(1), awkward_pulsar(2, toas=40)]
    basis = Basis.from_pulsars(pulsars, (2e-9, 6e-8))
    span = basis.window.span
    condensed = Condensed.from_pulsars(pulsars, basis, basis.window, 30 / span)
    weighting = Weighting(basis, condensed, NoiseValues(Background(-13.5, 3.0)))
    process = PowerLaw("common", -13.5, 3.0, 30, span)
    direct = Basis.from_pulsars(
        [replace(p, processes=(*p.processes, process)) for p in pulsars], (2e-9, 6e-8)
    )
    np.testing.assert_allclose(weighting.basis.reduced_chi2, direct.reduced_chi2, rtol=1e-8)
    for weighted in (weighting.basis, weighting.search_basis(condensed.observed)):
        for f_gw in (3e-9, 2e-8, 5.5e-8):
            np.testing.assert_allclose(weighted.gain(f_gw), direct.gain(f_gw), rtol=1e-7)
            np.testing.assert_allclose(
                weighted.fp(weighted.observed, f_gw), direct.fp(direct.observed, f_gw), rtol=1e-6
            )
