"""Make `analyses.tar.xz`: folders of `analyze`, `target` and an evolving campaign, by 6c387c2.

Beside each folder NAME are NAME.json, which `summary --json` printed, and NAME-report, which has
the exported files and the names of the figures. `calls.json` has the function and the
arguments that made each folder, with paths from the top of the archive.

Usage, outside any checkout: PYTHONPATH=CHECKOUT_OF_6c387c2 python make_analyses.py SCRATCH_FOLDER
"""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from contextlib import suppress
from pathlib import Path
from unittest import mock

import tomli_w

import campaign
from campaign.report.exports import write_exports, write_noise_file
from tasks.store.reader import Store
from tasks.store.writer import Writer

BAND = ["13 nHz", "17 nHz"]
ARRAY = {"isotropic": 4, "span": "8 yr", "cadence": "90 d", "white_noise": "200 ns"}
ARRAY |= {"distance": "1 kpc", "distance_error": "0.1 kpc"}
BINARY = {"signal": "evolving", "ra": "12h30m", "dec": "12 deg", "frequency": "15 nHz"}
BINARY |= {"chirp_mass": "1e9 Msun", "snr": 20, "realizations": 2}
EVOLVING = {
    "array": ARRAY,
    "search": {"band": BAND, "statistic": "bayes", "signal": "evolving", "samples": 200},
    "scenario": {"binary": BINARY, "noise": {"snr": 0, "realizations": 2}},
}
GALAXIES = "name,ra_deg,dec_deg,f_gw_nhz,distance_mpc\nA,187.5,12,15,16.8\nB,35.8,42.99,14,\n"

DATA = {"data": "toas.csv", "band": BAND, "samples": 200, "restarts": 2, "null": 3}
CALLS = {
    "evolving": ("run", {"campaign": "evolving.toml"}),
    "analyze": ("analyze", DATA | {"frequencies": 2}),
    "cut-off": ("analyze", DATA | {"frequencies": 2}),
    "target": ("target", DATA | {"targets": "galaxies.csv"}),
}
fold_everything = Writer.fold_everything


def cut_off(writer):
    """End the run in the stage `bayes_spectrum`, with half of its records written, none folded."""
    records = sorted(writer.path.glob("pending/*/c.*"))
    if writer.path.name == "bayes_spectrum" and records:
        for record in records[1::2]:
            record.unlink()
        raise KeyboardInterrupt
    fold_everything(writer)


def make(name):
    function, arguments = CALLS[name]
    folding = cut_off if name == "cut-off" else fold_everything
    with mock.patch.object(Writer, "fold_everything", folding), suppress(KeyboardInterrupt):
        getattr(campaign, function)(**arguments, out=name, workers=1, report=False)
    for path in Path(name).iterdir():
        if path.name not in ("results.zarr", "campaign.toml"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    for file in (Path(name, "campaign.toml"), *Path(name).rglob("zarr.json")):
        file.write_text(file.read_text().replace(f"{Path.cwd()}/", "../"))


def record_outputs(name):
    command = [Path(sys.executable).with_name("pta-campaign"), "summary", name, "--json"]
    Path(f"{name}.json").write_bytes(subprocess.check_output(command))
    report = Path(shutil.copytree(name, f"{name}-report"))
    if name in ("analyze", "target"):
        write_exports(Store.find(report))
        write_noise_file(Store.find(report))
    campaign.write_report(report).unlink()
    figures = sorted(path.name for path in report.glob("figures/*"))
    (report / "figures.json").write_text(json.dumps(figures))
    (report / "campaign.toml").unlink()
    shutil.rmtree(report / "figures")
    shutil.rmtree(report / "results.zarr")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    archive = Path(__file__).absolute().with_name("analyses.tar.xz")
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    Path("evolving.toml").write_text(tomli_w.dumps(EVOLVING))
    Path("galaxies.csv").write_text(GALAXIES)
    Path("calls.json").write_text(json.dumps(CALLS, indent=1))
    campaign.simulate("evolving.toml", "toas.csv")
    for name in CALLS:
        make(name)
        record_outputs(name)
    with tarfile.open(archive, "x:xz", preset=9) as tar:
        tar.add(".", filter=anonymous)
