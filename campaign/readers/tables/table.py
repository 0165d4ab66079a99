"""Tables as people save them: any common delimiter, decimal commas, a title, comments, empty rows.

A column's unit is the end of its name, as in `ra_deg` or `residual_us`.
"""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory, Origin
from campaign.readers.text import decode, excerpt, parse_number, plain, pulsar_name
from tasks.arrays import Booleans, Floats
from tasks.constants import DAY, YEAR
from tasks.errors import InputError

ANGLE = {"deg": math.pi / 180, "rad": 1.0, "hour": math.pi / 12}
DECLINATION = {"deg": ANGLE["deg"], "rad": 1.0}
TIME = {"us": 1e-6, "ns": 1e-9, "ms": 1e-3, "s": 1.0, "day": DAY, "days": DAY, "yr": YEAR}
PLAIN = {"": 1.0}
_DELIMITERS = (",", ";", "\t", "|", " ")
_NAME_COLUMNS = ("pulsar", "name", "psr")
_RIGHT_ASCENSION = "ra(_[a-z]+)?"
_PLUGIN_MARK = re.compile(r"(Starting|Finished) general2? plugin\W*", re.IGNORECASE)
"""tempo2 prints its table between two such lines, and its own remarks before and after."""
_HEADER_WITHIN = 200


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
    def read(cls, path: Origin, example: str, required: str = _RIGHT_ASCENSION) -> "Table":
        """Reads the table whose header has a column of names, and one like `required`.

        `example` is the header that the message shows if there is none.
        """
        if isinstance(path, InMemory):
            return cls._read_columns(path, example, required)
        text, is_legacy = decode(path)
        lines = text.split("\n")
        start, delimiter, header = _find_header(path, lines, example, required)
        rows, numbers = [], []
        for number, line in _table_lines(lines, start, delimiter, len(header), required):
            cells = _split(line, delimiter)
            if not any(cells) or cells[0].startswith("#"):
                continue
            if _column_name(cells[0]) == header[0] and _is_header(
                names := _header(line, delimiter), required
            ):
                if names != header:
                    raise InputError(
                        f"{path}, row {number}: a second header, with other columns. Give each "
                        "table its own file."
                    )
                continue
            if any(cells[len(header) :]) or (delimiter == " " and len(cells) < len(header)):
                raise InputError(
                    f"{path}, row {number}: {len(cells)} values under {len(header)} columns, in "
                    f"{excerpt(line)}. If it is no row, start it with #. Otherwise look for a "
                    "stray delimiter, a decimal comma in a comma-separated file, or a missing "
                    "value."
                )
            rows.append(cells + [""] * (len(header) - len(cells)))
            numbers.append(number)
        if not rows:
            raise InputError(f"{path} has a header but no rows.")
        return cls(path, header, rows, numbers, is_legacy)

    @classmethod
    def _read_columns(cls, table: InMemory, example: str, required: str) -> "Table":
        from campaign.readers.tables.columns import header_and_rows

        names, rows = header_and_rows(table)
        header = [_column_name(name) for name in names]
        if not _is_header(header, required):
            raise InputError(
                f"{table} has the columns {', '.join(names)}. They should be like: {example}"
            )
        if not rows:
            raise InputError(f"{table} has no rows.")
        cells = [[plain(cell) for cell in row] for row in rows]
        return cls(table, header, cells, list(range(1, len(rows) + 1)))

    def part(self, rows: Iterable[int]) -> "Table":
        """The same table, with only these rows, in the file's order."""
        kept = sorted(rows)
        return replace(self, rows=[self.rows[r] for r in kept], lines=[self.lines[r] for r in kept])

    def names(self) -> list[str]:
        column = next(self.header.index(name) for name in _NAME_COLUMNS if name in self.header)
        cells = self._cells(column)
        spelled = {cell: pulsar_name(cell) for cell in set(cells)}
        names = [spelled[cell] for cell in cells]
        self.require(np.array([bool(name) for name in names]), "the pulsar's name is blank")
        return names

    def texts(self, name: str) -> list[str] | None:
        return self._cells(self.header.index(name)) if name in self.header else None

    def numbers(
        self, stem: str, units: Mapping[str, float], default: float | None = None
    ) -> Floats:
        """A column in SI units. Without a `default`, it must be there and have no blank."""
        scales = {f"{stem}_{unit}".rstrip("_"): scale for unit, scale in units.items()}
        found = [name for name in self.header if name in scales]
        self.require_at_most_one(found)
        if not found and (default is None or stem in self.header):
            cause = (
                f"the column {stem} has no unit"
                if stem in self.header
                else f"there is no column for {stem}"
            )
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

    def add_notes(self, notes: Notes, spared: str = "") -> None:
        """Notes the unused columns that do not match `spared`, and any words that are a guess."""
        names = (name for column, name in enumerate(self.header) if column not in self._used)
        unused = (name for name in names if name and not re.fullmatch(spared, name))
        notes.add(f"Columns of {self.path.name} that are not used", *unused)
        if self.is_legacy:
            cells = (row[column] for row in self.rows for column in sorted(self._used))
            notes.add(
                f"{self.path.name} is not in UTF-8, so it is read as Windows-1252. If these are "
                "misspelled, save it as UTF-8",
                *(cell for cell in cells if not cell.replace("°", "").isascii()),
            )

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


