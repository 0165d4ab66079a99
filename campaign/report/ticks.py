"""Matplotlib places and measures an axis's ticks some twenty times while it saves a figure."""

from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

_REPEATED = ("_update_ticks", "_get_ticklabel_bboxes")
"""Private methods of an axis. Without them this does nothing, and figures only take longer."""


def remember_ticks(figure: Figure) -> None:
    """For a finished figure: do that work again only when a panel has moved or changed its view."""
    for ax in figure.axes:
        for axis in (ax.xaxis, ax.yaxis):
            for name in _REPEATED:
                if method := getattr(axis, name, None):
                    setattr(axis, name, _remembering(method, ax))


def _remembering(method: Callable[..., Any], ax: Axes) -> Callable[..., Any]:
    last_state = None
    last_result = None

    def call(*arguments: Any, **keywords: Any) -> Any:
        nonlocal last_state, last_result
        state = ax.bbox.bounds, ax.viewLim.bounds, arguments, keywords
        if state != last_state:
            last_result = method(*arguments, **keywords)
            last_state = state
        return last_result

    return call
