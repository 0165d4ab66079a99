"""Paragraphs and tables as plain text. No cell is ever cut short or wrapped."""

import io
import shutil
import sys
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

_TEXT_WIDTH = 100
_GAP = 2


def wrap(paragraph: str) -> str:
    return textwrap.fill(paragraph, min(_line_width(), _TEXT_WIDTH), break_on_hyphens=False)


def table_text(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], notes: Sequence[str] = ()
) -> str:
    """Lay a table out. If the terminal is too narrow for it, it goes on in further blocks."""
    first, *others = zip(header, *rows, strict=True)
    blocks = [[first]]
    for column in others:
        if len(blocks[-1]) > 1 and _block_width([*blocks[-1], column]) > _line_width():
            blocks.append([first])
        blocks[-1].append(column)
    body = "\n\n".join(map(_block_text, blocks))
    return "\n".join([wrap(title), body, *map(wrap, notes)])


def _line_width() -> int:
    """Return the terminal's width. A pipe or a file has no limit."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize


def _block_width(columns: Sequence[Sequence[str]]) -> int:
    return sum(max(map(cell_len, cells)) + _GAP for cells in columns) - _GAP


def _block_text(columns: Sequence[Sequence[str]]) -> str:
    grid = Grid.grid(padding=(0, _GAP))
    for number in range(len(columns)):
        grid.add_column(justify="right" if number else "left")
    header, *rows = zip(*columns, strict=True)
    rule = ["-" * max(map(cell_len, cells)) for cells in columns]
    for row in (header, rule, *rows):
        grid.add_row(*map(Text, row))  # rich would read a plain string as markup
    text = io.StringIO()
    Console(file=text, width=10**6, color_system=None, force_jupyter=False).print(grid)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