def _find_header(
    path: Path, lines: list[str], example: str, required: str
) -> tuple[int, str, list[str]]:
    """The first line that, split one way or another, has the names and the `required` column.

    A comment can be the header, as NumPy writes it, but only if no other line is.
    """
    found = []
    first_mark = next((number for number, line in enumerate(lines) if _mark(line)), 0)
    for number, line in enumerate(lines[: first_mark + _HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            if _is_header(header := _header(line, delimiter), required):
                found.append((line.lstrip().startswith("#"), number, delimiter, header))
                break
    if not found:
        raise InputError(f"{path} has no header row that this reads. It should be like: {example}")
    plain_lines = [each for each in found if not each[0]]
    return (plain_lines[0] if plain_lines else found[-1])[1:]


def _header(line: str, delimiter: str) -> list[str]:
    return [_column_name(cell) for cell in _split(line.lstrip("# "), delimiter)]


def _is_header(names: list[str], required: str) -> bool:
    has_name = bool(set(names) & set(_NAME_COLUMNS))
    return has_name and any(re.fullmatch(required, name) for name in names)


def _table_lines(
    lines: list[str], header_at: int, delimiter: str, columns: int, required: str
) -> Iterator[tuple[int, str]]:
    """The lines below the header, with their numbers, but for what tempo2 prints around a table."""
    marks = {index: mark for index, line in enumerate(lines) if (mark := _mark(line))}
    inside = next((mark for index, mark in marks.items() if index > header_at), None) != "starting"
    for index, line in enumerate(lines[header_at + 1 :], header_at + 1):
        if index in marks:
            inside = marks[index] == "starting"
        elif inside or _is_row(_split(line, delimiter), columns, required):
            yield index + 1, line


def _mark(line: str) -> str | None:
    found = _PLUGIN_MARK.fullmatch(line.strip(' \t"'))
    return found[1].lower() if found else None


def _is_row(cells: list[str], columns: int, required: str) -> bool:
    """Whether the cells are a header, or are mostly numbers and about as many as the columns."""
    numbers = sum(parse_number(cell.replace(",", ".")) is not None for cell in cells)
    is_header = _is_header([_column_name(cell) for cell in cells], required)
    return is_header or (len(cells) >= columns - 1 and 2 * numbers > len(cells))


def _column_name(cell: str) -> str:
    """ "RA (deg)" and "Residual [µs]" are ra_deg and residual_us."""
    name = cell.casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return re.sub(r"[\s_()\[\]-]+", "_", name).strip("_")


def _split(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [plain(cell) for cell in cells]
