"""Tables as plain text, the same on a terminal and in a pipe."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

_WIDTH = 100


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
    return "\n\n".join(
        [*(textwrap.fill(line, _WIDTH) for line in headlines), *map(_table_text, tables)]
    )


def _table_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]

    def line(cells: Sequence[str]) -> str:
        padded = (
            cell.rjust(w) if k else cell.ljust(w)
            for k, (cell, w) in enumerate(zip(cells, widths, strict=True))
        )
        return "  ".join(padded).rstrip()

    rule = ["-" * width for width in widths]
    notes = [textwrap.fill(note, _WIDTH) for note in table.notes]
    return "\n".join([table.title, line(table.header), line(rule), *map(line, table.rows), *notes])
