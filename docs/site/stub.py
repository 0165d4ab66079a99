"""`campaign/__init__.pyi`: the public names, as editors and type checkers see them.

The package imports its names lazily, and adds shared keywords to its functions when it runs. So
neither is to be seen in the source, and the stub spells both out.
"""

import ast
import inspect
import subprocess
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

import campaign
from campaign.planning.data_model import DataModel
from campaign.running.placement import Placement

_OPENING = """\
# `make reference` writes this file from the functions themselves.

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, overload

import xarray as xr
from distributed import Client

from campaign import figures as figures
from campaign.arguments import CampaignLike, Data, DmConvention, Noise, PathLike, Quantity, Signal
from campaign.arguments import TableLike, TimingModel, WithUnit
from campaign.stores import Results
from tasks.store.reader import Store
"""
_BY_SUBMIT = {
    "submit: Literal[False] = False": "xr.Dataset",
    "submit: Literal[True]": "Submitted",
}
"""What a function that runs tasks returns."""


def text() -> str:
    things = {name: getattr(campaign, name) for name in campaign.__all__}
    classes = [
        f"from {thing.__module__} import {name} as {name}"
        for name, thing in things.items()
        if inspect.isclass(thing)
    ]
    functions = [line for each in things.values() if inspect.isfunction(each) for line in _of(each)]
    names = f"__all__ = {sorted(campaign.__all__)!r}"
    return _formatted("\n".join([_OPENING, *classes, names, "__version__: str", *functions]))


def _of(function: Any) -> Iterator[str]:
    definition = _definition(inspect.unwrap(function))
    types = _field_types(DataModel) | _field_types(Placement)
    own = [*definition.args.args, *definition.args.kwonlyargs]
    types |= {each.arg: _unquoted(each.annotation) for each in own}
    parameters = inspect.signature(function).parameters
    listed: list[str] = []
    for name, each in parameters.items():
        if each.kind == each.KEYWORD_ONLY and "*" not in listed:
            listed.append("*")
        default = "" if each.default is each.empty else f" = {each.default!r}"
        if name != "submit":
            listed.append(f"{name}: {types[name]}{default}")
    opening = f"def {function.__name__}({', '.join(listed)}"
    docstring = "\n" + textwrap.indent(f'"""{function.__doc__}\n"""', "    ")
    if "submit" not in parameters:
        yield f"{opening}) -> {_unquoted(definition.returns)}:{docstring}"
        return
    for body, (submit, returned) in zip((docstring, "..."), _BY_SUBMIT.items(), strict=True):
        yield f"@overload\n{opening}, {submit}) -> {returned}:{body}"


def _definition(thing: Any) -> Any:
    return ast.parse(inspect.getsource(thing)).body[0]


def _field_types(dataclass: type) -> dict[str, str]:
    fields = [each for each in _definition(dataclass).body if isinstance(each, ast.AnnAssign)]
    return {ast.unparse(each.target): _unquoted(each.annotation) for each in fields}


def _unquoted(annotation: Any) -> str:
    return ast.unparse(annotation).strip("'")


def _formatted(source: str) -> str:
    for step in (["check", "--quiet", "--fix-only"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--stdin-filename", campaign.__file__ + "i"]
        source = subprocess.check_output(command, input=source, encoding="utf-8")
    return source
