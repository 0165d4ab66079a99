"""A pulsar's distance as a data file, a par file or a table states it, and whether it is used."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.tables.table import Table
from campaign.readers.text import Line, parse_number
from tasks.errors import InputError
from tasks.signals.pulsar_distance import Method, PulsarDistance

DATA_FILE = "its data file"
_ASSUMED_SHARE = 0.2
_PLACEHOLDER = (1.0, 0.2)
"""What enterprise writes for a pulsar that it does not know."""
_PLAUSIBLE_KPC = (0.05, 100.0)
_LEAST_SIGMAS = 3

OwnDistance = Callable[[Notes], PulsarDistance | None]
"""This checks what a pulsar's own file says. It is called only if that distance is needed."""
OWN_TABLE = "its table"
SETTING = "[array]"
DISTANCE_COLUMNS = "distance(_error)?(_k?pc)?|distance_method"
_UNITS = {"kpc": 1.0, "pc": 1e-3}
_METHODS: dict[str, Method | None] = {
    "": None,
    "parallax": "parallax",
    "px": "parallax",
    "dm": "dm",
    "gaussian": "gaussian",
}


@dataclass(frozen=True)
class Stated:
    kpc: float
    error_kpc: float | None = None
    method: Method | None = None

    @property
    def is_placeholder(self) -> bool:
        given = self.kpc, _PLACEHOLDER[1] if self.error_kpc is None else self.error_kpc
        return bool(np.allclose(given, _PLACEHOLDER, rtol=1e-6, atol=0))

    def accept(self, name: str, origin: str, notes: Notes) -> PulsarDistance:
        """The pulsar's distance, with a note if its error is assumed."""
        error = self.error_kpc
        if error is None:
            error = _ASSUMED_SHARE * self.kpc
            notes.add(f"A distance with no error is given one of {_ASSUMED_SHARE:.0%}", name)
        low, high = _PLAUSIBLE_KPC
        if origin != SETTING and not low <= self.kpc <= high:
            raise InputError(
                f"{name} is at {self.kpc:g} kpc according to {origin}, but timed pulsars lie from "
                f"{low:g} to {high:g} kpc. Check the unit, or give its distance with --distances."
            )
        return PulsarDistance(self.kpc, error, self.method or "gaussian", origin)

    def accept_from_data(self, name: str, origin: str, notes: Notes) -> PulsarDistance | None:
        """The distance, or None for the placeholder, which is no measurement in a data file."""
        if self.is_placeholder:
            notes.add("The data's distance of 1.0 ± 0.2 kpc is a placeholder, and not used", name)
            return None
        return self.accept(name, origin, notes)

    def accept_from_list(self, name: str, origin: str, notes: Notes) -> PulsarDistance | None:
        """The distance, or None for a placeholder with no method to say that it was measured."""
        if self.is_placeholder and self.method is None:
            notes.add(
                "A distance of 1.0 kpc, with an error of 0.2 or none, is the usual placeholder, "
                "and not used. If it is meant, give it a distance_method (gaussian, parallax, dm)",
                name,
            )
            return None
        if self.is_placeholder:
            notes.add("1.0 ± 0.2 kpc is the usual placeholder, but has a method, and is used", name)
        return self.accept(name, origin, notes)


def data_file_distance(name: str, value: Any, unit: str, notes: Notes) -> PulsarDistance | None:
    """The distance in a data file's `value`, which is a length, or a length and its error."""
    if value is None:
        return None
    try:
        numbers = (np.asarray(value, dtype=float).ravel() / {"kpc": 1, "pc": 1e3}[unit]).tolist()
    except (ValueError, TypeError, KeyError):
        numbers = []
    is_valid = all(0 <= each < math.inf for each in numbers)
    if len(numbers) not in (1, 2) or not is_valid or not numbers[0]:
        notes.add(
            "The data file's distance is no positive length with its error, and not used", name
        )
        return None
    return Stated(*numbers).accept_from_data(name, DATA_FILE, notes)


def parallax_distance(name: str, line: Line | None, notes: Notes) -> PulsarDistance | None:
    """The distance from a par file's PX line, which has mas, then a fit flag, an error or both."""
    if line is None or not (mas := parse_number(line.words[1])):
        return None
    rest = line.words[2:]
    if len(rest) > 1 or rest in (["0"], ["1"]):
        rest = rest[1:]
    error = parse_number(rest[0]) if rest else None
    if error is None or error <= 0:
        notes.add("A par file's PX with no uncertainty gives no distance", name)
        return None
    if mas / error < _LEAST_SIGMAS - 1e-9:
        notes.add(
            f"A par file's PX of less than {_LEAST_SIGMAS}σ gives no distance",
            f"{name} ({mas:.3g} ± {error:.3g} mas)",
        )
        return None
    return Stated(1 / mas, error / mas**2, "parallax").accept(name, "its par file", notes)


def stated_distances(table: Table) -> list[Stated | None]:
    """Each row's distance; None where it is blank."""
    kpc = table.numbers("distance", _UNITS, math.nan)
    errors = table.numbers("distance_error", _UNITS, math.nan)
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


def single_distance(table: Table, name: str) -> Stated | None:
    """The distance of a pulsar, from a table that has only its rows."""
    return agreed_distance(table, dict(enumerate(stated_distances(table))), name)


def _methods(table: Table) -> list[Method | None]:
    words = table.texts("distance_method") or [""] * len(table.rows)
    for word, line in zip(words, table.lines, strict=True):
        if word.lower() not in _METHODS:
            raise InputError(
                f"{table.path}, row {line}: distance_method is {word!r}. It must be parallax, "
                "dm, gaussian or blank."
            )
    return [_METHODS[word.lower()] for word in words]
