"""How often is something called a detection? Arrays of 30 pulsars, with and without a source.

Usage: python benchmarks/outcomes.py DIR [CASE...]

Each array gets the search of `search --null 100 --restarts 1`, by the product's own functions but
with no cluster. Its nulls are stopped once they cannot give a detection. DIR keeps what is done.
"""

import json
import logging
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.planning.drafting import draft
from tasks.inference.verdict import examine_peak, search_outcome
from tasks.plan import Triple

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from skies import GAMMA, LOG10_A, Sky

NULL = 100
SOURCES = 48
CASES = {
    "hellings-downs": 100,
    "uncorrelated": 30,
    "own-red-noise": 30,
    "clock": 30,
    "ephemeris": 30,
    "one-pulsar": 30,
    "source": SOURCES,
    "source-told": SOURCES,
    "narrow": 5,
    "faint": SOURCES,
}
"""`source-told` has the arrays of `source`. They are searched with `--background none` and the true
`--common`, and judged by their nulls alone. `faint` has a source and no background, and counts the
arrays in which the fit finds one all the same: in the others, it changes no number."""


def campaign_of(case: str, number: int, home: Path) -> dict:
    kind = case.removesuffix("-told")
    sky = Sky.white([list(CASES).index(kind), number])
    f_gw = np.geomspace(5e-9, 60e-9, CASES[case])[number]
    array: dict = {"files": [str(home / f"{case}.csv")]}
    search: dict = {"background": "fit" if case == kind else "none"}
    if kind in ("hellings-downs", "uncorrelated", "own-red-noise", "source"):
        sky.add_background(correlated=kind != "uncorrelated")
    if kind in ("clock", "ephemeris", "one-pulsar"):
        sky.add_error(kind.replace("-", " "), f_gw, snr=8 * 10 ** sky.rng.random())
    if kind == "own-red-noise":
        array["noise"] = [str(sky.own_red_noise(home / "noise.json"))]
    if kind == "source":
        sky.add_source(f_gw, 15, LOG10_A)
    if kind == "faint":
        sky.add_source(f_gw, 8)
    if kind == "narrow":
        sky.add_source(40e-9, 100)
        search["band"] = ["39.7 nHz", "40.3 nHz"]
    if case == "source-told":
        array["common"] = {"log10_amplitude": LOG10_A, "gamma": GAMMA, "components": 30}
    sky.write(home / f"{case}.csv")
    scenarios = {
        "observed": {"data": "observed", "realizations": 1},
        "noise": {"snr": 0, "realizations": NULL},
        "slides": {"data": "slides", "realizations": NULL},
    }
    return {"array": array, "search": search, "scenario": scenarios}


def judged(case: str, number: int, home: Path) -> dict:
    made = draft(campaign_of(case, number, home))
    if case == "faint":
        return {"outcome": "weighted" if made.reduced.background[1].found else "unchanged"}
    trials = made.trials()
    observed = trials.run(Triple(0, 0, 0))

    def louder(null: int) -> int:
        values = (trials.run(Triple(null, k, 0))["statistic"] for k in range(NULL))
        return int(any(value >= observed["statistic"] for value in values))

    values = examine_peak(trials, observed["f_gw"])
    values |= {"observed_statistic": observed["statistic"], "null_size": [NULL, NULL]}
    at_best = search_outcome(values | {"null_louder": [0, 0]}, with_slides=True)
    if case == "source-told":
        at_best = "detection"
    outcome = "none" if louder(1) else at_best
    if outcome == "detection" and louder(2):
        outcome = "none"
    fit = made.reduced.background[1]
    return {
        "outcome": outcome,
        "f_gw": observed["f_gw"],
        "background": fit and fit.found and [fit.best.log10_amplitude, fit.best.gamma],
        "line": fit and fit.line,
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    home = Path(sys.argv[1]).absolute()
    home.mkdir(parents=True, exist_ok=True)
    for case in sys.argv[2:] or CASES:
        outcomes = Counter()
        for number in range(CASES[case]):
            kept = home / f"{case}-{number}.json"
            if not kept.exists():
                kept.write_text(json.dumps(judged(case, number, home)))
            outcomes[json.loads(kept.read_text())["outcome"]] += 1
        print(f"{case}, {CASES[case]} arrays: {dict(outcomes)}", flush=True)
