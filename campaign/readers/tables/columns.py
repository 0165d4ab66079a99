"""The columns of a table in memory, as the cells that a file would have."""

import datetime
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from astropy.coordinates import SkyCoord
from astropy.table import Row
from astropy.time import Time, TimeDelta
from astropy.units import Quantity

from campaign.readers.tables.in_memory import Origin, is_a_table
from tasks.errors import InputError

_ENDINGS = {"deg": "deg", "s": "s", "Hz": "hz", "cycle / s": "hz", "kpc": "kpc"}
"""A quantity is converted to whichever of these units it can be, and its name gets that ending."""
_ENDING = re.compile(
    r"_(deg|rad|hour|[nmu]?s|d|days?|yr|years|[nmg]?hz|[kmg]?pc)$", flags=re.IGNORECASE
)


def header_and_rows(table: Origin, content: Any) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. A single value stands for a whole column."""
    if not is_a_table(content):
        raise InputError(f"{table} is no table. Give a DataFrame, or a dictionary of columns.")
    named: list[tuple[str, np.ndarray]] = []
    for name, column in _columns(table, content):
        try:
            named += _unitless_columns(name, _unify(column))
        except (ValueError, TypeError) as error:
            raise InputError(f"{table}: the column {name} cannot be read: {error}") from None
    lengths = {name: len(values) for name, values in named if values.ndim}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{table} has columns of different lengths: {lengths}.")
    length = next(iter(lengths.values()), 1)
    columns = [_texts(values) * (1 if values.ndim else length) for _, values in named]
    return [name for name, _ in named], [list(row) for row in zip(*columns, strict=True)]


def _columns(origin: Origin, table: Any) -> list[tuple[str, Any]]:
    if isinstance(table, Row):  # alone, it has no units
        table = table.table[[table.index]]
    if isinstance(table, pd.Series):  # one row of a DataFrame
        table = table.to_dict()
    if isinstance(table, pd.DataFrame):
        levels = [name for name in table.index.names if name and name not in table.columns]
        table = table.reset_index(levels) if levels else table
    if not isinstance(table, Mapping | pd.DataFrame):
        return [(name, table[name]) for name in table.dtype.names]
    indexes = [column.index for _, column in table.items() if isinstance(column, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(f"{origin} has Series with different indexes. Make them one DataFrame.")
    return [(str(name), column) for name, column in table.items()]


def _unify(column: Any) -> Any:
    """A list of positions, times or quantities becomes one of those. Durations are quantities."""
    if isinstance(column, pd.Series):
        column = column.tolist()
    if isinstance(column, list | tuple) and column:
        for kind in (SkyCoord, Time, TimeDelta, Quantity):
            if all(isinstance(each, kind) for each in column):
                return _unify(kind(column))
        if not any(isinstance(each, datetime.timedelta | np.timedelta64) for each in column):
            return np.array(column, dtype=object)
        column = pd.to_timedelta(column).to_numpy()
    if isinstance(column, TimeDelta):
        return column.to("s")
    if isinstance(column, datetime.timedelta):
        column = pd.Timedelta(column).to_timedelta64()
    if getattr(getattr(column, "dtype", None), "kind", "") == "m":
        return Quantity(column / np.timedelta64(1, "s"), "s")
    return column


def _unitless_columns(name: str, column: Any) -> Iterator[tuple[str, np.ndarray]]:
    """A position becomes two columns, and a quantity's unit goes to the end of its name."""
    if isinstance(column, SkyCoord):
        position = column.icrs.represent_as("unitspherical")
        yield "ra_deg", np.asanyarray(position.lon.deg)
        yield "dec_deg", np.asanyarray(position.lat.deg)
    elif isinstance(column, Time):
        yield name, np.asanyarray(column.mjd)
    elif getattr(column, "unit", None) and column.dtype.kind in "fiu":
        yield _convert_unit(name, column)
    else:
        yield name, np.asanyarray(getattr(column, "value", column))


def _convert_unit(name: str, column: Any) -> tuple[str, np.ndarray]:
    unit = column.unit
    values = np.asanyarray(column.value).astype(float)
    if name.lower().endswith("mjd") and unit.is_equivalent("day"):
        return name, np.asanyarray(values * unit.to("day"))
    stem = _ENDING.sub("", name)
    stem = re.sub("(?<=^RA|^DE)deg$", "", stem, flags=re.IGNORECASE)
    for known, ending in _ENDINGS.items():
        if unit.is_equivalent(known):
            return f"{stem}_{ending}", np.asanyarray(values * unit.to(known))
    return f"{stem}_{unit}", values


def _texts(values: np.ndarray) -> list[str]:
    """Numbers keep every bit. What is missing, masked or NaN is blank."""
    values = values if values.ndim else values[None]
    missing = np.broadcast_to(getattr(values, "mask", False), values.shape)
    return [
        "" if np.any(is_masked) or pd.isna(value) is True else _text(value)
        for value, is_masked in zip(np.asarray(values).tolist(), missing, strict=True)
    ]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
