"""Places inside HEALPix pixels, without Astropy's half second of imports.

In the HEALPix projection (Calabretta & Roukema 2007, MNRAS 381, 865) equal areas stay equal, and
each pixel is a square that stands on a corner. Here both its coordinates are in units of 45°.
"""

import functools

import numpy as np

from tasks.arrays import Floats
from tasks.simd.jit import kernel


def pixels_to_sky(in_pixels: Floats, nside: int) -> Floats:
    """Return a copy of these points, with the first two coordinates as α / 2π and (sin δ + 1) / 2.

    In `in_pixels` the first is (RING pixel number + the way across that pixel) / number of pixels,
    and the second is the way up the pixel, from 0 to 1.
    """
    points = np.array(in_pixels, order="C")
    _deproject(points, _centres(nside), 1 / nside)
    return points


@functools.cache
def _centres(nside: int) -> Floats:
    """(pixel, x and y), ring by ring from the north."""
    centres = []
    for ring in range(1, 4 * nside):
        y = 2 - ring / nside
        in_a_quarter = min(ring, 4 * nside - ring, nside)
        shift = (ring - nside) % 2 if in_a_quarter == nside else 0
        for middle in (1, 3, 5, 7):
            steps = range(1 - in_a_quarter - shift, in_a_quarter - shift, 2)
            centres += [(middle + step / nside, y) for step in steps]
    return np.array(centres)


@kernel
def _deproject(points: Floats, centres: Floats, half_diagonal: float) -> None:
    for row in range(len(points)):
        number = min(points[row, 0] * len(centres), len(centres) - 1e-9)
        pixel = int(number)
        across = number - pixel
        up = points[row, 1]
        x = centres[pixel, 0] + (across - up) * half_diagonal
        y = centres[pixel, 1] + (across + up - 1) * half_diagonal
        sin_dec = 2 * y / 3
        if abs(y) > 1:  # each polar cap is four triangles, whose half-width here is sigma
            sigma = max(2 - abs(y), 1e-300)
            middle = 2 * np.floor(x / 2) + 1
            x = middle + (x - middle) / sigma
            sin_dec = np.copysign(1 - sigma * sigma / 3, y)
        points[row, 0] = x / 8 - np.floor(x / 8)
        points[row, 1] = (sin_dec + 1) / 2
