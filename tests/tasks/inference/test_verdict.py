"""The verdict of an analysis, and the flags of its candidate."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small, trials_of

from tasks.constants import YEAR
from tasks.inference.posterior import bin_edges
from tasks.inference.spectrum import orbits_near
from tasks.inference.verdict import Evidence, decide
from tasks.reduction.basis import Basis
from tasks.reduction.window import Window

SOURCE = Evidence(source=40.0, without_one=25.0, common_error=10.0, lead=30.0, coherence=12.0)


@pytest.mark.parametrize(
    ("changes", "outcome"),
    [
        ({}, "detection"),
        ({"source": 2.9}, "none"),
        ({"source": 4.0}, "undecided"),
        ({"coherence": -2.0}, "detection"),
        ({"coherence": -8.0}, "misfit"),
        ({"without_one": 0.0}, "detection"),
        ({"without_one": 0.0, "coherence": 1.0}, "undecided"),
        ({"without_one": 0.0, "coherence": -1.0}, "misfit"),
        ({"lead": 1.0}, "undecided"),
        ({"lead": 1.0, "common_error": 2.0}, "detection"),
        ({"lead": -9.0, "coherence": -6.0}, "common error"),
        ({"lead": -3.0, "coherence": -6.0}, "misfit"),
    ],
)
def test_the_outcome_follows_from_the_bayes_factors(changes, outcome):
    assert decide(SOURCE._replace(**changes)) == outcome


def test_a_fitted_orbit_is_found_and_the_year_is_not_taken_for_one():
    array = {"isotropic": 3, "span": "15 yr", "cadence": "10 d", "timing_model": "astrometric"}
    _, pulsars = trials_of(small(array=array))
    angle = 2 * np.pi * 70e-9 * pulsars[1].toas
    design = np.column_stack([pulsars[1].design, np.cos(angle), np.sin(angle)])
    pulsars[1] = replace(pulsars[1], design=design)
    basis = Basis.from_pulsars(pulsars, (2e-9, 1e-7))
    assert orbits_near(basis, 71e-9).tolist() == [False, True, False]
    for f_gw in (2e-9, 4e-9, 1 / YEAR, 2 / YEAR, 75e-9, 1e-7):
        assert not orbits_near(basis, f_gw).any()


@pytest.mark.parametrize("band", [(2e-9, 1e-7), (1e-9, 3e-9), (2e-8, 2.05e-8), (5e-8, 1e-7)])
def test_bins_tile_the_band_and_resolve_it(band):
    window = Window(53000.0, 16 * YEAR, band)
    edges = bin_edges(window)
    assert (edges[0], edges[-1]) == band
    assert 0 < np.diff(edges).min() <= np.diff(edges).max() <= 1.0001 / window.span
    assert np.max(edges[1:] / edges[:-1]) <= 1.2501
