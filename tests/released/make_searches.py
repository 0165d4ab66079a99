"""Make `first-searches.tar.xz`: files that are now read in another way, and the first release's
searches of them. An archive that exists is never remade.

Usage: PYTHONPATH=tests python tests/released/make_searches.py FIRST_RELEASES_COMMAND SCRATCH_FOLDER
"""

import shutil
import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from make_stores import anonymous
from noise_inputs import named, observations, read, save, wideband_observations
from par_tim import DAYS, LATER, PAR, toa_lines, write_pair

from campaign.readers.noise.processes import FROM_TEMPONEST
from tasks.noise.whitening import Whitener

OPTIONS = "--band 10nHz 60nHz --statistic fp --null 2 --restarts 1 --workers 1 --no-report"
NOISE = {
    "efac": 1.1,
    "dm_gp_log10_A": -12.7,
    "dm_gp_gamma": 2.5,
    "dm_gp_components": 10,
    "expd-1.0_55000_55100_log10_Amp": -5.7,
    "expd-1.0_55000_55100_log10_tau": 2.0,
    "expd-1.0_55000_55100_t0": 55050.0,
}


def write_epta_like(folder):
    """A pulsar with an exponential dip, and a DM-noise amplitude in TempoNest's convention."""
    path = save(folder / "p.feather", noisedict=named(NOISE))
    (pulsar,), _ = read([path])
    white = np.random.default_rng(0).standard_normal(len(pulsar.toas))
    residuals = Whitener(replace(pulsar, design=None)).colour(white)
    residuals += pulsar.delays[0].delay(pulsar)
    written = NOISE | {"dm_gp_log10_A": NOISE["dm_gp_log10_A"] - FROM_TEMPONEST}
    save(path, observations() | {"residuals": residuals}, noisedict=named(written))


def write_wideband(folder):
    """With no DM of the model's, which is then fitted in a column of its own."""
    columns, about = wideband_observations(epochs=20)
    save(folder / "p.feather", columns, fitpars=about["fitpars"], dmx=about["dmx"])


def write_par_tim(folder):
    """A model with enough components for PINT to have a choice of their order."""
    orbit = "BINARY ELL1\nPB 6.3 1\nA1 0.01 1\nTASC 56000.2\nEPS1 0\nEPS2 0\n"
    others = "JUMP -f B 0 1\nEFAC -f B 1.2\nTNRedAmp -14\nTNRedGam 3\nTNRedC 5\n"
    delays = 0.01 * np.sin(2 * np.pi * (DAYS - 56000.2) / 6.3)
    write_pair(folder, PAR + orbit + others, toa_lines(delays, np.where(LATER, "-f B", "-f A")))


if __name__ == "__main__":
    home = Path(sys.argv[2]).absolute()
    writers = {"epta-like": write_epta_like, "wideband": write_wideband, "par-tim": write_par_tim}
    for name, write in writers.items():
        data = home / name / "data"
        out = home / name / "search"
        data.mkdir(parents=True)
        write(data)
        save(data / "quiet.feather", observations(seed=1), name="J2006-0150", phi=5.26)
        subprocess.run([sys.argv[1], "search", data, "--out", out, *OPTIONS.split()], check=True)
        shutil.rmtree(out / "logs")
        for file in (out / "campaign.toml", out / "results.zarr" / "zarr.json"):
            file.write_text(file.read_text().replace(str(data), "../data"))
    with tarfile.open(Path(__file__).with_name("first-searches.tar.xz"), "x:xz") as tar:
        tar.add(home, ".", filter=anonymous)
