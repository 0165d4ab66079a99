"""Does this checkout go on with a release's stores to the same bits?

Usage: python benchmarks/released.py RELEASED_PYTHON DIR
RELEASED_PYTHON is the Python of an environment in which the release is installed.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import campaign

STATISTICS = ("glrt", "maxphase", "avphase", "fe", "fp", "bayes")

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
    campaign.run({"array": array, "search": search, "scenario": scenarios},
                 f"{home}/{name}", **how)
"""


def differences(folder: Path) -> tuple[int, dict[str, float]]:
    """How many tasks were repeated, and the largest relative change of any variable."""
    stored = campaign.open(folder).load()
    done = np.argwhere(stored.status.values == 1)
    changes: dict[str, float] = {}
    for scenario, realization, restart in done.tolist():
        then = stored.isel(scenario=scenario, realization=realization, restart=restart)
        now = campaign.reproduce(folder, then.scenario.item(), realization, restart)
        for name in (set(now) & set(then.data_vars)) - {"seconds"}:
            if not np.array_equal(now[name], then[name], equal_nan=True):
                change = float(np.max(np.abs(now[name] / then[name].values - 1)))
                changes[name] = max(changes.get(name, 0), change)
    return len(done), changes


if __name__ == "__main__":
    home = Path(sys.argv[2]).absolute()
    subprocess.run([sys.argv[1], "-P", "-c", MAKE_STORES, str(home), *STATISTICS], check=True)
    for statistic in STATISTICS:
        count, found = differences(home / statistic)
        print(f"{statistic}: {count} tasks, in which these differ: {found}")
