"""A table's columns as names, numbers in SI units and positions, each checked row by row."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.tables.catalogues import read_catalogue
from campaign.readers.tables.headers import NAME_COLUMNS, is_epoch, is_error_of, standard_names
from campaign.readers.tables.in_memory import InMemory, Origin
from campaign.readers.tables.text_table import is_header, read_cells
from campaign.readers.text import decode, parse_number, plain, pulsar_name
from tasks.arrays import Booleans, Floats
from tasks.constants import DAY, YEAR
from tasks.errors import InputError

ANGLE = {"deg": math.pi / 180, "rad": 1.0, "hour": math.pi / 12}
DECLINATION = {"deg": ANGLE["deg"], "rad": 1.0}
TIME = {"us": 1e-6, "ns": 1e-9, "ms": 1e-3, "s": 1.0, "day": DAY, "days": DAY, "d": DAY, "yr": YEAR}
PLAIN = {"": 1.0}
_OTHER_UNIT = "(?!_error|_method)(_[a-z]+)?"
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average|median)\W*", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


@dataclass
class Table:
    path: Origin
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file that each row came from."""
    is_legacy: bool = False
    """Whether the file is in a legacy encoding, in which letters outside ASCII are a guess."""
    _used: set[int] = field(default_factory=set)
    _marks: dict[str, str] = field(default_factory=dict)
    """Where a decimal point, and where a decimal comma, was first seen."""

    @classmethod
    def read(
        cls,
        path: Origin,
        example: str,
        required: str = "ra",
        headless: tuple[re.Pattern[str], str] | None = None,
    ) -> "Table":
        """Reads the table whose header has a column of names, and one with the stem `required`.

        `example` is the header that the message shows if there is none. `headless` is the start of
        a known file that has no header, and the header that it lacks.
        """
        content = path.content if isinstance(path, InMemory) else read_catalogue(path)
        if isinstance(path, InMemory) or content is not None:
            return cls.from_columns(path, content, example, required)
        text, is_legacy = decode(path)
        if headless and headless[0].match(text):
            cells = read_cells(path, f"{headless[1]}\n{text}", example, required)
            cells = cells._replace(lines=[each - 1 for each in cells.lines])
        else:
            cells = read_cells(path, text, example, required)
        if not cells.rows:
            raise InputError(f"{path} has a header but no rows.")
        return cls(path, *cells, is_legacy)

    @classmethod
    def from_columns(cls, path: Origin, content: Any, example: str, required: str) -> "Table":
        """Takes a table in memory, which came from `path`."""
        from campaign.readers.tables.columns import header_and_rows

        names, rows = header_and_rows(path, content)
        header = standard_names(names)
        if not is_header(header, required):
            raise InputError(
                f"{path} has the columns {', '.join(names)}. They should be like: {example}"
            )
        if not rows:
            raise InputError(f"{path} has no rows.")
        cells = [[plain(cell) for cell in row] for row in rows]
        return cls(path, header, cells, list(range(1, len(rows) + 1)))

    def part(self, rows: Iterable[int]) -> "Table":
        """The same table, with only these rows, in the file's order."""
        kept = sorted(rows)
        return replace(self, rows=[self.rows[r] for r in kept], lines=[self.lines[r] for r in kept])

    def names(self) -> list[str]:
        """The pulsars' names, in their usual spelling."""
        cells = self.labels(next(name for name in NAME_COLUMNS if name in self.header))
        spelled = {cell: pulsar_name(cell) for cell in set(cells)}
        return [spelled[cell] for cell in cells]

    def labels(self, column: str) -> list[str]:
        """A column of names, as they were typed."""
        cells = self._cells(self.header.index(column))
        for cell in dict.fromkeys(cells):
            if fault := _fault_in_name(cell):
                raise InputError(f"{self.path}, row {self.lines[cells.index(cell)]}: {fault}.")
        return cells

    def texts(self, name: str) -> list[str] | None:
        return self._cells(self.header.index(name)) if name in self.header else None

    def numbers(
        self, stem: str, units: Mapping[str, float], default: float | None = None
    ) -> Floats:
        """A column in SI units. Without a `default`, it must be there and have no blank."""
        scales = {f"{stem}_{unit}".rstrip("_"): scale for unit, scale in units.items()}
        found = [name for name in self.header if name in scales]
        self.require_at_most_one(found)
        unread = [name for name in self.header if re.fullmatch(rf"{stem}{_OTHER_UNIT}", name)]
        if not found and (default is None or unread):
            cause = f"there is no column for {stem}"
            if unread:
                cause = f"the column {unread[0]} has no unit that this reads"
            raise InputError(f"{self.path}: {cause}. Name it {' or '.join(list(scales)[:3])}.")
        if not found:
            return np.full(len(self.rows), default)
        cells = zip(self._cells(self.header.index(found[0])), self.lines, strict=True)
        return np.array(
            [
                default
                if default is not None and not cell
                else scales[found[0]] * self._number(cell, found[0], line)
                for cell, line in cells
            ]
        )

    def dates(self, column: str, default: float | None = None) -> Floats:
        """A column of modified Julian dates, in seconds."""
        seconds = self.numbers(column, {"": DAY}, default)
        is_date = np.isnan(seconds) | (seconds > 2e4 * DAY) & (seconds < 2e5 * DAY)
        self.require(is_date, f"{column} is not a modified Julian date")
        return seconds

    def require(self, good: Booleans, fault: str) -> None:
        if not good.all():
            raise InputError(f"{self.path}, row {self.lines[int(np.argmin(good))]}: {fault}.")

    def require_at_most_one(self, columns: list[str]) -> None:
        if len(columns) > 1:
            raise InputError(f"{self.path} has both {columns[0]} and {columns[1]}. Keep one.")

    def positions(self) -> tuple[Floats, Floats]:
        ra, dec = self.numbers("ra", ANGLE), self.numbers("dec", DECLINATION)
        return self.check_positions(ra, dec)

    def check_positions(self, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
        """The same positions, with each right ascension in [0, 2π). Others are refused."""
        self.require(
            np.abs(dec) <= math.pi / 2 + 1e-9, "the declination is beyond a pole; check its unit"
        )
        self.require(
            np.abs(ra) <= 2 * math.pi + 1e-9,
            "the right ascension is beyond a full turn; check its unit",
        )
        return ra % (2 * math.pi), dec

    def add_notes(self, notes: Notes, spared: str = "", uncertain: Iterable[str] = ()) -> None:
        """Notes the unused columns that do not match `spared`, and any words that are a guess.

        An unused column is refused if it looks like an error of one of the `uncertain` stems.
        """
        unused = [name for name in self._unused() if not re.fullmatch(spared, name)]
        for name, stem in itertools.product(unused, uncertain):
            if is_error_of(name, stem):
                raise InputError(
                    f"{self.path}: the column {name} looks like an error of {stem}, but is not one "
                    "that this reads. Give one error for each value, under its usual name, and "
                    "take any other out."
                )
        notes.add(f"Columns of {self.path.name} that are not used", *unused)
        if self.is_legacy:
            cells = (row[column] for row in self.rows for column in sorted(self._used))
            notes.add(
                f"{self.path.name} is not in UTF-8, so it is read as Windows-1252. If these are "
                "misspelled, save it as UTF-8",
                *(cell for cell in cells if not cell.replace("°", "").isascii()),
            )

    def require_no_epoch(self, why: str) -> None:
        """Refuses an unused column of dates, unless all are J2000."""
        for name in filter(is_epoch, self._unused()):
            cells = {row[self.header.index(name)] for row in self.rows}
            if not cells <= {"", "2000", "2000.0", "J2000", "J2000.0"}:
                raise InputError(f"{self.path}: the column {name} looks like an epoch, but {why}.")

    def _unused(self) -> list[str]:
        return [
            name for column, name in enumerate(self.header) if name and column not in self._used
        ]

    def _cells(self, column: int) -> list[str]:
        if self.header.count(self.header[column]) > 1:
            raise InputError(f"{self.path} has two columns named {self.header[column]}. Keep one.")
        self._used.add(column)
        return [row[column] for row in self.rows]

    def _number(self, cell: str, column: str, line: int) -> float:
        text = cell.replace(",", ".")
        value = parse_number(text)
        if value is None:
            raise InputError(
                f"{self.path}, row {line}: {column} is {repr(cell) if cell else 'blank'}. "
                "It must be a finite number, with no thousands separator."
            )
        if "." in text and (mark := "," if "," in cell else ".") not in self._marks:
            self._marks[mark] = f"{cell} (row {line})"
            if len(self._marks) > 1:
                raise InputError(
                    f"{self.path} has both {self._marks['.']} and {self._marks[',']}, so the "
                    "decimal mark is ambiguous. Use one mark, and no thousands separator."
                )
        return value


def _fault_in_name(name: str) -> str | None:
    if not name:
        return "the name is blank"
    if _SUMMARY.fullmatch(name):
        return f"“{name}” sums up the other rows. Take it out, or start it with #"
    return f"the name {name!r} has a control character" if _CONTROL.search(name) else None
