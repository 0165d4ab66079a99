"""Tables as plain text. On a terminal that is too narrow, a table goes on in a second block."""

import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

_TEXT_WIDTH = 100


@dataclass(frozen=True)
class Table:
    """Cells are text; the first column names the row. The report shows the same tables."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    def without_empty_columns(self) -> "Table":
        kept = [k for k in range(len(self.header)) if any(row[k] for row in self.rows)]
        return Table(
            self.title,
            [self.header[k] for k in kept],
            [[row[k] for k in kept] for row in self.rows],
            self.notes,
        )


def tables_text(headlines: Sequence[str], tables: Sequence[Table]) -> str:
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize

    def filled(text: str) -> str:
        return textwrap.fill(text, min(room, _TEXT_WIDTH), break_on_hyphens=False)

    parts = [
        "\n".join([filled(each.title), "\n\n".join(_blocks(each, room)), *map(filled, each.notes)])
        for each in tables
    ]
    return "\n\n".join([*map(filled, headlines), *parts])


def _blocks(table: Table, room: int) -> Iterator[str]:
    """Each has the first column, and as many of the others as fit."""
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    lines = [table.header, ["-" * width for width in widths], *table.rows]
    blocks: list[list[int]] = [[]]
    for column in range(1, len(widths)):
        if blocks[-1] and widths[0] + sum(widths[k] + 2 for k in (*blocks[-1], column)) > room:
            blocks.append([])
        blocks[-1].append(column)
    for block in blocks:
        yield "\n".join(
            "  ".join(
                [cells[0].ljust(widths[0]), *(cells[k].rjust(widths[k]) for k in block)]
            ).rstrip()
            for cells in lines
        )
