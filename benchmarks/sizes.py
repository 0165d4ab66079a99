"""Input just past each stated limit, and input of ten times the usual size.

Usage: python benchmarks/sizes.py DIR [refusals] [growth]
Each refusal runs under a cap of 4 GB. It must exit with 2 within 5 s, and make no folder.
Python may keep its bytecode, as it does for an installed package.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from measure import Usage, command, command_line

CAP_BYTES = 4 * 10**9
SECONDS = 5
QUICK = ("--band", "10nHz", "14nHz", "--samples", 300, "--restarts", 2, "--no-report")
Case = tuple[str, list[Any]]


def toas(home: Path, pulsars: int, each: int, years: float = 15) -> Path:
    """A table of white noise."""
    rng = np.random.default_rng(1)
    number = np.repeat(np.arange(pulsars), each)
    columns = {
        "pulsar": [f"P{k}" for k in number],
        "ra_deg": number * 137.507764 % 360,
        "dec_deg": np.degrees(np.arcsin(1 - (2 * number + 1) / pulsars)),
        "mjd": 53000 + np.tile(np.linspace(0, 365.25 * years, each), pulsars),
        "residual_us": rng.normal(0, 0.3, len(number)),
        "error_us": 0.3,
    }
    path = home / f"{pulsars}x{each}.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def targets(home: Path, count: int) -> Path:
    number = np.arange(count)
    columns = {"name": number, "ra_deg": number * 3.1 % 360, "dec_deg": 20, "f_gw_nhz": 12}
    path = home / f"{count}-targets.csv"
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


def campaign_file(home: Path, name: str, **tables: Any) -> Path:
    usual = {"array": {"isotropic": 10}, "scenario": {"a": {"snr": 8, "realizations": 10}}}
    path = home / f"{name}.toml"
    path.write_text(tomli_w.dumps(usual | tables))
    return path


def too_large_campaigns(home: Path) -> Iterator[Case]:
    def scenario(**keys: Any) -> dict[str, Any]:
        return {"snr": 8, "realizations": 1} | keys

    def array(pulsars: int, **keys: str) -> dict[str, Any]:
        return {"isotropic": pulsars, "span": "30 yr", "cadence": "30 day"} | keys

    bayes = {"statistic": "bayes", "band": ["2 nHz", "100 nHz"]}
    few_cycles = bayes | {"band": ["10 nHz", "11 nHz"]}
    campaigns: dict[str, dict[str, Any]] = {
        "pulsars": {"array": array(5001)},
        "TOAs": {"array": array(2, span="2000000 min", cadence="1 min")},
        "memory": {"array": array(20, span="1000000 min", cadence="1 min")},
        "scenarios": {"scenario": {"a": scenario(snr=list(range(1, 4002)))}},
        "tasks": {"scenario": {"a": scenario(realizations=5 * 10**7), "b": scenario()}},
        "cells": {"scenario": {"a": scenario(realizations=10**6 + 1), "b": scenario(restarts=100)}},
        "cycles": {"array": array(2), "search": {"band": ["1 nHz", "1059 nHz"]}},
        "tables": {"array": array(300), "search": {"band": ["1 nHz", "1000 nHz"]}},
        "condensed data": {
            "array": array(340),
            "search": {"band": ["1 nHz", "400 nHz"], "background": "fit"},
        },
        "tables of a posterior": {"array": array(900), "search": bayes | {"signal": "evolving"}},
        "samples × pulsars": {
            "array": array(20),
            "search": few_cycles | {"signal": "evolving", "samples": 800_001},
        },
        "pulsars × components": {
            "array": array(528),
            "search": few_cycles | {"background": "fit"},
        },
    }
    site = home / "site.toml"
    site.write_text('kind = "slurm"\ncores = 1\nmemory = "2 GB"\nwalltime = "01:00:00"\n')
    for name, tables in campaigns.items():
        file = campaign_file(home, name, **tables)
        for line in (["run"], ["run", "--dry-run"], ["submit", "--cluster", site], ["simulate"]):
            yield name, [*line, file, "--out", home / "out"]
    for flag, value in (("--workers", 4097), ("--bundle", 1001), ("--restarts", 10_001)):
        yield flag, ["run", "paper", "--out", home / "out", flag, value]


def too_large_analyses(home: Path) -> Iterator[Case]:
    few, out = toas(home, 20, 100), ("--out", home / "out")
    noise = {"log10_A": -14, "gamma": 3, "components": 2000}
    keys = {f"P0_{term}_{key}": x for term in ("red_noise", "chrom_gp") for key, x in noise.items()}
    (home / "noise.json").write_text(json.dumps(keys))
    long = pd.read_csv(toas(home, 2, 20_000)).assign(radio_mhz=1400)
    long.to_csv(home / "long.csv", index=False)
    narrow = ("--band", "11nHz", "13nHz")
    reading = {
        "pulsars": [toas(home, 5001, 10)],
        "memory": [home / "long.csv", "--noise", home / "noise.json"],
    }
    searching = reading | {
        "cycles": [few, "--band", "1nHz", "2116nHz"],
        "tables of a posterior": [toas(home, 200, 100), "--red-noise", "fit"],
        "samples": [few, "--samples", 1_000_001],
        "samples × pulsars": [few, "--samples", 800_001, *narrow],
        "pulsars × components": [toas(home, 1130, 20), "--red-noise", "fit", *narrow],
        "restarts": [few, "--restarts", 10_001],
        "tasks": [few, "--null", 50_000_000],
        "results of a stage": [few, "--red-noise", "fit", "--restarts", 6000, "--null", 1],
    }
    for name, arguments in reading.items():
        yield name, ["inspect", *arguments]
    for name, arguments in searching.items():
        yield name, ["search", *arguments, "--signal", "evolving", *out]
        yield name, ["analyze", *arguments, *out]
        yield name, ["target", *arguments, "--targets", targets(home, 1), *out]
    yield "frequencies", ["analyze", few, "--frequencies", 10_001, *out]
    yield "targets", ["target", few, "--targets", targets(home, 100_001), *out]


def too_large_additions(home: Path) -> Iterator[Case]:
    """To folders that exist."""
    searched, ran = home / "searched", home / "ran"
    few = toas(home, 4, 100)
    command(
        "search", few, "--out", searched, "--null", 1, "--band", "10nHz", "14nHz", "--no-report"
    )
    command("run", campaign_file(home, "usual"), "--out", ran, "--no-report")
    yield "restarts", ["skymap", searched, "--restarts", 10_001]
    yield "frequencies", ["upper-limits", searched, "--frequencies", 10_001]
    yield "restarts", ["refine", ran, "--restarts", 10_001]


def refusals(home: Path) -> None:
    def capped() -> None:
        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))

    cases = [*too_large_campaigns(home), *too_large_analyses(home), *too_large_additions(home)]
    for name, arguments in cases:
        start = time.monotonic()
        line = ["timeout", str(4 * SECONDS), *command_line(*arguments)]
        done = subprocess.run(line, capture_output=True, text=True, preexec_fn=capped)
        seconds = time.monotonic() - start
        is_right = done.returncode == 2 and seconds < SECONDS and not (home / "out").exists()
        said = done.stderr.strip().rpartition("\n")[2].replace(f"{home}/", "")[14:150]
        print(
            f"{'' if is_right else 'WRONG':5} {seconds:4.1f} s {arguments[0]:12} {name:22} {said}"
        )
        shutil.rmtree(home / "out", ignore_errors=True)


def of_size(home: Path, factor: int) -> Iterator[Case]:
    def out(name: str) -> Path:
        return home / f"{name}-{factor}"

    pulsars, long = toas(home, 5 * factor, 150), toas(home, 5, 4000 * factor)
    array = campaign_file(home, "array", array={"isotropic": 30 * factor})
    dense = campaign_file(home, "dense", array={"isotropic": 10, "cadence": f"{1 / factor} day"})
    many = ("--realizations", 500 * factor, "--bundle", 20, "--no-report")
    for name in ("fp", "fe"):
        yield "realizations", ["run", "paper", "--statistic", name, "--out", out(name), *many]
    yield "realizations", ["refine", out("fe"), "--no-report", "--bundle", 20]
    for name in ("status", "summary", "report"):
        yield "realizations", [name, out("fp")]
    yield "realizations", ["compare", out("fp"), out("fe")]
    yield "pulsars", ["run", array, "--out", out("array"), "--no-report"]
    yield "TOAs", ["simulate", dense, "--out", out("simulated")]
    yield "TOAs", ["inspect", long]
    yield "TOAs", ["search", long, "--out", out("long"), "--null", 10, *QUICK]
    yield "pulsars", ["search", pulsars, "--out", out("search"), "--null", 10, *QUICK]
    yield "pulsars", ["skymap", out("search"), "--no-report"]
    yield "pulsars", ["upper-limits", out("search"), "--frequencies", 6, "--no-report"]
    analysis = ("--out", out("analysis"), "--null", 10, *QUICK)
    yield "pulsars", ["analyze", pulsars, "--frequencies", 2, *analysis]
    listed = ("--targets", targets(home, 5 * factor), "--out", out("targets"))
    yield "targets", ["target", toas(home, 5, 150), *listed, "--null", 2, *QUICK]


def growth(home: Path) -> None:
    def measured(factor: int) -> Iterator[tuple[str, Usage]]:
        for what, arguments in of_size(home, factor):
            yield f"{arguments[0]:12} {what:12}", command(*arguments)

    for (label, usual), (_, tenfold) in zip(measured(1), measured(10), strict=True):
        print(
            f"{label} CPU {usual.cpu:5.1f} s → {tenfold.cpu:5.1f} s; largest process "
            f"{usual.driver_bytes / 1e9:.2f} GB → {tenfold.driver_bytes / 1e9:.2f} GB"
        )


if __name__ == "__main__":
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    folder = Path(sys.argv[1]).absolute()
    folder.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[2:] or ["refusals", "growth"]:
        {"refusals": refusals, "growth": growth}[part](folder)
