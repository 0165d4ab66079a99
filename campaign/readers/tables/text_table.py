"""The cells of a table in text, as people and programs save it.

It may have any common delimiter, a title, comments, empty rows, rules and a row of units.
"""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from campaign.readers.tables.headers import NAME_COLUMNS, add_unit, standard_names, unit_name
from campaign.readers.text import excerpt, parse_number, plain
from tasks.errors import InputError

_DELIMITERS = (",", ";", "\t", "|", " ")
_PLUGIN_MARK = re.compile(r"(Starting|Finished) general2? plugin\W*", re.IGNORECASE)
"""tempo2 prints its table between two such lines, and its own remarks before and after."""
_RULE = re.compile(r"(?=.*[-=]{3})[-=+:|;,\s\"]+|```\w*")
_NO_VALUE = ("*", "--")
"""What the ATNF catalogue and astropy write for a blank."""
_HEADER_WITHIN = 1000


class Cells(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line of the file that each row came from."""


def is_header(names: list[str], required: str) -> bool:
    """Whether there is a column of names, and one with the stem `required`."""
    has_required = any(name.partition("_")[0] == required for name in names)
    return has_required and bool(set(names) & set(NAME_COLUMNS))


def read_cells(path: Path, text: str, example: str, required: str) -> Cells:
    lines = text.split("\n")
    start, delimiter = _find_header(path, lines, example, required)
    titles = _titles(lines[start], delimiter)
    first_header = standard_names(titles)
    table = Cells(list(first_header), [], [])
    units_line = None
    for number, line in _table_lines(lines, start, delimiter, len(titles), required):
        cells = _split(line, delimiter)
        if not any(cells) or _RULE.fullmatch(line) or line == units_line:
            continue
        if cells[0].startswith("#"):
            continue
        if line.count('"') % 2 and re.search(rf'(^|{re.escape(delimiter)})"[^"]*$', line):
            raise InputError(
                f"{path}, row {number}: a quote is not closed. Keep a row on one line."
            )
        if cells[0].casefold() == titles[0].casefold() and is_header(
            names := standard_names(cells), required
        ):
            if names != first_header:
                raise InputError(
                    f"{path}, row {number}: a second header, with other columns. Give each table "
                    "its own file."
                )
            continue
        if not table.rows and not units_line and _is_row_of_units(cells):
            units = _units_by_place(lines[start], line) if delimiter == " " else cells
            units += [""] * len(titles)
            try:
                table.header[:] = standard_names(list(map(add_unit, titles, map(unit_name, units))))
            except ValueError as error:
                raise InputError(f"{path}, row {number}: {error}.") from None
            units_line = line
            continue
        if delimiter == " " and _is_numbered(lines[start], cells, len(titles)):
            cells = cells[1:]
        if any(cells[len(titles) :]) or (delimiter == " " and len(cells) < len(titles)):
            raise InputError(
                f"{path}, row {number}: {len(cells)} values under {len(titles)} columns, in "
                f"{excerpt(line)}. If it is no row, start it with #. Otherwise look for a stray "
                "delimiter, a decimal comma in a comma-separated file, or a missing value."
            )
        cells = ["" if cell in _NO_VALUE else cell for cell in cells]
        table.rows.append(cells + [""] * (len(titles) - len(cells)))
        table.lines.append(number)
    return table


def _is_row_of_units(cells: list[str]) -> bool:
    return (cells[0] in ("", "-") or any(map(unit_name, cells))) and not any(map(_is_number, cells))


def _units_by_place(header: str, line: str) -> list[str]:
    """Return what stands under each title, in a table whose columns are aligned by spaces."""
    titles = list(re.finditer(r"[^\s#]\S*", header))
    units = list(re.finditer(r"\(.*?\)|\[.*?\]|\S+", line))
    if len(units) == len(titles):
        return [unit[0] for unit in units]
    return [
        "".join(u[0] for u in units if u.start() < title.end() and title.start() < u.end())
        for title in titles
    ]


def _is_numbered(header: str, cells: list[str], columns: int) -> bool:
    """The ATNF catalogue numbers its rows, under the title #."""
    has_title = header.upper().split()[:2] in (["#", "PSRJ"], ["#", "NAME"], ["#", "JNAME"])
    return has_title and len(cells) == columns + 1 and cells[0].isdecimal()


def _find_header(path: Path, lines: list[str], example: str, required: str) -> tuple[int, str]:
    """The first line that is a header, split one way or another, and its delimiter.

    A comment can be the header, as NumPy writes it, but only if no other line is.
    """
    comment = None
    first_mark = next((number for number, line in enumerate(lines) if _mark(line)), 0)
    for number, line in enumerate(lines[: first_mark + _HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            titles = _titles(line, delimiter)
            if is_header(standard_names(titles), required) and not _is_title(titles, delimiter):
                if not line.lstrip().startswith("#"):
                    return number, delimiter
                comment = number, delimiter
                break
    if comment is None:
        raise InputError(f"{path} has no header row that this reads. It should be like: {example}")
    return comment


def _is_title(cells: list[str], delimiter: str) -> bool:
    """Whether these are words, such as "Pulsar distance table", and no columns."""
    is_sentence = all(cell.isalpha() and cell.islower() for cell in cells[1:])
    return delimiter == " " and is_sentence and not {"ra", "dec"} <= set(cells)


def _titles(line: str, delimiter: str) -> list[str]:
    return _split(line.lstrip("# "), delimiter)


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
    is_numeric = len(cells) >= columns - 1 and 2 * sum(map(_is_number, cells)) > len(cells)
    return is_numeric or is_header(standard_names(cells), required)


def _is_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def _split(line: str, delimiter: str) -> list[str]:
    line = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [plain(cell) for cell in cells]
