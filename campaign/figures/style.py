"""What the figures share: colours, panels and the treatment of users' text."""

import functools
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, TypeAlias

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.findings.answer import Answer
from campaign.stores import Results
from tasks.errors import InputError
from tasks.plan import Scenario

# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
GREY, INK = "#a8a8a8", "#1a1a1a"
WIDTH = 7.2
"""Inches: two columns of a journal."""
_LINE = 125
"""Characters that fit in that width."""
_NAME = "\N{ZERO WIDTH SPACE}"

Campaign: TypeAlias = Results | Answer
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


def panels(
    axes: Panels, count: int = 1, columns: int = 3, height: float = 2.2, **layout: Any
) -> tuple[Figure, list[Axes]]:
    """`count` axes in rows of `height` inches: the caller's, or new ones."""
    if not count:
        raise InputError("this campaign has nothing to show in this figure.")
    if axes is not None:
        given = list(np.ravel(np.asarray(axes, dtype=object)))
        if len(given) < count:
            raise InputError(f"this figure has {count} panels, and {len(given)} axes were given.")
        if any(ax.name != "rectilinear" for ax in given[:count]):
            raise InputError("give plain axes: the figures make their own projections.")
        return given[0].get_figure(root=True), given[:count]
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = _Figure(figsize=(WIDTH, height * rows + 0.4), layout="constrained")
    grid = figure.add_gridspec(rows, columns, **layout)
    return figure, [figure.add_subplot(grid[divmod(k, columns)]) for k in range(count)]


def plain(text: str, width: int = 26) -> str:
    """A user's name for something, wrapped, and never read as mathematics."""
    return textwrap.fill(text, width, max_lines=3, placeholder="…").replace("$", r"\$")


def legend(figure: Figure, axes: Sequence[Axes], own: bool, columns: int = 5) -> None:
    """One legend for all panels: above them, or inside the first of the caller's axes."""
    entries = {
        label: handle
        for ax in axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    entries = dict(sorted(entries.items(), key=lambda entry: not entry[0].startswith(_NAME)))
    if entries and own:
        longest = max(len(line) for label in entries for line in label.splitlines())
        columns = min(columns, max(_LINE // (longest + 8), 1))
        figure.legend(
            entries.values(), entries, loc="outside upper center", ncols=min(columns, len(entries))
        )
    elif entries:
        axes[0].legend(entries.values(), entries, fontsize="x-small")


def series(number: int, count: int) -> dict[str, Any]:
    """Colour, marker and dashes of one of several lines."""
    colours = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY)
    colour = (
        colours[number]
        if count <= len(colours)
        else matplotlib.colormaps["viridis"](0.9 * number / count)
    )
    return {
        "color": colour,
        "marker": "os^Dv<>P"[number % 8],
        "markersize": 3.5,
        "linestyle": ("-", "--", "-.")[number % 3],
    }


def named(text: str) -> str:
    """A name as a legend's label; Matplotlib would hide one that starts with an underscore."""
    return _NAME + plain(text, 44)


def chosen(
    answer: Answer, names: Sequence[str] | None, default: Sequence[Scenario], most: int
) -> list[Scenario]:
    """The scenarios asked for; or else at most `most`, spread evenly over `default`."""
    if names is not None:
        return [
            answer.plan.scenarios[answer.index(name)]
            for name in ([names] if isinstance(names, str) else names)
        ]
    return [
        default[k]
        for k in np.unique(
            np.linspace(0, len(default) - 1, min(most, len(default))).round().astype(int)
        )
    ]
