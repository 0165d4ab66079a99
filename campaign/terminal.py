"""Tables as plain text, the same on a terminal and in a pipe."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from campaign import failures
from campaign.messages import pace

_WIDTH = 100
_FAILURES_SHOWN = 5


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


def status_text(status: dict[str, Any]) -> str:
    left = status["tasks"] - status["done"] - status["failed"]
    state = {
        "running": f"Running ({status['driver']})",
        "stopped": "Stopped before its end; the same command resumes it",
        "failed": "Ended with failures; the same command tries them again",
        "finished": "Finished",
    }[status["state"]]
    rows = [
        [name, *(f"{each[key]:,}" for key in ("done", "tasks", "failed"))]
        for name, each in [*status["scenarios"].items(), ("all", status)]
    ]
    lines = [
        _table_text(
            Table(
                f"{state}: {pace(status['rate'], left)}.",
                ["scenario", "done", "tasks", "failed"],
                rows,
            )
        )
    ]
    for entry in status["failures"][:_FAILURES_SHOWN]:
        lines.append(f"Failed: {failures.one_line(entry)}\n    {entry['reproduce']}")
    if status["failures"]:
        lines.append("Every failure is in logs/failures.jsonl, with its traceback.")
    return "\n".join(lines)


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
