"""Does this checkout give a release's results, to the last bit?

Usage: python benchmarks/released.py RELEASED_PYTHON DIR
RELEASED_PYTHON is the Python of an environment in which the release is installed. Each runs every
case into its own folder in DIR, and then all variables of all groups are compared, timings aside.
"""

import subprocess
import sys
from functools import partial
from pathlib import Path

import xarray as xr

import campaign

HOW = {"report": False, "quiet": True}
QUICK = {"band": ["13 nHz", "17 nHz"], "samples": 200, "restarts": 2, **HOW}
GALAXIES = {
    "name": ["near", "far"],
    "ra_deg": [187.7, 100.0],
    "dec_deg": [12.39, -20.0],
    "f_gw_nhz": [15.0, 16.0],
    "distance_mpc": [16.8, 300.0],
}
SCENARIOS = {
    "noise": {"snr": 0},
    "prior": {"strain": "log-uniform"},
    "sized": {"chirp_mass": "1e9 Msun", "distance": "20 Mpc"},
    "evolving": {"signal": "evolving", "snr": 15},
    "background": {"snr": 15, "background": {"log10_amplitude": -14.5}},
}
FITTED_NOISE = {
    "background": "fit",
    "red_noise": "fit",
    "priors": {"red_components": 3, "background_components": 2},
}


def simulation(out: Path, **search: object) -> None:
    table = {
        "array": {"isotropic": 5, "span": "4 yr", "cadence": "28 day"},
        "search": {"band": ["8 rad/yr", "20 rad/yr"], "iterations": 40, "samples": 200, **search},
        "scenario": {name: keys | {"realizations": 2} for name, keys in SCENARIOS.items()},
    }
    campaign.run(table, out, **HOW)


def toas(out: Path) -> Path:
    """Both write the same file, so `simulate` would refuse if they differed in it."""
    return campaign.simulate("example", out.parents[1] / "example.csv", quiet=True)


def search_and_stages(out: Path, signal: str) -> None:
    campaign.search(toas(out), out, null=10, signal=signal, **QUICK)
    campaign.skymap(out, restarts=2, **HOW)
    campaign.upper_limits(out, frequencies=2, **HOW)


def analyze(out: Path, signal: str) -> None:
    campaign.analyze(toas(out), out, null=10, frequencies=2, signal=signal, **QUICK)


CASES = {
    "paper": lambda out: campaign.run("paper", out, **HOW),
    **{name: partial(simulation, statistic=name) for name in ("maxphase", "fe", "fp")},
    **{
        f"{name}-{signal}": partial(simulation, statistic=name, signal=signal)
        for name in ("avphase", "bayes")
        for signal in ("monochromatic", "evolving")
    },
    "bayes-fitted-noise": partial(simulation, statistic="bayes", **FITTED_NOISE),
    **{
        f"{name}-{signal}": partial(function, signal=signal)
        for name, function in (("search", search_and_stages), ("analyze", analyze))
        for signal in ("monochromatic", "evolving")
    },
    "target": lambda out: campaign.target(toas(out), out, targets=GALAXIES, null=3, **QUICK),
}


def variables(folder: Path) -> dict[str, xr.Variable]:
    tree = xr.open_datatree(folder / "results.zarr", engine="zarr")
    return {
        f"{node.path.rstrip('/')}/{name}": variable
        for node in tree.subtree
        for name, variable in node.variables.items()
        if "seconds" not in str(name)
    }


def compare(released_python: str, home: Path) -> None:
    for python, side in ((released_python, "released"), (sys.executable, "present")):
        subprocess.run([python, "-P", __file__, home / side], check=True)
    for case in CASES:
        then, now = (variables(home / side / case) for side in ("released", "present"))
        differing = [
            name
            for name in then | now
            if name not in then or name not in now or not then[name].equals(now[name])
        ]
        print(f"{case}: {len(differing)} of {len(then)} variables differ", *differing)


if __name__ == "__main__":
    home = Path(sys.argv[-1]).absolute()
    home.mkdir(parents=True, exist_ok=True)
    if len(sys.argv) == 3:
        compare(sys.argv[1], home)
    else:
        for case, run in CASES.items():
            run(home / case)
