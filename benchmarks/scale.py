"""A million short tasks beside a hundred thousand, unbundled and bundled. Takes about an hour.

Usage: python benchmarks/scale.py [LARGEST]
"""

import sys
import tempfile
from pathlib import Path

from measure import command

CAMPAIGN = """
[array]
preset = "paper"
[search]
band = ["2 rad/yr", "20 rad/yr"]
iterations = 5
[scenario.noise]
snr = 0
realizations = {noise}
[scenario.weak]
snr = 5
realizations = {weak}
"""


def measure(home: Path, tasks: int, bundle: int) -> float:
    file, out = home / f"{tasks}.toml", home / f"{tasks}-{bundle}"
    file.write_text(CAMPAIGN.format(noise=tasks - tasks // 10, weak=tasks // 10))
    run = ("run", file, "--out", out, "--workers", 2, "--bundle", bundle, "--no-report")
    used = command(*run, watch=out)
    print(
        f"{tasks:,} tasks, bundle {bundle}: {used.wall:.0f} s, {tasks / used.wall:.0f} tasks/s, "
        f"{1e3 * used.cpu / tasks:.2f} ms of CPU a task, {used.driver_bytes / 1e6:.0f} MB, "
        f"at most {used.files:,} files; status {command('status', out).wall:.1f} s, "
        f"resuming {command(*run).wall:.1f} s",
        flush=True,
    )
    return used.wall / tasks


if __name__ == "__main__":
    largest = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (measure(Path(scratch), n, 1) for n in (largest // 10, largest))
        print(f"time a task, large over small: {large / small:.2f}", flush=True)
        measure(Path(scratch), largest // 10, 50)
