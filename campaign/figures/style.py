"""What the figures share: colours, panels and the treatment of users' text."""

import functools
import inspect
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias, cast

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from campaign.docstrings import describe_parameters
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
_WIDTH = 7.2
"""The width of two columns of a journal, in inches."""
_MOST_ROWS = 70
"""A figure grows no taller for more pulsars than this."""
_LEGEND_INCHES = 0.4
_CHARACTERS_IN_WIDTH = 125
_CHARACTERS_IN_HANDLE = 8
"""The room that a legend's entry takes beside its text."""
_NAME_PREFIX = "\N{ZERO WIDTH SPACE}"
"""This prefix marks the labels that are users' names."""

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
    """A figure that shows itself in a notebook, with no need of pyplot."""

    def _repr_png_(self) -> bytes:
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=120)
        return content.getvalue()


def use_style(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Make `draw` use the report's style, unless its caller brings axes."""

    @functools.wraps(draw)
    def draw_in_style(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Figure:
        with matplotlib.rc_context(STYLE if keywords.get("axes") is None else {}):
            return draw(*arguments, **keywords)

    return draw_in_style


def public_figure(draw: Callable[_Arguments, Figure]) -> Callable[_Arguments, Figure]:
    """Make `draw` a figure of `campaign.figures`: style it, and complete its docstring.

    Its first argument is the results. If they have an injected source, the figure says so.
    """
    returns = "Returns\n-------\nmatplotlib.figure.Figure\n    The figure, or that of `axes`.\n\n"
    draw.__doc__ = (inspect.getdoc(draw) or "").replace("Examples\n", f"{returns}Examples\n")

    @functools.wraps(draw)
    def draw_and_mark(results: Campaign, *arguments: Any, **keywords: Any) -> Figure:
        findings = Findings.of(results)
        figure = cast(Any, draw)(findings, *arguments, **keywords)
        if findings.plan.injected:
            figure.text(0.995, 0.005, "injected source", color=RED, ha="right", va="bottom")
        return figure

    return describe_parameters(use_style(cast(Callable[_Arguments, Figure], draw_and_mark)))


def panels(
    axes: Panels, count: int = 1, columns: int = 3, height: float = 2.2, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure and `count` axes: the caller's, or new ones in rows of `height` inches.

    A `count` of 0 is refused, with a message that there is nothing to show.
    """
    if not count:
        raise InputError("this campaign has nothing to show in this figure.")
    if axes is not None:
        given = _callers_axes(axes, count)
        return given[0].get_figure(root=True), given
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Figure(figsize=(_WIDTH, height * rows + _LEGEND_INCHES), layout="constrained")
    grid = figure.add_gridspec(rows, columns, **layout)
    return figure, [figure.add_subplot(grid[divmod(k, columns)]) for k in range(count)]


def _callers_axes(axes: Panels, count: int) -> list[Any]:
    """Return the first `count` of the caller's axes, as a flat list."""
    given = list(np.ravel(np.asarray(axes, dtype=object)))
    if len(given) < count:
        raise InputError(f"this figure has {count} panels, and {len(given)} axes were given.")
    if any(ax.name != "rectilinear" for ax in given[:count]):
        raise InputError("give plain axes: the figures make their own projections.")
    return given[:count]


def wrap_name(text: str, width: int = 26) -> str:
    """Wrap a user's name for something, and keep it from being read as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…").replace("$", r"\$")


def rows_height(count: int, margin: float, each: float = 0.125) -> float:
    """Return the height, in inches, of a panel with a row for each of `count` pulsars."""
    return margin + each * min(count, _MOST_ROWS)


def name_rows(ax: Axes, names: list[str]) -> None:
    """Label the rows 0, 1, … of a panel. Of very many, only some are labelled."""
    step = math.ceil(len(names) / _MOST_ROWS)
    labels = [wrap_name(name, 20) for name in names[::step]]
    ax.set_yticks(range(0, len(names), step), labels, fontsize=6.5)


def rule_rows(all_axes: Sequence[Axes], names: list[str]) -> None:
    """Give panels side by side a ruled row for each name, from the top, and name the first's."""
    for ax in all_axes:
        ticks = range(len(names)) if len(names) <= _MOST_ROWS else []
        ax.set(yticks=ticks, yticklabels=[], ylim=(len(names) - 0.4, -0.6))
        ax.grid(axis="y", lw=0.3, alpha=0.5)
    name_rows(all_axes[0], names)


def set_frequency_axis(ax: Axes, low: float, high: float, logarithmic: bool = False) -> None:
    """Let x run from `low` to `high` nanohertz, and mark the first multiples of 1/yr."""
    for f in np.arange(1, 7) * 1e9 / YEAR:
        if low < f < high:
            ax.axvline(f, color=INK, ls=":", lw=0.7, label="multiples of 1/yr")
    if logarithmic:
        set_log_x(ax)
    ax.set(xlim=(low, high), xlabel=FREQUENCY)


def set_log_x(ax: Axes) -> None:
    """Make x logarithmic, with labels that read 20, and not 2 × 10¹."""
    ax.set_xscale("log")
    ax.xaxis.set_major_formatter(LogFormatter())
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))


def legend(figure: Figure, axes: Sequence[Axes], own: bool, columns: int = 5) -> None:
    """Add one legend for all panels, with users' names first and each label once.

    It goes above the panels if the figure is our `own`, and else inside the caller's first axes.
    """
    by_label = {}
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            by_label[label] = handle
    if not by_label:
        return
    labels = sorted(by_label, key=lambda label: not label.startswith(_NAME_PREFIX))
    handles = [by_label[label] for label in labels]
    if own:
        columns = min(columns, _most_columns(labels), len(labels))
        figure.legend(handles, labels, loc="outside upper center", ncols=columns)
    else:
        axes[0].legend(handles, labels, fontsize="x-small")


def _most_columns(labels: Sequence[str]) -> int:
    longest = max(len(line) for label in labels for line in label.splitlines())
    return max(_CHARACTERS_IN_WIDTH // (longest + _CHARACTERS_IN_HANDLE), 1)


def line_style(number: int, count: int) -> dict[str, Any]:
    """Return the colour, marker and dashes of line `number` of `count`."""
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


def legend_label(text: str) -> str:
    """Return a user's name as a legend's label, which shows even if it starts with "_"."""
    return _NAME_PREFIX + wrap_name(text, 44)


def choose_scenarios(
    findings: Findings, names: Sequence[str] | None, default: Sequence[Scenario], most: int
) -> list[Scenario]:
    """Return the scenarios asked for; or else at most `most`, spread evenly over `default`."""
    if isinstance(names, str):
        names = [names]
    if names is not None:
        return [findings.plan.scenarios[findings.index(name)] for name in names]
    places = np.linspace(0, len(default) - 1, min(most, len(default)))
    return [default[index] for index in np.unique(places.round().astype(int))]
