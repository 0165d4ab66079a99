"""A campaign that is given as a dictionary, in the types that its file would have."""

import copy
import os
from collections.abc import Mapping
from typing import Any

from campaign.planning.units import quantity_text
from campaign.readers.tables.in_memory import ensure_list, wrap_data
from tasks.errors import InputError

_ANGLES = ("ra", "dec")


def plain_table(campaign: Mapping[str, Any]) -> dict[str, Any]:
    """A deep copy. Data that are given in place of files are kept, as `InMemory`."""
    table = dict(campaign)
    if isinstance(array := table.get("array"), Mapping):
        table["array"] = {key: _wrap_inputs(key, value) for key, value in array.items()}
    return _plain(table)


def _wrap_inputs(key: str, value: Any) -> Any:
    if key in ("files", "noise") and value is not None:
        return [wrap_data(each) for each in ensure_list(value)]
    return wrap_data(value) if key in ("table", "distances") else value


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        given = _split_position(value)
        return {key: _plain(each) for key, each in given.items() if each is not None}
    if getattr(value, "unit", None) is not None and hasattr(value, "quantity"):  # of a table
        value = value.quantity
    if hasattr(value, "unit") and hasattr(value, "isscalar"):  # an Astropy quantity
        return quantity_text(value) if value.isscalar else [_plain(each) for each in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else copy.copy(value)


def _split_position(keys: Mapping[str, Any]) -> dict[str, Any]:
    """A `SkyCoord` gives `ra` or `dec` its own angle, and both if it is the key `position`."""
    table = dict(keys)
    if _is_a_position(table.get("position")):
        if any(table.get(key) is not None for key in _ANGLES):
            raise InputError("a source has a position, and ra or dec too. Give one or the other.")
        table |= dict.fromkeys(_ANGLES, table.pop("position"))
    for key in _ANGLES:
        if _is_a_position(table.get(key)):
            position = table[key]
            if not position.isscalar:
                raise InputError(
                    "a source takes one position, and this SkyCoord has several. Give each its "
                    "own scenario, or sweep a grid with lists of ra and dec."
                )
            on_the_sky = position.icrs.represent_as("unitspherical")
            table[key] = (on_the_sky.lon if key == "ra" else on_the_sky.lat).to("deg")
    return table


def _is_a_position(value: Any) -> bool:
    return hasattr(value, "transform_to") and hasattr(value, "icrs")
