"""How often is something called a detection? Arrays of 20 pulsars, with and without a source.

Usage: python benchmarks/outcomes.py DIR [CASE...]

Each array gets the search of `search --null 100 --restarts 1`, by the product's own functions but
with no cluster. A null is stopped at its fourth realization that is as loud as the data. If that is
number n, p = 4 / n is as valid as the whole sample's (Besag & Clifford 1991). DIR keeps what is
done.
"""

import json
import logging
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.planning.drafting import draft
from tasks.inference.significance import NULLS, examine_peak, search_outcome
from tasks.plan import Triple
from tasks.trial import Trials

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from skies import GAMMA, Sky

NULL = 100
STOP = 4
LOG10_A = -14.3
LEVELS = (0.01, 0.05, 0.1, 0.25, 0.5)
BACKGROUNDS = {
    "hellings-downs": 200,
    "uncorrelated": 50,
    "fixed-index": 50,
    "own-red-noise": 50,
    "fitted-red-noise": 30,
}
ERRORS = {"clock": 10, "ephemeris": 10, "one-pulsar": 10}
CASES = BACKGROUNDS | ERRORS | {"source": 24, "narrow": 3}


def campaign_of(case: str, number: int, home: Path) -> dict:
    pulsars = 8 if case == "fitted-red-noise" else 20
    sky = Sky.white([list(CASES).index(case), number], pulsars, toas=100)
    f_gw = np.geomspace(4e-9, 19e-9, CASES[case])[number]
    array: dict = {"files": [str(home / f"{case}.csv")]}
    search: dict = {"background": "fit", "band": ["2.2 nHz", "20 nHz"]}
    if case in (*BACKGROUNDS, "source"):
        sky.add_background(case != "uncorrelated", LOG10_A)
    if case in ERRORS:
        sky.add_error(case.replace("-", " "), f_gw, snr=8 * 10 ** sky.rng.random())
    if case == "fixed-index":
        search["background_gamma"] = GAMMA
    if case == "own-red-noise":
        array["noise"] = [str(sky.own_red_noise(home / "noise.json"))]
    if case == "fitted-red-noise":
        search["red_noise"] = "fit"
        search["priors"] = {"red_components": 10, "background_components": 10}
    if case == "source":
        sky.add_source(f_gw, 15, LOG10_A)
    if case == "narrow":
        sky.add_source(40e-9, 100)
        search["band"] = ["39.7 nHz", "40.3 nHz"]
    sky.write(home / f"{case}.csv")
    scenarios = {
        "observed": {"data": "observed", "realizations": 1},
        "noise": {"snr": 0, "realizations": NULL},
        "slides": {"data": "slides", "realizations": NULL},
    }
    return {"array": array, "search": search, "scenario": scenarios}


def rank(trials: Trials, scenario: int, statistic: float) -> tuple[int, float]:
    """Return how many of a null are as loud, up to `STOP`, and the false-alarm probability."""
    louder = 0
    for realization in range(NULL):
        louder += int(trials.run(Triple(scenario, realization, 0))["statistic"] >= statistic)
        if louder == STOP:
            return louder, louder / (realization + 1)
    return louder, (louder + 1) / (NULL + 1)


def judge(case: str, number: int, home: Path) -> dict:
    trials = draft(campaign_of(case, number, home)).trials()
    observed = trials.run(Triple(0, 0, 0))
    statistic = observed["statistic"]
    louder, false_alarms = zip(*(rank(trials, null, statistic) for null in (1, 2)), strict=True)
    values = examine_peak(trials.observation, observed["f_gw"])
    values |= {"observed_statistic": statistic, "null_size": [NULL, NULL], "null_louder": louder}
    return {
        "outcome": search_outcome(values, with_slides=True),
        "false_alarms": false_alarms,
        "statistic": statistic,
        "f_gw": observed["f_gw"],
    }


def summarize(case: str, results: list[dict]) -> None:
    print(f"{case}, {len(results)} arrays: {dict(Counter(each['outcome'] for each in results))}")
    if case not in BACKGROUNDS:
        return
    both = np.array([each["false_alarms"] for each in results])
    for name, p in zip([*NULLS.values(), "the larger"], [*both.T, both.max(axis=1)], strict=True):
        print(f"    {name}: p is at most {LEVELS} in {[int(np.sum(p <= x)) for x in LEVELS]}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    home = Path(sys.argv[1]).absolute()
    home.mkdir(parents=True, exist_ok=True)
    for case in sys.argv[2:] or CASES:
        files = [home / f"{case}-{number}.json" for number in range(CASES[case])]
        for number, kept in enumerate(files):
            if not kept.exists():
                kept.write_text(json.dumps(judge(case, number, home)))
        summarize(case, [json.loads(kept.read_text()) for kept in files])
