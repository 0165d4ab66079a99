"""The command's help, and the names that programs are written against."""

import subprocess
import sys

import pytest
import typer
from helpers import command

import campaign
from campaign.cli import app

COMMANDS = typer.main.get_command(app).commands


def test_the_public_names():
    assert set(campaign.__all__) == {
        *("run", "refine", "search", "skymap", "upper_limits", "open", "summary", "status"),
        *("compare", "residuals", "reproduce", "write_report", "figures", "InputError", "RunError"),
    }
    assert all(getattr(campaign, name).__doc__ for name in campaign.__all__)


def test_the_commands():
    assert set(COMMANDS) == {
        *("init", "run", "status", "summary", "report", "refine", "compare", "submit"),
        *("search", "skymap", "upper-limits"),
    }


@pytest.mark.parametrize("name", COMMANDS)
def test_each_commands_help_has_an_example(name):
    assert f"Example: pta-campaign {name} " in command(name, "--help")[0]


def test_help_and_workers_load_nothing_heavy():
    def loaded(module):
        script = f"import sys, {module}; print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert not loaded("campaign.cli") & {"numpy", "dask", "pydantic"}
    assert not loaded("tasks.trial, tasks.aggregate.summary") & {"xarray", "astropy", "matplotlib"}
