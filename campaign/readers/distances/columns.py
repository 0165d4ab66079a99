"""The columns of distances, which a table of TOAs, of pulsars or of distances may have."""

import math
import re

import numpy as np

from campaign.readers.distances.stated import Stated
from campaign.readers.tables.table import Table
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.signals.pulsar_distance import Method

DISTANCE = "dist(ance)?_k?pc"
OWN_TABLE = "its table"
DISTANCE_COLUMNS = "dist(ance)?_((err(or)?_)?k?pc|method)"
_STEMS = ("distance", "dist")
_UNITS = {"kpc": 1.0, "pc": 1e-3}
_METHODS: dict[str, Method | None] = {
    "": None,
    "parallax": "parallax",
    "px": "parallax",
    "dm": "dm",
    "gaussian": "gaussian",
}


def other_unused(table: Table) -> list[str]:
    """The columns that nothing has asked for, but for those of distances."""
    return [name for name in table.unused() if not re.fullmatch(DISTANCE_COLUMNS, name)]


def stated_distances(table: Table) -> list[Stated | None]:
    """Each row's distance; None where it is blank."""
    kpc = _lengths(table, list(_STEMS))
    errors = _lengths(table, [f"{stem}_{word}" for stem in _STEMS for word in ("error", "err")])
    table.require(~(kpc <= 0), "the distance is zero or negative. If none is known, leave it blank")
    table.require(~(errors < 0), "the distance's error is negative")
    table.require(np.isnan(errors) | ~np.isnan(kpc), "there is a distance's error but no distance")
    return [
        None if math.isnan(value) else Stated(value, None if math.isnan(error) else error, method)
        for value, error, method in zip(kpc.tolist(), errors.tolist(), _methods(table), strict=True)
    ]


def agreed_distance(table: Table, stated: dict[int, Stated | None], name: str) -> Stated | None:
    """The one distance that these rows give a pulsar. Some may leave it blank."""
    given = [(row, each) for row, each in sorted(stated.items()) if each]
    for row, each in given[1:]:
        if each != given[0][1]:
            raise InputError(
                f"{table.path}, row {table.lines[row]}: {name} has another distance, error or "
                f"method than in row {table.lines[given[0][0]]}. Give it one."
            )
    return given[0][1] if given else None


def of_one_pulsar(table: Table, name: str) -> Stated | None:
    """The distance of a pulsar, from a table that has only its rows."""
    return agreed_distance(table, dict(enumerate(stated_distances(table))), name)


def _lengths(table: Table, stems: list[str]) -> Floats:
    found = {
        stem: name
        for name in table.header
        for stem in stems
        if name in (stem, *(f"{stem}_{unit}" for unit in _UNITS))
    }
    table.require_at_most_one(list(found.values()))
    return table.numbers(next(iter(found), stems[0]), _UNITS, math.nan)


def _methods(table: Table) -> list[Method | None]:
    columns = [name for stem in _STEMS if (name := f"{stem}_method") in table.header]
    table.require_at_most_one(columns)
    words = (table.texts(columns[0]) if columns else None) or [""] * len(table.rows)
    for word, line in zip(words, table.lines, strict=True):
        if word.lower() not in _METHODS:
            raise InputError(
                f"{table.path}, row {line}: {columns[0]} is {word!r}. It must be parallax, dm, "
                "gaussian or blank."
            )
    return [_METHODS[word.lower()] for word in words]
