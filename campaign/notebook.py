"""How a result shows itself in a notebook: its findings first, and xarray's own view below.

The results stay plain Datasets. Only the very object that was returned is shown in this way, and
whatever is computed or selected from it is shown as usual.
"""

import sys
import weakref
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, NamedTuple

import xarray as xr

from campaign.terminal import Table
from tasks.errors import InputError, RunError


class Display(NamedTuple):
    sentences: Sequence[str]
    tables: Sequence[Table]


_findings_of: dict[int, Callable[[xr.Dataset], Display]] = {}
"""By the identity of each dataset."""


def shown_with(dataset: xr.Dataset, findings: Callable[[xr.Dataset], Display]) -> xr.Dataset:
    """The same dataset. `findings` is called only if a notebook shows it."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None:
        _findings_of[id(dataset)] = findings
        weakref.finalize(dataset, _findings_of.pop, id(dataset), None)
        _install(shell.display_formatter.formatters["text/html"])
    return dataset


def _install(formatter: Any) -> None:
    """A formatter that the user has given to Datasets stays."""
    if xr.Dataset not in formatter:
        formatter.for_type(xr.Dataset, _as_html)


def _as_html(dataset: xr.Dataset) -> str:
    usual = dataset._repr_html_()
    if id(dataset) not in _findings_of:
        return usual
    try:
        sentences, tables = _findings_of[id(dataset)](dataset)
    except (InputError, RunError) as error:  # its folder has gone, or is damaged
        sentences, tables = [f"The findings cannot be shown: {error}"], []
    parts = [*map(_paragraph, sentences), *map(_table, tables)]
    variables = f"<details><summary>The dataset's variables</summary>{usual}</details>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>{variables}'


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(table: Table) -> str:
    rows = "".join(_row("td", row) for row in table.rows)
    notes = "".join(f"<p><small>{escape(note)}</small></p>" for note in table.notes)
    return (
        f"<p><b>{escape(table.title)}</b></p>"
        '<div style="overflow-x: auto"><table class="dataframe">'
        f"<thead>{_row('th', table.header)}</thead><tbody>{rows}</tbody></table></div>{notes}"
    )


def _row(tag: str, cells: Sequence[str]) -> str:
    wrapping = "nowrap" if tag == "td" else "normal"
    style = f"padding: 0.2em 0.6em; white-space: {wrapping}; text-align:"
    parts = [
        f'<{tag} style="{style} {"right" if column else "left"}">{escape(cell)}</{tag}>'
        for column, cell in enumerate(cells)
    ]
    return f"<tr>{''.join(parts)}</tr>"
