"""The references of the Python functions and of the figures, from their docstrings."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from markup import page, prose, table

import campaign
from campaign.docstrings import SHARED
from campaign.running.placement import Placement

_HEADING = re.compile(r"^(\w+)\n-+\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)\n((?:(?: +.*)?\n)*)", re.MULTILINE)
_PLACEMENT = inspect.signature(Placement).parameters


def functions() -> str:
    things = {name: getattr(campaign, name) for name in campaign.__all__ if name != "figures"}
    shared = [[_spelling(each), prose(SHARED[name])] for name, each in _PLACEMENT.items()]
    return page(
        "# Python functions",
        "All are in the package `campaign`. [Work in Python](../how-to/python.md) shows them in "
        "use, and [the figures](figures.md) have a page of their own. Each example builds on the "
        "folders that other examples make.",
        _index(things),
        *(block for name, thing in things.items() for block in _entry(name, thing)),
        "## Where tasks run",
        "Give at most one of the first four.",
        table(["Keyword", "Meaning"], shared),
    )


def figures() -> str:
    things = {name: getattr(campaign.figures, name) for name in campaign.figures.__all__}
    return page(
        "# Figures",
        "Each function of `campaign.figures` draws one figure of the report. They all take "
        "`results`, a campaign's folder or the dataset that was opened from it, and return a "
        "Matplotlib figure. To draw on your own axes, pass one for each panel as `axes`.",
        *(block for name, thing in things.items() for block in _figure(name, thing)),
    )


def _index(things: dict[str, Any]) -> str:
    rows = [
        [f"[`{name}`](#{name.lower()})", prose(thing.__doc__.split("\n")[0])]
        for name, thing in things.items()
    ]
    return table(["Name", "What it does"], rows)


def sections(thing: Any) -> dict[str, str]:
    """By their headings. The text before the first has the heading ""."""
    opening, *rest = _HEADING.split(inspect.cleandoc(thing.__doc__) + "\n")
    return {"": opening, **dict(zip(rest[::2], rest[1::2], strict=True))}


def _entry(name: str, thing: Any) -> Iterator[str]:
    parts = sections(thing)
    yield f"## {name}"
    yield prose(parts[""].strip())
    if not inspect.isfunction(thing):
        return
    yield _parameters(thing, left_out=tuple(_PLACEMENT))
    if "client" in inspect.signature(thing).parameters:
        yield "It also takes the keywords that say [where tasks run](#where-tasks-run)."
    for heading in ("Returns", "Raises"):
        for kind, text in _ENTRY.findall(parts.get(heading, "")):
            yield f"**{heading}** `{kind}`. {prose(textwrap.dedent(text).strip())}"
    yield _example(parts)


def _figure(name: str, draw: Any) -> Iterator[str]:
    parts = sections(draw)
    yield f"## {name}"
    yield prose(parts[""].strip())
    yield _parameters(draw, left_out=("results", "axes"))
    yield _example(parts)


def _parameters(function: Any, left_out: tuple[str, ...]) -> str:
    described = dict(_ENTRY.findall(sections(function)["Parameters"]))
    rows = [
        [_spelling(each), prose(described[name])]
        for name, each in inspect.signature(function).parameters.items()
        if name not in left_out
    ]
    return table(["Parameter", "Meaning"], rows) if rows else ""


def _spelling(parameter: inspect.Parameter) -> str:
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return f"`{parameter.name}{default}`".replace("'", '"')


def _example(parts: dict[str, str]) -> str:
    return f"```pycon\n{parts['Examples'].strip()}\n```"
