"""Are par and tim files read as tempo2 reads them?

Usage: python benchmarks/tempo2.py DIR [NAME...]

It needs `tempo2` on the PATH with $TEMPO2 set, and the public data for PINT's clock corrections.

For each of the `CASES`, tempo2 makes TOAs that have no residual in that par file. The figure is the
rms of our residuals, after the timing model's fit. For each published pair, it is the rms of our
whitened residuals less tempo2's, in units of the noise.

DIR keeps tempo2's TOAs in tempo2_shifts.npz. The tests have a copy, so they need no tempo2.
"""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaign import InputError
from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.noise.whitening import Whitener

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from helpers import DATA
from offline import clock_cache, pint_offline
from tempo2_cases import CASES, DAYS, nanoseconds_left, write_pair


def tempo2(par: Path, tim: Path, columns: str, *flags: str) -> np.ndarray:
    line = ["tempo2", "-npsr", "1", "-output", "general2", "-s", f"@@ {columns}\\n", *flags]
    said = subprocess.run(
        [*line, "-f", par.name, tim.name], cwd=par.parent, capture_output=True, text=True
    )
    rows = [each.split()[1:] for each in said.stdout.splitlines() if each.startswith("@@")]
    return np.array(rows, dtype=float)


def case(name: str, home: Path) -> str:
    record = home / "tempo2_shifts.npz"
    known = dict(np.load(record)) if record.exists() else {}
    if name not in known:
        shifts = np.zeros(len(DAYS))
        for _ in range(2):  # each step leaves a ten-thousandth
            late = tempo2(
                *write_pair(home, name, shifts), "{pre}", "-nofit", "-nobs", "100"
            ).ravel()
            if len(late) != len(DAYS) or not np.isfinite(late).all():
                return "tempo2 cannot read it"
            shifts -= late
        known[name] = shifts
        np.savez_compressed(record, **known)
    return f"{nanoseconds_left(write_pair(home, name, known[name])):.1f} ns"


def published(par: Path, home: Path) -> str:
    """Both take DE440, since DE436 is not at hand for PINT.

    The mock data were made with a DM series that has no factorials, which tempo2 must be told. Half
    of their TOAs are below the horizon, where the two programs' tropospheres differ, so it is off.
    """
    folder = home / par.parent.name
    shutil.copytree(par.parent, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    par = folder / par.name
    text = par.read_text().replace("DE436", "DE440")
    if folder.name.startswith("mdc2"):
        text = text.replace("TROPOSPHERE  Y", "TROPOSPHERE N") + "DM_SERIES POLY\n"
    par.write_text(text)
    name = par.name[:10]
    (tim,) = folder.glob(f"{name}*.tim")
    noise = [*folder.glob(f"**/{name}*noise.*"), *folder.glob("*.json")]
    (pulsar,) = read_data([str(par), str(tim)], list(map(str, noise)), None, Notes())
    theirs = tempo2(par, tim, "{post}", "-nobs", "20000").ravel()
    if len(theirs) != len(pulsar.toas):
        return f"tempo2 has {len(theirs)} TOAs, and we have {len(pulsar.toas)}"
    ours = pulsar.residuals + sum(each.delay(pulsar) for each in pulsar.delays)
    difference = Whitener(pulsar).whiten(ours - theirs)
    seconds = Whitener(replace(pulsar, processes=())).postfit(ours - theirs)
    return f"{len(theirs)} TOAs, {difference.std():.4f} σ, {1e9 * seconds.std():.1f} ns"


if __name__ == "__main__":
    home = Path(sys.argv[1]).absolute()
    home.mkdir(parents=True, exist_ok=True)
    pairs = {f"{par.parent.name}/{par.name[:10]}": par for par in sorted(DATA.glob("**/*.par"))}
    with pint_offline(clock_cache(home / "cache")):
        for name in sys.argv[2:] or [*CASES, *pairs]:
            try:
                found = case(name, home) if name in CASES else published(pairs[name], home)
            except InputError as error:
                found = f"refused: {str(error).replace(str(home), '')}"
            print(f"{name}: {found}", flush=True)
