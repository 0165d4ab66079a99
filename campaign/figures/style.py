"""What the figures share: colours, panels and the treatment of users' text."""

import functools
import inspect
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from campaign.docstrings import documented
from campaign.findings.folder import Findings
from campaign.stores import Results
from tasks.constants import YEAR
from tasks.errors import InputError
from tasks.plan import Scenario

# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
BLUE = "#0072b2"
RED = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
GREY = "#a8a8a8"
INK = "#1a1a1a"

_COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
_MARKERS = "os^Dv<>P"
_DASHES = ("-", "--", "-.")

FREQUENCY = "frequency (nHz)"
WIDTH = 7.2
"""Inches: two columns of a journal."""
MOST_ROWS = 70
"""Pulsars, above which a figure grows no taller."""
_LEGEND_HEIGHT = 0.4
"""Inches."""
_CHARACTERS_IN_WIDTH = 125
_CHARACTERS_IN_HANDLE = 8
"""The room that a legend's entry takes beside its text."""
_NAME_PREFIX = "\N{ZERO WIDTH SPACE}"
"""Marks the labels that are users' names."""

Campaign: TypeAlias = Results | Findings
Panels: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
_Arguments = ParamSpec("_Arguments")

STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 5),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
    "text.usetex": False,
}


class _Figure(Figure):
    """Shows itself in a notebook, with no need of pyplot."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=120)
        return content.getvalue()


def styled(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Use the report's style, unless the caller brings axes in a style of their own."""

    @functools.wraps(draw)
    def in_style(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(STYLE if keywords.get("axes") is None else {}):
            return draw(*arguments, **keywords)

    return in_style


def public(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """A figure of `campaign.figures`: styled, and with its Parameters and Returns described."""
    returns = "Returns\n-------\nmatplotlib.figure.Figure\n    The figure, or that of `axes`.\n\n"
    draw.__doc__ = (inspect.getdoc(draw) or "").replace("Examples\n", f"{returns}Examples\n")
    return documented(styled(draw))


def panels(
    axes: Panels, count: int = 1, columns: int = 3, height: float = 2.2, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """`count` axes in rows of `height` inches: the caller's, or new ones."""
    if not count:
        raise InputError("this campaign has nothing to show in this figure.")
    if axes is not None:
        given = _callers_axes(axes, count)
        return given[0].get_figure(root=True), given
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Figure(figsize=(WIDTH, height * rows + _LEGEND_HEIGHT), layout="constrained")
    grid = figure.add_gridspec(rows, columns, **layout)
    return figure, [figure.add_subplot(grid[divmod(k, columns)]) for k in range(count)]


def _callers_axes(axes: Panels, count: int) -> list[Any]:
    """The first `count` of them, as a flat list."""
    given = list(np.ravel(np.asarray(axes, dtype=object)))
    if len(given) < count:
        raise InputError(f"this figure has {count} panels, and {len(given)} axes were given.")
    if any(ax.name != "rectilinear" for ax in given[:count]):
        raise InputError("give plain axes: the figures make their own projections.")
    return given[:count]


def plain(text: str, width: int = 26) -> str:
    """A user's name for something, wrapped, and never read as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…").replace("$", r"\$")


def name_rows(ax: Axes, names: list[str]) -> None:
    """Label the rows 0, 1, … of a figure with one row for each pulsar."""
    step = math.ceil(len(names) / MOST_ROWS)
    labels = [plain(name, 20) for name in names[::step]]
    ax.set_yticks(range(0, len(names), step), labels, fontsize=6.5)


def frequency_axis(ax: Axes, low: float, high: float, logarithmic: bool = False) -> None:
    """From `low` to `high` nanohertz, with the first multiples of 1/yr marked."""
    for f in np.arange(1, 7) * 1e9 / YEAR:
        if low < f < high:
            ax.axvline(f, color=INK, ls=":", lw=0.7, label="multiples of 1/yr")
    if logarithmic:
        ax.set_xscale("log")
        plain_numbers_on_x(ax)
    ax.set(xlim=(low, high), xlabel=FREQUENCY)


def plain_numbers_on_x(ax: Axes) -> None:
    """A logarithmic axis reads 20, and not 2 × 10¹."""
    ax.xaxis.set_major_formatter(LogFormatter())
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))


def legend(figure: Figure, axes: Sequence[Axes], own: bool, columns: int = 5) -> None:
    """One legend for all panels, with users' names first and each label once.

    It goes above the panels if the figure is our `own`, and else inside the caller's first axes.
    """
    handle_of = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            handle_of[label] = handle
    if not handle_of:
        return
    labels = sorted(handle_of, key=lambda label: not label.startswith(_NAME_PREFIX))
    handles = [handle_of[label] for label in labels]
    if own:
        columns = min(columns, _columns_that_fit(labels), len(labels))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    else:
        axes[0].legend(handles, labels, fontsize="x-small")


def _columns_that_fit(labels: Sequence[str]) -> int:
    longest = max(len(line) for label in labels for line in label.splitlines())
    return max(_CHARACTERS_IN_WIDTH // (longest + _CHARACTERS_IN_HANDLE), 1)


def series(number: int, count: int) -> dict[str, Any]:
    """Colour, marker and dashes of line `number` of `count`."""
    colour: Any
    if count <= len(_COLOURS):
        colour = _COLOURS[number]
    else:
        colour = matplotlib.colormaps["viridis"](0.9 * number / count)  # short of its pale end
    return {
        "color": colour,
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 3.5,
        "linestyle": _DASHES[number % len(_DASHES)],
    }


def named(text: str) -> str:
    """A name as a legend's label; Matplotlib would hide one that starts with an underscore."""
    return _NAME_PREFIX + plain(text, 44)


def chosen(
    findings: Findings, names: Sequence[str] | None, default: Sequence[Scenario], most: int
) -> list[Scenario]:
    """The scenarios asked for; or else at most `most`, spread evenly over `default`."""
    if isinstance(names, str):
        names = [names]
    if names is not None:
        return [findings.plan.scenarios[findings.index(name)] for name in names]
    places = np.linspace(0, len(default) - 1, min(most, len(default)))
    return [default[index] for index in np.unique(places.round().astype(int))]
