"""Places inside HEALPix pixels, against Astropy and healpy."""

import healpy
import numpy as np
import pytest
from astropy_healpix import healpix_to_xyz

from tasks.sky.pixel_places import pixels_to_sky


@pytest.mark.parametrize("nside", [1, 2, 4])
def test_places_in_pixels_are_those_of_astropy_and_healpy(nside):
    pixels = 12 * nside**2
    shares = np.random.default_rng(0).random((5000, 3))
    placed = pixels_to_sky(shares, nside)
    ra = 2 * np.pi * placed[:, 0]
    dec = np.arcsin(2 * placed[:, 1] - 1)
    pixel, across = np.divmod(shares[:, 0] * pixels, 1)
    assert (healpy.ang2pix(nside, np.pi / 2 - dec, ra) == pixel).all()
    theirs = healpix_to_xyz(pixel.astype(int), nside, across, shares[:, 1], order="ring")
    np.testing.assert_allclose(healpy.ang2vec(np.pi / 2 - dec, ra).T, theirs, atol=1e-10)
    assert (placed[:, 2] == shares[:, 2]).all()
    corners = pixels_to_sky(np.array([[0.0, 0], [0, 1], [1, 0], [1, 1]]), nside)
    assert (np.abs(corners - 0.5) <= 0.5).all()
