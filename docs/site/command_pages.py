"""The references of commands and flags, of campaign and site keys, and of stored variables."""

import ast
import inspect
import itertools
import json
from collections.abc import Iterator
from typing import Any

import typer
from markup import page, prose, table

from campaign.cli import app
from campaign.cli.working import RunFlags
from campaign.planning import schema, source_keys
from campaign.variables import GROUPS
from cluster.site import KEYS

_TABLES: dict[str, tuple[type[schema.Table], str]] = {
    "[array]": (
        schema.ArrayTable,
        "The pulsars. Give exactly one of `preset`, `isotropic`, `table` and `files`. Paths are "
        "relative to the campaign file.",
    ),
    "[search]": (
        schema.SearchTable,
        "What the analysis assumes, and how hard it looks. A table `[compare.NAME]` has the same "
        "keys, for [a further search](campaign-file.md#further-searches).",
    ),
    "[search.priors]": (
        schema.PriorsTable,
        "For [noise that is fitted](../method/fitted-noise.md). Each prior is uniform, and equal "
        "ends fix a parameter. On the command line, write `--prior red_gamma=1,6`.",
    ),
    "[source]": (
        schema.SourceTable,
        "The binary that is simulated. These keys may stand in each scenario too, and `[source]` "
        "gives their defaults. A list makes [a sweep](campaign-file.md#sources-and-sweeps).",
    ),
    "[scenario.NAME]": (schema.ScenarioTable, "A scenario has the keys of `[source]`, and these."),
    "[scenario.NAME.background]": (
        schema.BackgroundTable,
        "[A red process](campaign-file.md#backgrounds) with the same spectrum in every pulsar.",
    ),
}


def commands() -> str:
    every: dict[str, Any] = typer.main.get_command(app).commands  # type: ignore[attr-defined]
    index = [[f"[`{name}`](#{name})", each.help.split("\n")[0]] for name, each in every.items()]
    shared = [each for each in every["run"].params if each.name in RunFlags.__annotations__]
    return page(
        "# Commands",
        "Results go to standard output, and progress to standard error. The exit status is 0 when "
        "a command is done, 1 when work failed or was interrupted, and 2 for bad input, which "
        "changes nothing.",
        table(["Command", "What it does"], index),
        *(block for name, each in every.items() for block in _command(name, each)),
        "## Where tasks run",
        "Give at most one of the first three.",
        _flags(shared),
    )


def _command(name: str, command: Any) -> Iterator[str]:
    runs_tasks = any(each.name == "submit" for each in command.params)
    own = [e for e in command.params if not (runs_tasks and e.name in RunFlags.__annotations__)]
    yield f"## {name}"
    yield prose(inspect.cleandoc(command.help))
    yield f"For example: `{command.epilog.removeprefix('Example: ')}`"
    yield _flags(own)
    if runs_tasks:
        yield "It also takes the flags that say [where tasks run](#where-tasks-run)."


def _flags(parameters: list[Any]) -> str:
    return table(["Argument", "Meaning"], [[_spelling(each), _help(each)] for each in parameters])


def _spelling(parameter: Any) -> str:
    flags = [word for word in parameter.opts + parameter.secondary_opts if word.startswith("-")]
    return "`" + f"{' / '.join(flags)} {parameter.metavar or ''}".strip() + "`"


def _help(parameter: Any) -> str:
    words = prose(parameter.help)
    if parameter.required:
        return f"{words} Required." if parameter.opts[0].startswith("-") else words
    if parameter.default is None or isinstance(parameter.default, bool):
        return words
    return f"{words} Default: {parameter.default}."


def keys() -> str:
    blocks = [
        "# Keys",
        "[The campaign file](campaign-file.md) explains units, sweeps and presets. Only `seed` "
        "stands outside a table.",
        _keys_table(schema.CampaignFile, ["seed"]),
    ]
    for title, (model, about) in _TABLES.items():
        inherited = schema.SourceTable.model_fields if model is schema.ScenarioTable else ()
        names = [name for name in model.model_fields if name not in inherited]
        blocks += [f"## `{title}`", about, _keys_table(model, names)]
    site = [[f"`{name}`", prose(key.description)] for name, key in KEYS.items()]
    return page(
        *blocks,
        "## The site file",
        "It describes [a batch cluster](../how-to/cluster.md). Any other key goes to "
        "dask-jobqueue, such as `queue` or `account`.",
        table(["Key", "Meaning"], site),
    )


def _keys_table(model: type[schema.Table], names: list[str]) -> str:
    described = source_keys.DESCRIPTIONS if model is schema.SourceTable else {}
    for each in reversed(model.__mro__):
        if each.__module__ == schema.__name__ and each.__name__ in vars(schema):
            described = described | _attribute_docstrings(each.__name__)
    rows = [[f"`{name}`", prose(described[name]) + _default(model, name)] for name in names]
    return table(["Key", "Meaning"], rows)


def _attribute_docstrings(class_name: str) -> dict[str, str]:
    module = ast.parse(inspect.getsource(schema))
    bodies = [each.body for each in module.body if getattr(each, "name", "") == class_name]
    return {
        field.target.id: after.value.value
        for field, after in itertools.pairwise(itertools.chain(*bodies))
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
    }


def _default(model: type[schema.Table], name: str) -> str:
    field = model.model_fields[name]
    if field.is_required():
        return " Required."
    shown = round(field.default, 3) if isinstance(field.default, float) else field.default
    return "" if shown is None else f" By default `{json.dumps(shown)}`."


def variables() -> str:
    blocks = [
        "# Variables",
        "What each group of [the store](store.md) holds. A store has only those that its statistic "
        "and its model give. The unit 1 is a pure number.",
    ]
    for group, declared in GROUPS.items():
        rows = [
            [f"`{name}`", ", ".join(each.dims), each.units, each.description]
            for name, each in declared.items()
        ]
        blocks += [f"## {group}", table(["Variable", "On", "Unit", "Meaning"], rows)]
    return page(*blocks)
