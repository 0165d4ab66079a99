"""The columns that all tables of galaxies have: a name, a position, and a distance or redshift."""

import math
import re

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.tables.table import ANGLE, DECLINATION, PLAIN, Table
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.sky.cosmology import COSMOLOGY, luminosity_distance, redshift_at

MEGAPARSECS = {"mpc": 1.0, "gpc": 1e3, "kpc": 1e-3}
_SEXAGESIMAL = re.compile(
    r"(?P<sign>\+|--?|)(?P<whole>\d+)\s*(?P<unit>[:hd° ])\s*(?P<minutes>\d+(?:[.,]\d+)?)"
    r"(?:\s*[:m′' ]\s*(?P<seconds>\d+(?:[.,]\d*)?)\s*(?:s|″|\"|'')?|\s*[m′']?)",
    re.ASCII,
)
_DISTANCES = (0.01, 1e6)
_HIGHEST_REDSHIFT = 20
_BLUEST = -0.01
"""A near galaxy may approach us. It then needs a distance."""


def read_names(table: Table, example: str) -> list[str]:
    """The names as they were typed, so that "007" and "1e5" stay text."""
    if "name" not in table.header:
        raise InputError(f"{table.path} has no column `name`. It should be like: {example}")
    names = table.labels("name")
    first_line: dict[str, int] = {}
    for name, line in zip(names, table.lines, strict=True):
        if first_line.setdefault(name, line) != line:
            raise InputError(
                f"{table.path}, row {line}: row {first_line[name]} is named {name} too. Give each "
                "row its own name."
            )
    return names


def read_positions(table: Table, notes: Notes) -> tuple[Floats, Floats]:
    ra = _angles(table, "ra", "hms", notes)
    dec = _angles(table, "dec", "dms", notes)
    return table.check_positions(ra, dec)


def _angles(table: Table, stem: str, style: str, notes: Notes) -> Floats:
    """A column in radians. A plain number takes the column's unit; a sexagesimal one needs none."""
    units = ANGLE if stem == "ra" else DECLINATION
    names = [stem, *(f"{stem}_{unit}" for unit in (*units, style))]
    found = [name for name in table.header if name in names]
    if len(found) != 1:
        raise InputError(f"{table.path} must have one column for {stem}, such as {stem}_deg.")
    cells = table.texts(found[0]) or []
    matches = [_SEXAGESIMAL.fullmatch(cell) for cell in cells]
    angles = np.zeros(len(cells))
    if plain := [row for row, match in enumerate(matches) if not match]:
        has_unit = found[0].removeprefix(f"{stem}_") in units
        fault = f"{found[0]} is not sexagesimal, like 02:23:11.5; for degrees, name it {stem}_deg"
        table.part(plain).require(np.array([has_unit]), fault)
        angles[plain] = table.part(plain).numbers(stem, units)
    for row, match in enumerate(matches):
        if match:
            angles[row] = _sexagesimal(match, stem == "ra", table.part([row]))
    if found[0] == "ra_deg" and any(match and match["unit"] in ": " for match in matches):
        notes.add(
            "Sexagesimal right ascensions are read as hours, though their column is", "ra_deg"
        )
    return angles


def _sexagesimal(match: re.Match[str], is_right_ascension: bool, row: Table) -> float:
    minutes = float(match["minutes"].replace(",", "."))
    seconds = float((match["seconds"] or "0").replace(",", "."))
    row.require(np.array([minutes < 60 and seconds < 60]), f"{match[0]} has 60 or more of a part")
    in_hours = is_right_ascension and match["unit"] not in "d°"
    row.require(np.array([in_hours or match["unit"] != "h"]), "the declination is in hours")
    size = int(match["whole"]) + minutes / 60 + seconds / 3600
    return (-1 if "-" in match["sign"] else 1) * size * ANGLE["hour" if in_hours else "deg"]


def read_distances(table: Table, notes: Notes) -> tuple[Floats, Floats]:
    """Each distance in Mpc and each redshift, or NaN. Either gives the other if that is blank."""
    distance = table.numbers("distance", MEGAPARSECS, math.nan)
    redshift = table.numbers("redshift", PLAIN, math.nan)
    wanted = np.isnan(distance) & ~np.isnan(redshift)
    lowest = np.where(wanted, 0, _BLUEST)
    good = np.isnan(redshift) | (redshift > lowest) & (redshift <= _HIGHEST_REDSHIFT)
    table.require(good, f"the redshift must be above 0 and at most {_HIGHEST_REDSHIFT}")
    if wanted.any():
        distance[wanted] = luminosity_distance(redshift[wanted])
        notes.add("Redshifts give luminosity distances in the cosmology", COSMOLOGY)
    low, high = _DISTANCES
    good = np.isnan(distance) | (distance >= low) & (distance <= high)
    table.require(good, f"the distance must lie between {low:g} and {high:,.0f} Mpc")
    return distance, np.where(np.isnan(redshift), redshift_at(distance), redshift)
