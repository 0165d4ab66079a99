"""Credible sky regions from posterior samples, and their HEALPix map."""

import math

import numpy as np
import scipy

from tasks.arrays import Floats, Integers
from tasks.sky.geometry import SQUARE_DEGREES, direction
from tasks.sky.kernel_density import SkyDensity

_MOST_KERNELS = 2000


class SkyPosterior:
    """A posterior on the sky, whose regions are shaped and calibrated by separate samples.

    The first half of the samples gives a density, which only ranks directions. The second half
    says how much probability each contour holds. Smoothing too much or too little therefore makes
    a region larger than it need be, but does not change the probability in it.
    """

    def __init__(self, samples: Floats) -> None:
        """`samples` are unit vectors on (sample, 3); the two halves should be independent."""
        half = len(samples) // 2
        stride = math.ceil(half / _MOST_KERNELS)
        self.density = SkyDensity.adaptive(samples[:half:stride])
        self.held_out = samples[half:]
        self._held_out_density = self.density(self.held_out)
        densest_first = half + np.argsort(-self._held_out_density)
        self.densest = densest_first[: max(half // 5, 1)]
        """Indices of samples within the 20% region."""

    def area(self, probability: float) -> float:
        """Square degrees of the smallest region that holds this probability."""
        level = float(np.quantile(self._held_out_density, 1 - probability))
        return self.density.area_above(level)

    def searched_region(self, source: Floats) -> tuple[float, float]:
        """Probability and area of the smallest region that holds a direction."""
        level = float(self.density(source))
        probability = float(np.mean(self._held_out_density > level))
        return probability, self.density.area_above(level)


_ORDERS = range(4, 10)
"""HEALPix orders: NSIDE = 2^order."""
_SHELLS = (0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
_SPLIT = 1000
"""The number of pixels that are divided at each order."""


def healpix_map(sky: SkyPosterior) -> Floats:
    """Probabilities in nested order, with pixels small enough for the 50% region.

    Only the likeliest pixels are divided at each order.
    """
    from astropy_healpix import healpix_to_xyz

    pixels = np.arange(3 * 4 ** _ORDERS[0])
    density = np.zeros(len(pixels))
    for order in _ORDERS:
        density = np.repeat(density, 4)
        pixels = (4 * pixels[:, None] + np.arange(4)).ravel()
        steradians = 4 * np.pi / len(density)
        centres = np.stack(healpix_to_xyz(pixels, 2**order, order="nested"), axis=-1)
        density[pixels] = sky.density.blur(0.4 * np.sqrt(steradians))(centres)
        pixels = pixels[np.argsort(-density[pixels])[:_SPLIT]]
        if order >= 6 and steradians * SQUARE_DEGREES < sky.area(0.5) / 100:
            break
    return _recalibrate(density, healpix_pixel(sky.held_out, 2**order, "nested"))


def healpix_pixel(directions: Floats, nside: int, order: str) -> Integers:
    """Return the HEALPix pixels of unit vectors on (…, 3). Astropy is slow, so it is imported
    here."""
    from astropy_healpix import xyz_to_healpix

    x, y, z = np.moveaxis(directions, -1, 0)
    return xyz_to_healpix(x, y, z, nside, order=order)


def _recalibrate(density: Floats, held_out: Integers) -> Floats:
    """Return pixel probabilities under which each shell between contours of the density holds its
    share of the `held_out` samples. They rise with the density, so regions keep their shapes."""
    heights, which, pixels = np.unique(density, return_inverse=True, return_counts=True)
    contours = np.unique(np.quantile(density[held_out], _SHELLS, method="higher"))
    shell = np.searchsorted(contours[contours > heights[0]], heights, side="right")
    size = np.bincount(shell, pixels)
    wanted = (np.bincount(shell[which[held_out]], minlength=len(size)) + 0.5) / size
    rising = scipy.optimize.isotonic_regression(wanted, weights=size).x
    log_wanted = np.log(rising) + 1e-3 * np.arange(len(size))
    log_heights = np.log(heights)
    for _ in range(4):
        log_means = np.log(np.bincount(shell, pixels * np.exp(log_heights)) / size)
        log_heights = log_heights + np.interp(log_heights, log_means, log_wanted - log_means)
    probability = np.exp(log_heights)[which]
    return probability / probability.sum()


def credible_level(probability: Floats, ra: float, dec: float) -> float:
    """Return the probability of the smallest region of a nested map that holds this position."""
    pixel = healpix_pixel(direction(ra, dec), math.isqrt(len(probability) // 12), "nested")
    return float(probability[probability >= probability[pixel]].sum())
