"""Maps as flat HEALPix tables, as healpy and ligo.skymap read them."""

import io
import math

from astropy.io import fits

import tasks
from campaign.findings.folder import Findings

MOST_COLUMNS = 999
"""Of a FITS table."""


def skymap(findings: Findings) -> dict[str, bytes]:
    found = findings.group("posterior")
    column = fits.Column("PROB", "D", "pix-1", array=found.probability.values)
    table = _healpix_table(findings, [column], "NESTED")
    table.header["LOGBSN"] = float(found.log_bayes_factor), "ln Bayes factor, source against noise"
    return {"skymap.fits": _as_bytes([table])}


def limit_maps(findings: Findings) -> dict[str, bytes]:
    """One column for each frequency. The extension FREQUENCIES lists them."""
    limits = findings.group("upper_limits")
    if "strain_limit_map" not in limits:
        return {}
    step = math.ceil(limits.sizes["f_gw"] / MOST_COLUMNS)
    limits = limits.isel(f_gw=slice(None, None, step))
    names = [f"LIMIT_{number}" for number in range(limits.sizes["f_gw"])]
    maps = zip(names, limits.strain_limit_map.values, strict=True)
    table = _healpix_table(
        findings, [fits.Column(name, "D", array=each) for name, each in maps], "RING"
    )
    table.header.add_comment(
        "95% upper limits on strain. FREQUENCIES gives each column's frequency."
    )
    columns = [
        fits.Column("COLUMN", "12A", array=names),
        fits.Column("F_GW", "D", "Hz", array=limits.f_gw.values),
    ]
    frequencies = fits.BinTableHDU.from_columns(columns, name="FREQUENCIES")
    return {"strain_limit_map.fits": _as_bytes([table, frequencies])}


def _healpix_table(
    findings: Findings, columns: list[fits.Column], ordering: str
) -> fits.BinTableHDU:
    assumed = findings.plan.assumed
    table = fits.BinTableHDU.from_columns(columns)
    pixels = len(table.data)
    table.header.update(
        PIXTYPE=("HEALPIX", "HEALPix pixelization"),
        ORDERING=(ordering, "order of the pixels"),
        COORDSYS=("C", "equatorial coordinates"),
        NSIDE=(math.isqrt(pixels // 12), "resolution"),
        INDXSCHM=("IMPLICIT", "every pixel is listed"),
        FIRSTPIX=0,
        LASTPIX=pixels - 1,
        SIGNAL=(_ascii(assumed.signal), "signal model"),
        CREATOR=f"pta-campaign {tasks.__version__}",
    )
    for words in (assumed.model.assumptions, assumed.noise_assumptions):
        table.header.add_comment(_ascii(words))
    return table


def _as_bytes(tables: list[fits.BinTableHDU]) -> bytes:
    content = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(content)
    return content.getvalue()


def _ascii(text: str) -> str:
    """FITS allows nothing else, and a signal model of one's own may have any name."""
    return text.encode("ascii", "backslashreplace").decode()
