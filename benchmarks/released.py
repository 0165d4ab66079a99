"""This checkout beside a release: are the results the same bits, and are the searches as fast?

Usage: python benchmarks/released.py RELEASED_PYTHON DIR [bits|speed]
RELEASED_PYTHON is the Python of an environment in which the release is installed.
"""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr

STATISTICS = ("glrt", "maxphase", "avphase", "fe", "fp", "bayes")
ROUNDS = 12
PAIRS = 6

MAKE_STORES = """
import sys
from distributed import Client
import campaign

home, *names = sys.argv[1:]
client = Client(n_workers=1, threads_per_worker=1, processes=False, host="127.0.0.1",
                protocol="tcp://", dashboard_address="127.0.0.1:0")
how = {"client": client, "report": False, "quiet": True}
band = ["2 rad/yr", "20 rad/yr"]
scenarios = {
    "noise": {"snr": 0, "realizations": 3},
    "drawn": {"snr": 15, "frequency": "log-uniform", "realizations": 3},
    "prior": {"strain": "log-uniform", "ra": "7h35m", "phase": "4 rad", "realizations": 2},
    "binary": {"chirp_mass": "1e9 Msun", "distance": "100 Mpc", "realizations": 2},
}
array = {"isotropic": 11, "timing_model": "astrometric", "common": {"log10_amplitude": -15.0}}
for name in names:
    search = {"band": band, "statistic": name, "samples": 400, "strain_range": [1e-16, 1e-14]}
    made = campaign.run({"array": array, "search": search, "scenario": scenarios},
                        f"{home}/{name}", **how)
toas = campaign.residuals(made, "drawn").to_dataframe().drop(columns=["injected", "reconstructed"])
columns = {"pulsar_ra": "ra_rad", "pulsar_dec": "dec_rad", "residual": "residual_s",
           "error": "error_s"}
toas.rename(columns=columns).to_csv(f"{home}/toas.csv", index=False)
if "background" in campaign.search.__doc__:
    how_to_search = {"background": "none"}
else:
    how_to_search = {}
found = campaign.search(f"{home}/toas.csv", f"{home}/search", band=band, null=5, restarts=2,
                        **how_to_search, **how)
campaign.skymap(found, **how)
campaign.upper_limits(found, frequencies=3, **how)
"""

TIME_SEARCHES = """
import json, sys
from threadpoolctl import threadpool_limits
import campaign

threadpool_limits(1)
for line in sys.stdin:
    folder, count = json.loads(line)
    runs = [campaign.reproduce(folder, "drawn", k % 3) for k in range(count)]
    print(sum(run["seconds"] for run in runs), flush=True)
"""


def differences(released: Path, ours: Path) -> tuple[int, list[str]]:
    """How many of the release's variables were compared, and those that differ."""
    then = xr.open_datatree(released / "results.zarr", engine="zarr")
    now = xr.open_datatree(ours / "results.zarr", engine="zarr")
    compared = 0
    differing = []
    for group in then.subtree:
        for name, variable in group.data_vars.items():
            if "seconds" in str(name):
                continue
            compared += 1
            other = now[group.path][name].values
            if np.asarray(variable.values).tobytes() != np.asarray(other).tobytes():
                differing.append(f"{group.path}: {name}")
    return compared, differing


def compare_bits(home: Path) -> None:
    for name in (*STATISTICS, "search"):
        compared, differing = differences(home / "released" / name, home / "ours" / name)
        print(f"{name}: {compared} variables, of which these differ: {differing}")


def time_ratios(pythons: dict[str, str], home: Path) -> dict[str, float]:
    """Our time over the release's, for each statistic, from one fresh process of each.

    The two take turns on one core, so that a change in the machine's speed meets both.
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    timers = {
        side: subprocess.Popen([python, "-P", "-c", TIME_SEARCHES], **pipes)
        for side, python in pythons.items()
    }

    def seconds(side: str, name: str) -> float:
        request = json.dumps([str(home / side / name), 1 if name == "bayes" else 3])
        print(request, file=timers[side].stdin, flush=True)
        return float(timers[side].stdout.readline())

    def ratio(name: str) -> float:
        return seconds("ours", name) / seconds("released", name)

    ratios = {name: statistics.median(ratio(name) for _ in range(ROUNDS)) for name in STATISTICS}
    for timer in timers.values():
        timer.communicate()
    return ratios


def compare_speed(pythons: dict[str, str], home: Path) -> None:
    """Two processes of the same code differ by up to 4%, so several pairs are averaged."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    pairs = [time_ratios(pythons, home) for _ in range(PAIRS)]
    for name in STATISTICS:
        ratios = [pair[name] for pair in pairs]
        error = statistics.stdev(ratios) / PAIRS**0.5
        print(f"{name}: {statistics.mean(ratios):.3f} ± {error:.3f} of the release's time")


if __name__ == "__main__":
    pythons = {"released": sys.argv[1], "ours": sys.executable}
    home = Path(sys.argv[2]).absolute()
    wanted = sys.argv[3:] or ["bits", "speed"]
    for side, python in pythons.items():
        if not (home / side / "search" / "skymap.fits").exists():
            command = [python, "-P", "-c", MAKE_STORES, str(home / side), *STATISTICS]
            subprocess.run(command, check=True)
    if "bits" in wanted:
        compare_bits(home)
    if "speed" in wanted:
        compare_speed(pythons, home)
