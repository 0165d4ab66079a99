"""The columns of a table in memory, as the cells that a file would have."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from campaign.readers.in_memory import InMemory
from tasks.errors import InputError

_ENDINGS = {"deg": "deg", "s": "s", "Hz": "hz", "cycle / s": "hz", "kpc": "kpc"}
"""A quantity is converted to whichever of these units it can be, and its name gets that ending."""
_ENDING = re.compile(
    r"_(deg|rad|hour|[nmu]?s|d|days?|yr|years|[nmg]?hz|[kmg]?pc)$", flags=re.IGNORECASE
)


def cells_of(table: InMemory) -> tuple[list[str], list[list[str]]]:
    """The header and the rows. A single value stands for a whole column."""
    if table.is_a_pulsar:
        raise InputError(f"{table} is no table.")
    named = [pair for each in _columns(table.content) for pair in _without_units(*each)]
    lengths = {name: len(values) for name, values in named if values.ndim}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{table} has columns of different lengths: {lengths}.")
    length = next(iter(lengths.values()), 1)
    columns = [
        _texts(values) if values.ndim else _texts(values[None]) * length for _, values in named
    ]
    return [name for name, _ in named], [list(row) for row in zip(*columns, strict=True)]


def _columns(table: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(table, pd.Series):  # one row of a DataFrame
        table = table.to_dict()
    if isinstance(table, pd.DataFrame) and any(table.index.names):
        table = table.reset_index(drop=set(table.index.names) <= set(table.columns))
    if isinstance(table, Mapping | pd.DataFrame):
        return ((str(name), column) for name, column in table.items())
    return ((name, table[name]) for name in table.dtype.names)


def _without_units(name: str, column: Any) -> Iterator[tuple[str, np.ndarray]]:
    """A position becomes two columns, and a quantity's unit goes to the end of its name."""
    from astropy.coordinates import SkyCoord
    from astropy.time import Time
    from astropy.units import Quantity

    if isinstance(column, pd.Series):
        column = column.tolist()
    if isinstance(column, list | tuple) and column:
        kind = next((each for each in (SkyCoord, Time, Quantity) if _are_all(column, each)), None)
        column = kind(column) if kind else np.array(column, dtype=object)
    if isinstance(column, SkyCoord):
        position = column.icrs.represent_as("unitspherical")
        yield "ra_deg", np.asarray(position.lon.deg)
        yield "dec_deg", np.asarray(position.lat.deg)
    elif isinstance(column, Time):
        yield name, np.asarray(column.mjd)
    elif getattr(column, "unit", None):
        yield _converted(name, column)
    else:
        yield name, np.asanyarray(getattr(column, "value", column))


def _are_all(values: Any, kind: type) -> bool:
    return all(isinstance(each, kind) for each in values)


def _converted(name: str, column: Any) -> tuple[str, np.ndarray]:
    unit = column.unit
    if name.lower().endswith("mjd") and unit.is_equivalent("day"):
        return name, np.asanyarray(column.value * unit.to("day"))
    stem = _ENDING.sub("", name)
    for known, ending in _ENDINGS.items():
        if unit.is_equivalent(known):
            return f"{stem}_{ending}", np.asanyarray(column.value * unit.to(known))
    return f"{stem}_{unit}", np.asanyarray(column.value)


def _texts(values: np.ndarray) -> list[str]:
    """Numbers keep every bit. What is missing, masked or NaN is blank."""
    missing = np.broadcast_to(getattr(values, "mask", False), values.shape)
    return [
        "" if np.any(is_masked) or pd.isna(value) is True else _text(value)
        for value, is_masked in zip(np.asarray(values).tolist(), missing, strict=True)
    ]


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
