"""The sites of a tim file's TOAs: PINT must know each, and have its clock's corrections."""

from campaign.readers.partim.tim_file import Toa
from campaign.readers.text import Line
from tasks.errors import InputError


def require_sites(rows: list[Toa]) -> None:
    from pint.observatory import get_observatory

    for site, row in {row.site: row for row in reversed(rows)}.items():
        try:
            observatory = get_observatory(site.upper())
        except (KeyError, OSError, ValueError):  # it asks astropy's list too, which is online
            raise row.line.refusal(f"PINT knows no observatory {site!r}.") from None
        if observatory.name == "stl_geo":
            raise row.line.refusal("TOAs of a spacecraft are not read. Barycentre them first.")


def require_clock_corrections(rows: list[Toa]) -> None:
    """A telescope's clock wanders by microseconds, and PINT would go on without its corrections."""
    from astropy.time import Time
    from pint.exceptions import ClockCorrectionError
    from pint.observatory import get_observatory

    for site in sorted({row.site for row in rows}):
        days = [float(row.mjd) for row in rows if row.site == site]
        ends = Time([min(days), max(days)], format="mjd")
        try:
            get_observatory(site).clock_corrections(ends, include_bipm=False, limits="error")
        except ClockCorrectionError as error:
            raise InputError(
                f"{rows[0].line.path}: clock corrections are missing for TOAs of the site {site}, "
                f"which run from MJD {min(days):.0f} to {max(days):.0f}. PINT says: {error}. Put a "
                "clock file that covers them in the folder $PINT_CLOCK_OVERRIDE, or cut those TOAs."
            ) from None


def require_no_clock(line: Line, rows: list[Toa]) -> None:
    """Refuse tempo2's CLK UNCORR, which is `line`, where a site has a clock."""
    from pint.observatory import get_observatory

    sites = {row.site for row in rows}
    if any(getattr(get_observatory(site), "clock_files", ()) for site in sites):
        raise line.refusal(
            "with CLK UNCORR tempo2 leaves the telescope's clock uncorrected, and PINT cannot. "
            "If the TOAs are as they were observed, write CLK TT(BIPM)."
        )


def is_at_barycentre(row: Toa) -> bool:
    return row.site.lower() in ("@", "bat", "bary", "barycenter", "ssb")
