"""The verdict of an analysis, and the flags of its candidate."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small, trials_of
from tolerance import approx

from tasks.constants import YEAR
from tasks.inference.pinned.whole_band import Estimate, bins_missed_a_peak, sum_of_bins
from tasks.inference.spectrum import orbits_near
from tasks.inference.verdict import Evidence, weigh
from tasks.reduction.basis import Basis
from tasks.reduction.window import Window
from tasks.stages.bayes_spectrum import bin_edges

NOTHING = Evidence(-0.3, 0.0, -1.0)
SOURCE = Evidence(40.0, 25.0, 12.0)


@pytest.mark.parametrize(
    ("search", "rivalled", "evidence", "outcome"),
    [
        ("none", False, NOTHING, "none"),
        ("misfit", False, NOTHING, "misfit"),
        ("detection", False, NOTHING, "undecided"),
        ("detection", False, SOURCE, "detection"),
        ("misfit", False, SOURCE, "detection"),
        ("none", False, SOURCE, "detection"),
        ("none", False, SOURCE._replace(log_bayes_factor=4.0), "undecided"),
        ("misfit", False, SOURCE._replace(lead_over_shifts=1.0), "undecided"),
        ("misfit", False, SOURCE._replace(without_one=0.0), "undecided"),
        ("misfit", False, Evidence(40.0, 0.0, -1.0), "misfit"),
        ("misfit", True, SOURCE, "common error"),
        ("common error", False, SOURCE, "common error"),
        ("undecided", False, SOURCE, "undecided"),
    ],
)
def test_the_search_and_the_bayes_factor_are_weigh(search, rivalled, evidence, outcome):
    assert weigh(search, True, rivalled, evidence) == outcome


def test_a_misfit_at_another_frequency_does_not_condemn_the_candidate():
    assert weigh("misfit", False, False, Evidence(8.6, -1.5, -2.8)) == "undecided"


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


def test_bins_add_up_by_their_share_of_the_prior_and_yield_only_to_a_clear_lead():
    bins = np.log([1.0, 9.0]), np.array([0.0, 0.5]), np.array([1.0, 2.0, 4.0])
    assert sum_of_bins(*bins, "log-uniform") == approx((np.log(5), 0.45))
    assert sum_of_bins(*bins, "uniform").log_bayes_factor == approx(np.log(19 / 3))
    leads = [bins_missed_a_peak(Estimate(2, 0.3), Estimate(each, 0.4)) for each in (-5, 2.9, 3.1)]
    assert leads == [False, False, True]
