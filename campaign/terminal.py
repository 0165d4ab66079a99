"""Tables as plain text. On a terminal that is too narrow, a table goes on in a second block."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

_TEXT_WIDTH = 100
_COLUMN_GAP = "  "


@dataclass(frozen=True)
class Table:
    """Cells are text; the first column names the row. The report shows the same tables."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    section: str = ""
    """Of the report."""

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(row[k] for row in self.rows)]
        header = [self.header[k] for k in kept]
        rows = [[row[k] for k in kept] for row in self.rows]
        return replace(self, header=header, rows=rows)


def tables_text(headlines: Sequence[str], tables: Sequence[Table]) -> str:
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize

    def filled(text: str) -> str:
        return textwrap.fill(text, min(room, _TEXT_WIDTH), break_on_hyphens=False)

    paragraphs = [filled(headline) for headline in headlines]
    for table in tables:
        body = "\n\n".join(_blocks(table, room))
        paragraphs.append("\n".join([filled(table.title), body, *map(filled, table.notes)]))
    return "\n\n".join(paragraphs)


def _blocks(table: Table, room: int) -> Iterator[str]:
    """The table as blocks of text. Each has the first column, and as many others as fit."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    rule = ["-" * width for width in widths]
    for columns in _columns_by_block(widths, room):
        lines = [_line(cells, columns, widths) for cells in (table.header, rule, *table.rows)]
        yield "\n".join(lines)


def _columns_by_block(widths: Sequence[int], room: int) -> list[list[int]]:
    """The columns after the first, in runs that fit beside it. A run has at least one column."""
    blocks: list[list[int]] = [[]]
    used = widths[0]
    for column in range(1, len(widths)):
        needed = len(_COLUMN_GAP) + widths[column]
        if blocks[-1] and used + needed > room:
            blocks.append([])
            used = widths[0]
        blocks[-1].append(column)
        used += needed
    return blocks


def _line(cells: Sequence[str], columns: Sequence[int], widths: Sequence[int]) -> str:
    name = cells[0].ljust(widths[0])
    values = [cells[column].rjust(widths[column]) for column in columns]
    return _COLUMN_GAP.join([name, *values]).rstrip()
