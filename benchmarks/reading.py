"""Reading real data: how the time grows with the TOAs, and NANOGrav's HDF5 release.

Usage: python benchmarks/reading.py [HDF5_FOLDER NOISE_FILE [FEATHER_FOLDER]]
The growth is measured in CPU seconds, on files that are made here.
"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np

from campaign.readers.data import read_data
from campaign.readers.notes import Notes
from tasks.constants import DAY
from tasks.inference.spectrum import fp_spectrum
from tasks.reduction.basis import Basis

BAND = (2e-9, 1e-7)
PAR = """PSRJ J0412-3150
RAJ 04:12:00
DECJ -31:50:00
F0 250 1
F1 0 1
PEPOCH 56000
DM 0 1
UNITS TCB
CLK TT(TAI)
EPHEM builtin
JUMP -f B 0 1
T2EFAC -f A 1.1
ECORR -f B 0.1
"""
TCB_RATE = 1 + Decimal("1.55051979176e-8")


def observations(toas: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Days, residuals in seconds and backends, with four TOAs to an epoch."""
    rng = np.random.default_rng(0)
    days = np.repeat(np.sort(rng.uniform(54000, 58000, toas // 4)), 4)
    return days, rng.normal(0, 1e-6, toas), np.resize(np.repeat(["A", "B"], 4), toas)


def write_table(folder: Path, toas: int) -> None:
    rows = (f"P,63,-31,{t},{r},1,{b}" for t, r, b in zip(*observations(toas), strict=True))
    header = "pulsar,ra_deg,dec_deg,mjd,residual_s,error_us,backend"
    (folder / "p.csv").write_text("\n".join([header, *rows]))


def write_hdf5(folder: Path, toas: int) -> None:
    days, residuals, backends = observations(toas)
    datasets = {
        "Name": [b"J0412-3150"],
        "RAJ": 1.1,
        "DECJ": -0.55,
        "TOAs in seconds": days * DAY,
        "Residuals": residuals,
        "TOA uncertainties": np.full(toas, 1e-6),
        "Design matrix": np.random.default_rng(1).normal(size=(toas, 50)),
        "Flags/f": backends.astype(bytes),
    }
    with h5py.File(folder / "p.hdf5", "w") as file:
        file.update(datasets)


def write_par_tim(folder: Path, toas: int) -> None:
    """Barycentric TOAs, with a model that has to be converted and fitted again."""
    lines = ["FORMAT 1"]
    for k, (day, residual, backend) in enumerate(zip(*observations(toas), strict=True)):
        pulse = round((day - 56000) * DAY * 250)
        mjd = 56000 + (pulse / (250 * TCB_RATE) + Decimal(residual)) / 86400
        lines.append(f"obs{k} {800 + 200 * (k % 4)} {mjd:.18f} 1 @ -f {backend}")
    (folder / "p.par").write_text(PAR)
    (folder / "p.tim").write_text("\n".join(lines))


def condensed(paths: list[Path], noise: list[str]) -> Basis:
    return Basis.from_pulsars(read_data([str(path) for path in paths], noise, None, Notes()), BAND)


def seconds_to_read(write: Callable[[Path, int], None], toas: int) -> float:
    """The least of three times to read and condense."""
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch), toas)
        times = []
        for _ in range(3):
            start = time.process_time()
            condensed([Path(scratch)], [])
            times.append(time.process_time() - start)
    return min(times)


def growth() -> None:
    formats = {
        "Table": (write_table, 20_000),
        "HDF5": (write_hdf5, 20_000),
        "par and tim": (write_par_tim, 2_000),
    }
    for name, (write, toas) in formats.items():
        few = seconds_to_read(write, toas)
        many = seconds_to_read(write, 10 * toas)
        print(
            f"{name}: {few:.2f} s for {toas:,} TOAs, and {many / few:.1f} times that for ten times "
            "as many"
        )


def release(folder: Path, noise: str) -> None:
    start = time.perf_counter()
    cpu_start = time.process_time()
    basis = condensed([folder], [noise])
    cpu_seconds = time.process_time() - cpu_start
    seconds = time.perf_counter() - start
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(
        f"{basis.pulsars} HDF5 pulsars read and condensed in {seconds:.1f} s "
        f"({cpu_seconds:.1f} s of CPU), {peak_gb:.2f} GB"
    )


def against_feathers(folder: Path, noise: str, feathers: Path) -> None:
    """Over the pulsars that both folders have."""
    two_fp: list[list[np.ndarray]] = [[], []]
    for path in sorted(folder.glob("*.hdf5")):
        for feather in feathers.glob(f"*{path.stem}.feather"):
            pair = [read_data([str(each)], [noise], None, Notes())[0] for each in (path, feather)]
            if len(pair[0].toas) != len(pair[1].toas):
                print(f"{path.stem} has {len(pair[0].toas)} and {len(pair[1].toas)} TOAs")
            basis = Basis.from_pulsars(pair, BAND)
            spectra = 2 * fp_spectrum(basis, np.linspace(*BAND, 500))
            for each, spectrum in zip(two_fp, spectra.T, strict=True):
                each.append(spectrum)
    ours, theirs = np.array(two_fp)
    summed = np.abs(ours.sum(axis=0) / theirs.sum(axis=0) - 1).max()
    single = (np.abs(ours - theirs).max(axis=1) / theirs.max(axis=1)).max()
    print(
        f"2Fp of {len(ours)} pulsars differs from the feather files' by at most {summed:.2%} in "
        f"the sum, and by {single:.2%} of its peak in one pulsar"
    )


if __name__ == "__main__":
    if len(sys.argv) > 2:
        release(Path(sys.argv[1]), sys.argv[2])  # first, so that the peak of memory is its own
    if len(sys.argv) > 3:
        against_feathers(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
    growth()
