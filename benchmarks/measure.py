"""What the benchmarks share: the sine baseline, and running the command while watching it."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil


def sine_baseline() -> float:
    """CPU seconds of the least that a time-domain search of the paper's must do."""
    x = np.random.default_rng(0).uniform(0, 100, (40, 8, 128))
    start = time.process_time()
    for _ in range(2000):
        np.sin(x)
    return time.process_time() - start


@dataclass
class Usage:
    wall: float = 0.0
    cpu: float = 0.0
    """Of the driver and all its workers."""
    driver_bytes: int = 0
    """Peak resident memory of the process that holds the driver and the scheduler."""
    all_bytes: int = 0
    files: int = 0
    """The most files and folders seen in the watched folder."""


def command_line(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "campaign", *map(str, arguments)]


def command(*arguments: object, watch: Path | None = None) -> Usage:
    """Run `pta-campaign` with these arguments."""
    usage, start = Usage(), time.monotonic()
    line = command_line(*arguments)
    process = psutil.Process(subprocess.Popen(line, stdout=subprocess.DEVNULL).pid)
    looked = 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        time.sleep(0.02)
        if watch and time.monotonic() - looked > 1:
            looked = time.monotonic()
            usage.files = max(usage.files, count_files(watch))
            usage.all_bytes = max(usage.all_bytes, _resident(process))
    if ended[1]:
        raise SystemExit(f"{line} failed")
    usage.wall, usage.cpu = time.monotonic() - start, ended[2].ru_utime + ended[2].ru_stime
    usage.driver_bytes = ended[2].ru_maxrss * 1024  # the largest process: an upper bound
    return usage


def compile_kernels(*statistics: str) -> None:
    """A machine's first search with a statistic compiles its kernels, which is not to be timed."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in statistics:
            tiny = ("--statistic", name, "--realizations", 1, "--no-report")
            command("run", "paper", "--out", Path(scratch, name), *tiny)


def count_files(folder: Path) -> int:
    return sum(len(folders) + len(files) for _, folders, files in os.walk(folder))


def _resident(process: psutil.Process) -> int:
    try:
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    except psutil.NoSuchProcess:
        return 0
