"""Densities and areas on the sky, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from tolerance import approx

from tasks.sky import geometry
from tasks.sky.kernel_density import SkyDensity, one_sigma_area, relative_to_truth


@pytest.mark.parametrize("centre", [(2.0, 0.6), (0.0, 0.1), (1.0, np.pi / 2)])
@pytest.mark.parametrize("kappa", [3, 300, 3e7])
def test_sky_areas_match_von_mises_fisher(centre, kappa):
    points = stats.vonmises_fisher(geometry.direction(*centre), kappa).rvs(1500, random_state=1)
    density = SkyDensity.fit(points)
    for probability in (0.68, 0.9):
        exact = (
            -2
            * np.pi
            * np.log1p(probability * np.expm1(-2 * kappa))
            / kappa
            * geometry.SQUARE_DEGREES
        )
        assert 0.95 < density.region(probability)[1] / exact < 1.2  # smoothing adds about a tenth
        alone = SkyDensity(geometry.direction(*centre)[None], np.array([kappa]))
        assert alone.region(probability)[1] == approx(exact, rel=0.01)


def test_one_sigma_area_is_the_same_across_alpha_zero():
    ra, dec = np.random.default_rng(0).normal([[2], [0.5]], 0.1, (2, 500))
    plain = ra.std(ddof=1) * dec.std(ddof=1) * np.cos(dec.mean()) * geometry.SQUARE_DEGREES
    assert one_sigma_area(ra, dec) == approx(plain) == one_sigma_area((ra - 2) % (2 * np.pi), dec)


def test_turning_each_sky_keeps_the_offset():
    turned = relative_to_truth(geometry.direction([1.0], [0.6]), np.array([1.0]), np.array([0.5]))
    np.testing.assert_allclose(geometry.position(turned[0]), (np.pi, 0.1))
