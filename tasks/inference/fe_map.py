"""Fe across the sky, in the search's fixed noise."""

import numpy as np
from astropy_healpix import healpix_to_lonlat

from tasks.aggregate.groups import Group
from tasks.inference.spectrum import frequencies
from tasks.reduction.realization import Realization
from tasks.statistics import fe
from tasks.store.registry import Variable

NSIDE = 16
FE_MAP = {
    "fe": Variable(("pixel",), "1", f"the highest Fe over the band: HEALPix, NSIDE {NSIDE}, RING"),
    "peak_f_gw": Variable(("pixel",), "Hz", "the frequency at which the pixel has that"),
}


def fe_map(data: Realization) -> Group:
    basis = data.tabulator.basis
    tables = data.tabulator.over_band(data.data)
    ra, dec = healpix_to_lonlat(np.arange(12 * NSIDE**2), NSIDE, order="ring")
    sky = np.column_stack([ra.rad / (2 * np.pi), (np.sin(dec.rad) + 1) / 2])
    f_gw = frequencies(basis)
    values = []
    for fraction in basis.window.fraction(f_gw).clip(0, 1):
        found, _, _ = fe.fit(tables, np.column_stack([sky, np.full(len(sky), fraction)]))
        values.append(found.copy())
    best = {"fe": np.max(values, axis=0), "peak_f_gw": f_gw[np.argmax(values, axis=0)]}
    return Group(FE_MAP, best, {})
