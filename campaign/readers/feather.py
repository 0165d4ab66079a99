"""Feather files as enterprise and discovery write them."""

import json
import math
from pathlib import Path

import numpy as np
import pyarrow
from pyarrow import feather

from campaign.readers.notes import Notes
from campaign.readers.text import pulsar_name
from campaign.readers.timing_data import Timing
from tasks.errors import InputError
from tasks.sky.geometry import position


def read_feather(path: Path, notes: Notes) -> Timing:
    try:
        table = feather.read_table(path)
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a feather file, or is cut short: {error}") from None
    try:
        about = json.loads((table.schema.metadata or {})[b"json"])
        name = pulsar_name(about["name"])
        if "phi" in about and "theta" in about:
            ra, dec = about["phi"] % (2 * math.pi), math.pi / 2 - about["theta"]
        else:
            ra, dec = map(float, position(np.array(about["pos"], dtype=float)))
    except (KeyError, ValueError, TypeError, AttributeError):
        raise InputError(
            f"{path} does not give a pulsar's name and position in its `json` metadata."
        ) from None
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

    if _looks_like_b1950(name, ra):
        notes.add("Positions that look like B1950, about 0.5° from J2000, are used as given", name)
    design = [numbers(column) for column in table.column_names if column.startswith("Mmat_")]
    flags = (
        table["backend_flags"].to_pylist()
        if "backend_flags" in table.column_names
        else [""] * len(table)
    )
    return Timing(
        path,
        name,
        ra,
        dec,
        toas=numbers("toas"),
        residuals=numbers("residuals"),
        errors=numbers("toaerrs"),
        backends=np.array([flag or "" for flag in flags], dtype=str),
        radio_mhz=numbers("freqs") if "freqs" in table.column_names else None,
        design=np.column_stack(design) if design else None,
        noise=about.get("noisedict") or {},
    )


def _looks_like_b1950(name: str, ra: float) -> bool:
    """A B name spells the B1950 right ascension, which is some two minutes short of J2000's."""
    return (
        name[0] == "B"
        and name[1:5].isdecimal()
        and int(ra * 720 / math.pi) == 60 * int(name[1:3]) + int(name[3:5])
    )
