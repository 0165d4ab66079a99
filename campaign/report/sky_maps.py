"""Maps of the sky as HEALPix tables in FITS files."""

import io
import math

from astropy.io import fits

import tasks
from campaign.findings.data.doubts import noise_doubts
from campaign.findings.folder import Findings

_MOST_FITS_COLUMNS = 999


def sky_map_fits(findings: Findings) -> bytes:
    is_correlated = findings.is_correlated("posterior")
    found = findings.quoted("posterior") if is_correlated else findings.group("posterior")
    column = fits.Column("PROB", "D", "pix-1", array=found.probability.values)
    table = _posterior_table(findings, "posterior", [column], "NESTED")
    table.header["LOGBSN"] = float(found.log_bayes_factor), "ln Bayes factor, source against noise"
    return _fits_bytes([table])


def fe_map_fits(findings: Findings) -> bytes:
    found = findings.group("fe_map")
    columns = [
        fits.Column("FE", "D", array=found.fe.values),
        fits.Column("F_GW", "D", "Hz", array=found.peak_f_gw.values),
    ]
    comment = "The highest Fe over the band, and its frequency, in the search's fixed noise."
    return _fits_bytes([_healpix_table(findings, columns, "RING", [comment])])


def limit_maps_fits(findings: Findings, variable: str) -> bytes:
    """Write a map for each frequency. The extension FREQUENCIES lists them."""
    limits = findings.quoted("upper_limits")
    step = math.ceil(limits.sizes["f_gw"] / _MOST_FITS_COLUMNS)
    limits = limits.isel(f_gw=slice(None, None, step))
    names = [f"LIMIT_{number}" for number in range(limits.sizes["f_gw"])]
    maps = zip(names, limits[variable].values, strict=True)
    subject = "95% upper limits on strain"
    unit = None
    if variable == "excluded_distance_map":
        subject = f"Excluded distances for a chirp mass of {limits.chirp_mass_msun:.3g} Msun"
        unit = "Mpc"
    columns = [fits.Column(name, "D", unit, array=each) for name, each in maps]
    table = _posterior_table(findings, "upper_limits", columns, "RING")
    table.header.add_comment(f"{subject}. FREQUENCIES gives each column's frequency.")
    columns = [
        fits.Column("COLUMN", "12A", array=names),
        fits.Column("F_GW", "D", "Hz", array=limits.f_gw.values),
    ]
    frequencies = fits.BinTableHDU.from_columns(columns, name="FREQUENCIES")
    return _fits_bytes([table, frequencies])


def _posterior_table(
    findings: Findings, group: str, columns: list[fits.Column], ordering: str
) -> fits.BinTableHDU:
    plan = findings.plan.posterior_plan
    comments = [plan.signal_assumptions, findings.noise_model(group)]
    table = _healpix_table(findings, columns, ordering, comments)
    table.header["SIGNAL"] = _ascii(plan.assumed.signal), "signal model"
    return table


def _healpix_table(
    findings: Findings, columns: list[fits.Column], ordering: str, comments: list[str]
) -> fits.BinTableHDU:
    """Make a flat HEALPix table, as healpy and ligo.skymap read it."""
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
        INJECTED=(findings.plan.injected is not None, "whether a source was added to the data"),
        CREATOR=f"pta-campaign {tasks.__version__}",
    )
    for words in (*findings.injection_notes, *comments, *noise_doubts(findings)):
        table.header.add_comment(_ascii(words))
    return table


def _fits_bytes(tables: list[fits.BinTableHDU]) -> bytes:
    content = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(content)
    return content.getvalue()


def _ascii(text: str) -> str:
    """Escape what FITS does not allow: a user's signal model may have any name."""
    return text.encode("ascii", "backslashreplace").decode()
