"""How a result shows itself in a notebook: its findings first, and xarray's own view below.

The results stay plain Datasets. Only the very object that was returned is shown in this way, and
whatever is computed or selected from it is shown as usual.
"""

import sys
import weakref
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import xarray as xr

from tasks.errors import InputError, RunError

if TYPE_CHECKING:
    from campaign.tables import Table


class Display(NamedTuple):
    sentences: Sequence[str]
    tables: Sequence["Table"]


_displays: dict[int, Callable[[xr.Dataset], Display]] = {}
"""What makes each dataset's display, by the dataset's identity."""


def attach_display(dataset: xr.Dataset, findings: Callable[[xr.Dataset], Display]) -> xr.Dataset:
    """Return the same dataset. `findings` is called only if a notebook shows it."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is not None:
        _displays[id(dataset)] = findings
        weakref.finalize(dataset, _displays.pop, id(dataset), None)
        formatter = shell.display_formatter.formatters["text/html"]
        if xr.Dataset not in formatter:  # one that the user has given to Datasets stays
            formatter.for_type(xr.Dataset, _dataset_html)
    return dataset


def _dataset_html(dataset: xr.Dataset) -> str:
    from campaign.report.html import render

    usual = dataset._repr_html_()
    if id(dataset) not in _displays:
        return usual
    try:
        sentences, tables = _displays[id(dataset)](dataset)
    except (InputError, RunError) as error:  # its folder has gone, or is damaged
        sentences, tables = [f"The findings cannot be shown: {error}"], []
    return render("notebook.html", sentences=sentences, tables=tables, variables=usual)
