"""The names that programs are written against, and the command's help.

`released/surface.txt` has one line for each promise. Running this file adds new ones. A line that
was released is never changed or removed.
"""

import inspect
import json
import subprocess
import sys
import tempfile
from dataclasses import fields
from pathlib import Path

import pytest
import typer
from helpers import RELEASED, command, leaves, unpacked
from variables import GROUPS

import campaign
from campaign.arguments import parameter_names
from campaign.cli import app
from campaign.findings.folder import Findings
from campaign.findings.summary import summary_json
from campaign.planning import files, schema
from campaign.planning.data_model import DEFAULT_SEED
from campaign.running.placement import Placement
from tasks.reduction.basis import Basis
from tasks.reduction.frequency_tables import Tabulator
from tasks.reduction.window import Window
from tasks.statistics import STATISTICS, Statistic

COMMANDS = typer.main.get_command(app).commands
PROMISED = RELEASED / "surface.txt"
TABLES = {
    "": schema.CampaignFile,
    "array.": schema.ArrayTable,
    "array.common.": schema.CommonTable,
    "search.priors.": schema.PriorsTable,
    "scenario.NAME.background.": schema.BackgroundTable,
    "search.": schema.SearchTable,
    "source.": schema.SourceTable,
    "scenario.NAME.": schema.ScenarioTable,
}
FOR_STATISTICS = (Basis.fp, Basis.signal, Basis.sinusoid, Window.frequency, Tabulator.over_band)
"""What docs/how-to/add-a-statistic.md offers to someone's own statistic."""
SHARED_DEFAULTS = {"seed": DEFAULT_SEED, "exclude": ()} | {
    name: each.default for name, each in inspect.signature(Placement).parameters.items()
}
"""What a key of `**keywords` means if it is left out, where that is not None."""


def arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        assert each.kind != each.VAR_POSITIONAL, f"{name} hides its names"
        if each.kind == each.VAR_KEYWORD:
            shared = parameter_names(function)[place:]
            yield from (f"python {name}: keyword {k} = {SHARED_DEFAULTS.get(k)!r}" for k in shared)
            continue
        where = "keyword" if each.kind == each.KEYWORD_ONLY else f"argument {place}"
        default = "" if each.default is each.empty else f" = {each.default!r}"
        yield f"python {name}: {where} {each.name}{default}"


def python_names():
    figures = {f"figures.{n}": getattr(campaign.figures, n) for n in campaign.figures.__all__}
    for name, thing in ({n: getattr(campaign, n) for n in campaign.__all__} | figures).items():
        assert thing.__doc__, f"{name} has no docstring"
        if inspect.isfunction(thing):
            yield from arguments(name, thing)
        else:
            yield f"python {name}"
    for method in FOR_STATISTICS:
        yield from arguments(method.__qualname__, method)
    yield from (f"python Statistic: field {k} {f.name}" for k, f in enumerate(fields(Statistic)))


def flags():
    for name, each in COMMANDS.items():
        for place, option in enumerate(each.params):
            typed = option.default if str(option.default).isdecimal() else repr(option.default)
            default = "" if option.required else f" = {typed}"
            words = [word for word in option.opts + option.secondary_opts if word.startswith("-")]
            yield f"command {name}: {' '.join(words) or f'argument {place}'}{default}"


def keys():
    for prefix, table in TABLES.items():
        for key, field in table.model_fields.items():
            plain = isinstance(field.default, str | int | float | list)
            yield f"key {prefix}{key}" + (f" = {field.default!r}" if plain else "")
    yield from (f"preset {name}" for name in files.preset_names())
    yield from (f"statistic {name}" for name in STATISTICS)


def stored_variables():
    for group, table in GROUPS.items():
        yield from (f"{group} {n}({', '.join(v.dims)}) in {v.units}" for n, v in table.items())


def outputs(home):
    """Names in what is printed or returned. In JSON, a label below an axis is written as *."""
    axes = {"scenarios", "parameter", "false_alarm", "region", "quantity", "null", "pulsar", "f_gw"}
    axes |= {"rival", "stages"}

    def paths(tree):
        for path in leaves(tree):
            parts = []
            for part in path:
                parts.append("*" if parts and parts[-1] in axes else part)
            yield ".".join(parts)

    for name in ("finished", "search"):
        yield from (
            f"summary --json {p}" for p in paths(json.loads(summary_json(Findings.of(home / name))))
        )
    yield from (f"status --json {path}" for path in paths(campaign.status(home / "finished")))
    residuals = campaign.residuals(home / "finished", "sweep[snr=20]")
    yield from (f"residuals {name}" for name in residuals.variables)
    compared = campaign.compare([home / "finished", home / "cut-off"])
    yield from (f"compare {name}" for name in compared.variables)


def surface(scratch):
    home = unpacked(RELEASED / "format-2.tar.xz", scratch)
    return {*python_names(), *flags(), *keys(), *stored_variables(), *outputs(home)}


def test_every_promise_is_kept_and_every_public_name_is_promised(tmp_path):
    promised, now = set(PROMISED.read_text(encoding="utf-8").splitlines()), surface(tmp_path)
    assert sorted(promised - now) == [], "these were released, and must keep working"
    assert sorted(now - promised) == [], "if these are meant to last, run this file to add them"


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    assert f"Example: pta-campaign {name} " in command(name, "--help")[0]


def test_help_and_workers_load_nothing_heavy():
    def loaded(module):
        script = f"import sys, {module}; print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert not loaded("campaign.cli") & {"numpy", "dask", "pydantic"}
    assert not loaded("campaign.running.progress") & {"xarray", "dask", "numba"}
    assert not loaded("tasks.tickets, tasks.aggregate.summary") & {
        "xarray",
        "astropy",
        "matplotlib",
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        lines = surface(Path(folder)) | set(PROMISED.read_text(encoding="utf-8").splitlines())
    PROMISED.write_text("".join(f"{line}\n" for line in sorted(lines)), encoding="utf-8")
