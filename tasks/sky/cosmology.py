"""Redshifts and luminosity distances, in the cosmology of Planck 2018."""

import functools
from typing import Any

import numpy as np

from tasks.arrays import Floats

COSMOLOGY = "Planck 2018"


def luminosity_distance(redshift: Any) -> Any:
    """In megaparsecs. Astropy is slow, so it is imported here."""
    from astropy.cosmology import Planck18

    return Planck18.luminosity_distance(redshift).to_value("Mpc")


def redshift_at(distance: Any) -> Any:
    """The inverse of `luminosity_distance`, to 1e-5 of itself."""
    return np.exp(np.interp(np.log(distance), *_table()))


@functools.cache
def _table() -> tuple[Floats, Floats]:
    redshifts = np.append(1e-12, np.geomspace(1e-6, 1e4, 1200))
    return np.log(luminosity_distance(redshifts)), np.log(redshifts)
