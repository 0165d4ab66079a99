"""Make `format-N.tar.xz` for the store format of this code. An archive that exists is never remade.

Usage: python tests/released/make_stores.py SCRATCH_FOLDER
"""

import shutil
import sys
import tarfile
from pathlib import Path
from unittest import mock

import tomli_w

import campaign
from campaign.findings.folder import Findings
from campaign.findings.summary import summary_json
from tasks.store.registry import FORMAT_VERSION
from tasks.store.writer import Writer

BAND = ["8 rad/yr", "20 rad/yr"]
ARRAY = {"isotropic": 4, "span": "2 yr", "cadence": "28 day"}
SIMULATION = {
    "array": ARRAY,
    "search": {"band": BAND, "iterations": 40},
    "source": {"ra": "7h35m", "dec": "35.8 deg", "frequency": "16 rad/yr"},
    "scenario": {
        "noise": {"snr": 0, "realizations": 10},
        "sweep": {"snr": [10, 20], "realizations": 4},
    },
}
HOW = {"workers": 1, "report": False}


def simulations(home):
    """One that is finished and refined; and its extension, cut off with its records unfolded."""
    (home / "simulation.toml").write_text(tomli_w.dumps(SIMULATION))
    campaign.run(SIMULATION, home / "finished", **HOW)
    campaign.refine(home / "finished", worst=0.25, restarts=2, **HOW)
    shutil.copytree(home / "finished", home / "cut-off")
    with mock.patch.object(Writer, "fold_everything", side_effect=[None, KeyboardInterrupt]):
        try:
            campaign.run(SIMULATION, home / "cut-off", realizations=12, **HOW)
        except KeyboardInterrupt:
            sorted(home.glob("cut-off/results.zarr/pending/*/c.*"))[0].unlink()


def search(home):
    """By the statistic with the most variables, and with every group."""
    toas = campaign.residuals(home / "finished", "sweep[snr=20]").to_dataframe()
    names = {
        "pulsar_ra": "ra_rad",
        "pulsar_dec": "dec_rad",
        "residual": "residual_s",
        "error": "error_s",
    }
    toas.rename(columns=names)[["pulsar", "mjd", *names.values()]].to_csv(
        home / "toas.csv", index=False
    )
    table = {
        "array": {"files": ["toas.csv"]},
        "search": {"band": BAND, "statistic": "bayes", "samples": 200},
        "scenario": {
            "observed": {"data": "observed", "realizations": 1},
            "noise": {"snr": 0, "realizations": 2},
            "slides": {"data": "slides", "realizations": 2},
            "prior": {"strain": "log-uniform", "realizations": 2},
        },
    }
    few = {"red_components": 3, "background_components": 2}
    table["search"] |= {"background": "fit", "red_noise": "fit", "priors": few}
    (home / "search.toml").write_text(tomli_w.dumps(table))
    campaign.run(home / "search.toml", home / "search", **HOW)
    campaign.skymap(home / "search", **HOW)
    campaign.upper_limits(home / "search", frequencies=2, **HOW)
    (home / "search" / "skymap.fits").unlink()
    for name in ("campaign.toml", "results.zarr/zarr.json"):  # both name the input's folder
        file = home / "search" / name
        file.write_text(file.read_text().replace(f"{home}/", "../"))


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    home = Path(sys.argv[1]).absolute()
    home.mkdir()
    simulations(home)
    search(home)
    for name in ("finished", "cut-off", "search"):
        shutil.rmtree(home / name / "logs")
        (home / f"{name}.json").write_text(summary_json(Findings.of(home / name)))
    with tarfile.open(Path(__file__).with_name(f"format-{FORMAT_VERSION}.tar.xz"), "x:xz") as tar:
        tar.add(home, ".", filter=anonymous)
