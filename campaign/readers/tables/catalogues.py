"""The formats that keep a table's units with it, which astropy reads."""

import warnings
from pathlib import Path
from typing import Any

from campaign.readers.text import decode, read_bytes
from tasks.errors import InputError

MOST_CELLS = 20_000_000
_FORMATS = {
    b"SIMPLE  =": "fits",
    b"<VOTABLE": "votable",
    b"# %ECSV": "ascii.ecsv",
    b"Byte-by-byte Description": "ascii.cds",
}
"""What stands near the start of each format."""
_START_BYTES = 8192


def read_catalogue(path: Path) -> Any:
    """Return the astropy table in the file, or None if it is in none of these formats."""
    start = read_bytes(path, _START_BYTES)
    kind = next((name for mark, name in _FORMATS.items() if mark in start), None)
    if path.name.lower().endswith(".fits.gz"):
        kind = "fits"
    if kind is None:
        return None
    from astropy.table import Table

    content = decode(path)[0].rstrip().split("\n") if kind.startswith("ascii") else path
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of units and keywords that are not standard
            warnings.filterwarnings("error", "hdu= was not specified")
            table = Table.read(content, format=kind)
    except Exception as error:  # astropy raises many kinds
        name = kind.removeprefix("ascii.").upper()
        raise InputError(f"{path} cannot be read as one table in {name}: {error}") from None
    if len(table) * len(table.columns) > MOST_CELLS:
        raise InputError(
            f"{path} has {len(table):,} rows of {len(table.columns)} columns, and the limit is "
            f"{MOST_CELLS:,} cells. Save the rows and columns that you need."
        )
    return table
