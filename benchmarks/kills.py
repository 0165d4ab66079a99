"""A run killed 20 times at seeded random moments, and then extended, against an undisturbed one.

Usage: python benchmarks/kills.py
"""

import os
import random
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
import xarray as xr
from measure import command, command_line

import campaign

KILLS = 20


def run(out: Path, step: int) -> tuple[object, ...]:
    """The campaign grows every few kills, so that some of them fall on its growth."""
    return (
        "run",
        "paper",
        "--out",
        out,
        "--realizations",
        100 + 100 * (step // 4),
        "--restarts",
        1 + step // 10,
        "--no-report",
    )


def kill(driver: subprocess.Popen[bytes], victim: str, rng: random.Random) -> None:
    time.sleep(rng.uniform(2, 11))
    workers = psutil.Process(driver.pid).children()
    if victim == "worker" and workers:
        rng.choice(workers).kill()
        time.sleep(rng.uniform(0, 3))
    (os.kill if victim == "driver" else os.killpg)(driver.pid, signal.SIGKILL)


if __name__ == "__main__":
    rng = random.Random(2014)
    with tempfile.TemporaryDirectory() as scratch:
        out, whole = Path(scratch, "killed"), Path(scratch, "whole")
        for step in range(KILLS):
            line, victim = (
                command_line(*run(out, step)),
                rng.choice(["driver", "worker", "group"]),
            )
            with subprocess.Popen(
                line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, start_new_session=True
            ) as driver:
                kill(driver, victim, rng)
            done = (
                campaign.status(out)["done"] if (out / "results.zarr").exists() else "no store yet"
            )
            print(f"{victim:6} killed (status {driver.returncode}); done: {done}", flush=True)
        last = ("--realizations", 600, "--restarts", 2, "--bundle", 20)
        for folder in (out, whole):
            command(*run(folder, KILLS), *last)
        for group in (None, "summary"):
            a, b = (campaign.open(folder, group).load() for folder in (out, whole))
            timings = [name for name in a.data_vars if "seconds" in name]
            xr.testing.assert_equal(a.drop_vars(timings), b.drop_vars(timings))
        print("identical, timings aside")
