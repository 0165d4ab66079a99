"""The pulsars of enterprise and discovery, as feather files or as objects in memory."""

import json
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow
from pyarrow import feather

from campaign.readers.distances.stated import data_file_distance
from campaign.readers.names import j2000_position
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory, Origin, json_values
from campaign.readers.text import pulsar_name
from campaign.readers.timing.timing_data import (
    Timing,
    file_solar_path,
    matching_site_toas,
    read_dm_measurements,
)
from tasks.errors import InputError
from tasks.sky.geometry import position

_SUN_GEOMETRY = ("planetssb_2", "sunssb", "pos_t")
"""The columns of the Earth's place, the Sun's, and the pulsar's direction."""
_ABOUT = ("name", "phi", "theta", "pos", "pdist", "dm", "dmx", "fitpars", "noisedict")
_NUMBERS = ("toas", "stoas", "residuals", "toaerrs", "freqs")
_EARTH = 2
"""The Earth's index among the planets."""


def read_feather(path: Path, notes: Notes) -> Timing:
    try:
        table = feather.read_table(path)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a feather file, or is cut short: {error}") from None
    try:
        about = json.loads((table.schema.metadata or {})[b"json"])
    except (KeyError, ValueError):
        about = {}
    return _timing(path, table, about, notes)


def read_pulsar_object(origin: InMemory, notes: Notes) -> Timing:
    pulsar = origin.content
    about = {key: value for key in _ABOUT if (value := _optional(pulsar, key)) is not None}
    try:
        table = pyarrow.table(dict(_columns(pulsar)))
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"{origin} does not have one value for each TOA: {error}") from None
    return _timing(origin, table, json_values(about, origin), notes)


def _timing(path: Origin, table: pyarrow.Table, about: dict[str, Any], notes: Notes) -> Timing:
    """The timing data in a feather file's columns and in its metadata, `about`."""
    try:
        name = pulsar_name(about["name"])
        if "phi" in about and "theta" in about:
            ra, dec = about["phi"] % (2 * math.pi), math.pi / 2 - about["theta"]
        else:
            ra, dec = map(float, position(np.array(about["pos"], dtype=float)))
    except (KeyError, ValueError, TypeError, AttributeError):
        where = " in its `json` metadata" if isinstance(path, Path) else ""
        raise InputError(f"{path} does not give a pulsar's name and position{where}.") from None
    if not (math.isfinite(ra) and abs(dec) <= math.pi / 2 + 1e-9):
        raise InputError(
            f"{path} gives no valid position: phi = {ra}, theta = {math.pi / 2 - dec}."
        )
    if missing := {"toas", "residuals", "toaerrs"} - set(table.column_names):
        raise InputError(
            f"{path} has no column {min(missing)}, so it is not an enterprise or discovery pulsar."
        )

    def numbers(column: str) -> np.ndarray:
        try:
            return np.asarray(table[column].to_numpy(), dtype=float)
        except (ValueError, TypeError):
            raise InputError(f"{path}: the column {column} does not hold numbers.") from None

    def vectors(stem: str) -> np.ndarray | None:
        columns = [f"{stem}_{axis}" for axis in range(3)]
        has_all = set(columns) <= set(table.column_names)
        return np.column_stack([numbers(column) for column in columns]) if has_all else None

    at_site = numbers("stoas") if "stoas" in table.column_names else None
    design = [numbers(column) for column in table.column_names if column.startswith("Mmat_")]
    flags = (
        table["backend_flags"].to_pylist()
        if "backend_flags" in table.column_names
        else [""] * len(table)
    )
    timing = Timing(
        path,
        name,
        *j2000_position(name, ra, dec, vectors("pos_t"), notes),
        toas=numbers("toas"),
        site_toas=matching_site_toas(at_site, numbers("toas")),
        residuals=numbers("residuals"),
        errors=numbers("toaerrs"),
        backends=np.array([flag or "" for flag in flags], dtype=str),
        radio_mhz=numbers("freqs") if "freqs" in table.column_names else None,
        design=np.column_stack(design) if design else None,
        noise=_noise_values(path, about),
        flags={
            column.removeprefix("flags_"): _texts(table[column])
            for column in table.column_names
            if column.startswith("flags_")
        },
        distance=partial(data_file_distance, name, about.get("pdist", about.get("_pdist")), "kpc"),
    )
    geometry = [each for stem in _SUN_GEOMETRY if (each := vectors(stem)) is not None]
    if len(geometry) == len(_SUN_GEOMETRY):
        timing.solar_path = file_solar_path(*geometry)
    if "pp_dm" in timing.flags:
        dmx = about["dmx"] if isinstance(about.get("dmx"), dict) else {}
        parameters = about.get("fitpars") or []
        timing.wideband = read_dm_measurements(
            timing, about.get("dm"), dmx, parameters, at_site, notes
        )
    return timing


def _noise_values(path: Origin, about: dict[str, Any]) -> dict[str, Any]:
    values = about.get("noisedict") or {}
    if not isinstance(values, dict):
        raise InputError(f"{path}: the `noisedict` in its metadata is not a dictionary.")
    return values


def _texts(column: pyarrow.ChunkedArray) -> np.ndarray:
    """A flag's values, of which each distinct one is held in memory once."""
    distinct = column.cast(pyarrow.string()).fill_null("").combine_chunks().dictionary_encode()
    return np.array(distinct.dictionary.to_pylist(), dtype=object)[distinct.indices.to_numpy()]


def _columns(pulsar: Any) -> Iterator[tuple[str, np.ndarray]]:
    """A pulsar object's columns, under the names that they have in a feather file."""
    for name in _NUMBERS:
        if (values := _optional(pulsar, name)) is not None:
            yield name, np.array(values, dtype=float)
    matrices = {name: _optional(pulsar, name) for name in ("Mmat", "sunssb", "pos_t")}
    if (planets := _optional(pulsar, "planetssb")) is not None:
        matrices[f"planetssb_{_EARTH}"] = np.asarray(planets)[:, _EARTH]
    for name, matrix in matrices.items():
        for number, column in enumerate(() if matrix is None else np.array(matrix, float).T):
            yield f"{name}_{number}", column
    if (backends := _optional(pulsar, "backend_flags")) is not None:
        yield "backend_flags", np.asarray(backends).astype(str)
    for name, values in (_optional(pulsar, "flags") or {}).items():
        yield f"flags_{name}", np.asarray(values).astype(str)


def _optional(pulsar: Any, name: str) -> Any:
    """enterprise's properties raise where a pulsar was made without planets, or without flags."""
    try:
        return getattr(pulsar, name, None)
    except (TypeError, ValueError, IndexError, KeyError):
        return None
