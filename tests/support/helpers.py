"""Small campaigns, and ways to run and compare them."""

import copy
import os
import shutil
import subprocess
import sys
import tarfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import psutil
import pytest
import tomli_w
import xarray as xr

import campaign
from campaign.planning.drafting import draft
from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.stages.strain_limits import LimitMaps, StrainLimits

ROOT = Path(__file__).parents[2]
RELEASED = ROOT / "tests" / "released"
DATA = ROOT.parent / "shared" / "data"
COMMAND = [str(Path(sys.executable).with_name("pta-campaign"))]
BAND = ["2 rad/yr", "20 rad/yr"]

needs_data = pytest.mark.skipif(not DATA.exists(), reason=f"the public data are not in {DATA}")
needs_browser = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")


def small(**changes):
    """A campaign of 24 short searches. `search__restarts=2` changes one key; None removes it."""
    table = {
        "seed": 1,
        "array": {"preset": "paper"},
        "search": {"band": BAND, "iterations": 40},
        "source": {"ra": "1.985 rad", "dec": "0.625 rad", "frequency": "16 rad/yr"},
        "scenario": {
            "loud": {"snr": 20, "realizations": 12},
            "noise": {"snr": 0, "realizations": 12},
        },
    }
    for path, value in copy.deepcopy(changes).items():
        *parents, key = path.split("__")
        place = table
        for parent in parents:
            place = place.setdefault(parent, {})
        place[key] = value
        if value is None:
            del place[key]
    return table


def saved(table, path):
    path.write_text(tomli_w.dumps(table))
    return path


def trials_of(table):
    """Its trials and its pulsars, with no store and no cluster."""
    made = draft(table)
    return made.trials(), made.pulsars


def read(*paths, noise=(), model=None):
    """The pulsars in these files, and the readers' notes on them."""
    notes = Notes()
    pulsars = read_data(list(map(str, paths)), list(map(str, noise)), model, notes)
    return pulsars, "\n".join(notes.lines())


def start(*arguments, **options):
    path = os.pathsep.join([str(ROOT), str(ROOT / "tests" / "support")])
    environment = os.environ | {"PYTHONPATH": path} | options.pop("env", {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], env=environment, **pipes, **options)


def command(*arguments, status=0, timeout=200, **options):
    """Run the real command. Gives its standard output and standard error."""
    with start(*arguments, **options) as process:
        try:
            out, err = process.communicate(timeout=timeout)
        finally:
            process.kill()
    assert process.returncode == status, err
    return out, err


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return result


def tasks_done(folder):
    return campaign.status(folder)["done"] if (folder / "results.zarr").exists() else 0


def alive(processes):
    return [p for p in processes if p.is_running() and _state(p) != psutil.STATUS_ZOMBIE]


def _state(process):
    try:
        return process.status()
    except psutil.NoSuchProcess:
        return psutil.STATUS_ZOMBIE


def assert_same_results(a, b, groups=(None, "summary")):
    """Bit for bit, timings aside."""
    for group in groups:
        first, second = (campaign.open(each, group).load() for each in (a, b))
        timings = [name for name in first.data_vars if "seconds" in name]
        xr.testing.assert_equal(first.drop_vars(timings), second.drop_vars(timings))


@contextmanager
def limits_of(strain):
    """Make `upper-limits` give this strain with no sampling. It may be a function of the task."""

    def run(stage, data, f_gw, restart, rng):
        layout = stage.layout(SimpleNamespace(assumed=data.assumed))
        values = dict.fromkeys(layout.variables, np.zeros(layout.sizes["sample"]))
        own = strain(data, f_gw) if callable(strain) else strain
        return values | {"sample_strain": np.full(layout.sizes["sample"], own)}

    with mock.patch.object(StrainLimits, "run", run), mock.patch.object(LimitMaps, "run", run):
        yield


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def by_pulsar(residuals, pulsars, name="residual"):
    return [
        residuals[name].values[np.asarray(residuals.pulsar) == pulsar.name] for pulsar in pulsars
    ]


def unpacked(archive, folder):
    with tarfile.open(archive) as tar:
        tar.extractall(folder, filter="data")
    return folder


def leaves(tree, path=()):
    """The values of nested dictionaries, by their paths."""
    if not isinstance(tree, dict):
        return {path: tree}
    return {k: v for key, branch in tree.items() for k, v in leaves(branch, (*path, key)).items()}
