"""The one kind of table in which findings reach the terminal, the report and a notebook."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from astropy.table import Column, QTable, TableAttribute

from campaign import terminal


class Table(QTable):
    """A column holds its values, the format that prints them and, as its description, its heading.

    Headings are not the columns' names, since they may repeat. The first column names the rows.
    """

    title = TableAttribute()
    notes = TableAttribute()
    section = TableAttribute()
    """The section of the report that shows the table."""

    @property
    def header(self) -> list[str]:
        return [each.description for each in self.itercols()]

    @property
    def rows(self) -> list[list[str]]:
        """The cells, as they are printed."""
        cells = (each.iter_str_vals() for each in self.itercols())
        return [list(row) for row in zip(*cells, strict=True)]


def column(heading: str, values: Any, format: str | Callable[[Any], str] = "") -> Column:
    """Make a column. Its `format` is a function of one value, or a specification such as ",d"."""
    return Column(np.asarray(values), description=heading, format=partial(_cell, format))


def _cell(how: str | Callable[[Any], str], value: Any) -> str:
    if value is np.ma.masked:  # astropy tries every format on it
        return ""
    return how(value) if callable(how) else format(value, how)


def text_columns(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[Column]:
    """Make columns from rows whose cells are more than one number, such as "1.9 ± 0.1*"."""
    return [column(heading, cells) for heading, *cells in zip(header, *rows, strict=True)]


def make_table(
    title: str, columns: Iterable[Column], notes: Iterable[str] = (), section: str = ""
) -> Table:
    """Make a table of the columns that are not wholly blank. A repeated note is kept once."""
    filled = [each for each in columns if any(each.iter_str_vals())]
    return Table(filled, title=title, notes=list(dict.fromkeys(notes)), section=section)


def tables_text(paragraphs: Iterable[str], tables: Iterable[Table] = ()) -> str:
    """Return the paragraphs and then the tables, as text for the terminal."""
    texts = [terminal.table_text(each.title, each.header, each.rows, each.notes) for each in tables]
    return "\n\n".join([*map(terminal.wrap, paragraphs), *texts])
