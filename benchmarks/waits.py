"""Where a user waits: this checkout's time beside a release's, in one run.

Usage: python benchmarks/waits.py RELEASED_CHECKOUT DIR PART...
Both run in this Python's environment. Nothing else should be running.

    searches  one search by glrt, avphase and bayes
    paper     `run paper` with its report, and the report alone
    limits    `upper-limits` on the 52 NANOGrav pulsars, with fixed noise
    install   `make run` in a fresh clone, with no cache of packages or kernels
"""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from analysis import MODEL, NG15
from measure import sine_baseline

import campaign

SEARCHES = {"glrt": 200, "avphase": 200, "bayes": 24}
TURNS = 3
"""Each side runs a command so many times, and the medians are compared."""

TIME_SEARCHES = """
import sys
from threadpoolctl import threadpool_limits
from campaign.planning.drafting import draft
from campaign.planning.files import Overrides
from tasks.plan import Triple

threadpool_limits(1)
trials = draft("paper", Overrides(statistic=sys.argv[1])).trials()
for number in map(int, sys.stdin):
    print(trials.run(Triple(number % 4, number, 0))["seconds"], flush=True)
"""


def python(checkout: Path, *arguments: object) -> list[object]:
    """Return the command line that runs this Python on a checkout's code."""
    return ["env", f"PYTHONPATH={checkout}", sys.executable, "-P", *arguments]


def wall_seconds(*line: object, **options: object) -> float:
    start = time.monotonic()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    subprocess.run(list(map(str, line)), check=True, **quiet, **options)
    return time.monotonic() - start


def command(checkout: Path, *arguments: object) -> float:
    return wall_seconds(*python(checkout, "-m", "campaign", *arguments))


def say(what: str, released: float, ours: float) -> None:
    print(f"{what}: {released:.4g} s, now {ours:.4g} s: {released / ours:.2f} times", flush=True)


def searches(checkouts: dict[str, Path], home: Path) -> None:
    """The two take turns on one core, so that a change in the machine's speed meets both."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    for name, count in SEARCHES.items():
        lines = (python(each, "-c", TIME_SEARCHES, name) for each in checkouts.values())
        timers = [subprocess.Popen(line, **pipes) for line in lines]
        seconds = np.empty((count, len(timers)))
        baselines = []
        for number in range(count):
            for side, timer in enumerate(timers):
                print(number, file=timer.stdin, flush=True)
                seconds[number, side] = float(timer.stdout.readline())
            if number % (count // 4) == 0:
                baselines.append(sine_baseline())
        for timer in timers:
            timer.communicate()
        medians = np.median(seconds, axis=0)
        say(name, *medians)
        print(f"  times the sine baseline's speed: {(np.median(baselines) / medians).round(1)}")
    os.sched_setaffinity(0, cores)


def paper(checkouts: dict[str, Path], home: Path) -> None:
    for side, checkout in checkouts.items():
        command(checkout, "run", "paper", "--out", home / f"warm-{side}", "--realizations", 10)

    def run(side: str) -> tuple[float, float]:
        """Return the wall time, and its ratio to the searches' CPU time."""
        shutil.rmtree(home / side, ignore_errors=True)
        wall = command(checkouts[side], "run", "paper", "--out", home / side)
        return wall, wall / float(campaign.open(home / side).seconds.sum())

    turns = [[run(side) for side in checkouts] for _ in range(TURNS)]
    walls, ratios = np.median(turns, axis=0).T
    say("run paper", *walls)
    print(f"  times the searches' CPU time: {ratios.round(2)}")
    turns = [
        [command(checkout, "report", home / side) for side, checkout in checkouts.items()]
        for _ in range(TURNS)
    ]
    say("report", *np.median(turns, axis=0))


def limits(checkouts: dict[str, Path], home: Path) -> None:
    """Each starts from a copy of the release's search. A first small run compiles the kernels."""
    searched = home / "searched"
    if not searched.exists():
        small = ("--null", 1, "--restarts", 1, "--no-report", "--out", searched)
        command(checkouts["released"], "search", NG15, *MODEL, *small)

    def run(side: str) -> float:
        shutil.rmtree(home / side, ignore_errors=True)
        out = shutil.copytree(searched, home / side)
        command(checkouts[side], "upper-limits", out, "--frequencies", 2, "--no-report")
        return command(checkouts[side], "upper-limits", out, "--no-report")

    turns = [[run(side) for side in checkouts] for _ in range(TURNS)]
    say("upper-limits", *np.median(turns, axis=0))
    released, ours = (campaign.open(home / side, "upper_limits") for side in checkouts)
    change = (ours.strain_limit / released.strain_limit - 1).values
    print(f"  {len(change)} limits differ by {change.mean():.1%} ± {change.std():.1%}")


def install(checkouts: dict[str, Path], home: Path) -> None:
    seconds = []
    for side, checkout in checkouts.items():
        place = home / f"fresh-{side}"
        shutil.rmtree(place, ignore_errors=True)
        commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)
        wall_seconds("git", "clone", checkouts["ours"], place / "clone")
        wall_seconds("git", "checkout", commit.strip(), cwd=place / "clone")
        environment = os.environ | {"XDG_CACHE_HOME": str(place / "cache")}
        seconds.append(wall_seconds("make", "run", cwd=place / "clone", env=environment))
        shutil.rmtree(place)
    say("make run", *seconds)


if __name__ == "__main__":
    both = {"released": Path(sys.argv[1]).absolute(), "ours": Path(__file__).absolute().parents[1]}
    # Both get compiled bytecode, as an installed package has, even in a read-only checkout.
    os.environ["PYTHONPYCACHEPREFIX"] = str(Path(sys.argv[2]).absolute() / "bytecode")
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    parts = {each.__name__: each for each in (searches, paper, limits, install)}
    for part in sys.argv[3:]:
        folder = Path(sys.argv[2]).absolute() / part
        folder.mkdir(parents=True, exist_ok=True)
        parts[part](both, folder)
