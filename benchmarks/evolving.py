"""Is the evolving search accurate, honest and quick?

Usage: python benchmarks/evolving.py DIR [accuracy|rows|calibration|fitted|mock|cost]...

DIR keeps what is done. `mock` needs the public data, and `cost` an idle machine.
"""

import csv
import logging
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import campaign
from campaign.findings.data.verdict import rivalry
from campaign.findings.folder import Findings
from campaign.planning.drafting import draft
from campaign.planning.files import PRESETS
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.statistics import bayes
from tasks.store.reader import Store
from tasks.trial import Trials

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from helpers import DATA

ROWS = [(1e7, 25), (1e9, 10), (1e9, 25), (3e9, 25), (1e9, 60)]


def twenty(home: Path, scenarios: dict, **search: object) -> dict:
    """Every third pulsar of NANOGrav's, with its published distance and the same white noise."""
    lines = (line for line in (PRESETS / "ng15.csv").read_text().splitlines() if line[0] != "#")
    home.mkdir(parents=True, exist_ok=True)
    table = home / "twenty.csv"
    table.write_text("".join(",".join(row[:3]) + "\n" for row in list(csv.reader(lines))[:61:3]))
    array = {"span": "15 yr", "cadence": "30 d", "white_noise": "200 ns", "timing_model": "spin"}
    assumed = {"statistic": "bayes", "signal": "evolving", "band": ["2 nHz", "100 nHz"]}
    return {
        "array": {"table": str(table), **array},
        "search": assumed | search,
        "source": {"signal": "evolving"},
        "scenario": scenarios,
    }


def by_row(home: Path, **search: object) -> dict:
    scenarios = {
        f"{mass:.0e} Msun at {f_gw} nHz": {
            "chirp_mass": f"{mass} Msun",
            "frequency": f"{f_gw} nHz",
            "snr": 20,
            "realizations": 40,
        }
        for mass, f_gw in ROWS
    }
    return twenty(home, scenarios, **search)


def from_prior(home: Path) -> dict:
    scenario = {"strain": "log-uniform", "frequency": "log-uniform", "realizations": 300}
    search = {"strain_range": [2e-15, 6e-14], "frequency_prior": "log-uniform"}
    return twenty(home, {"prior": scenario}, **search)


def inside(ranks: np.ndarray) -> float:
    return np.mean(np.abs(ranks - 0.5) <= 0.45)


def accuracy(home: Path) -> None:
    from plain_evolving import plain_log_likelihood

    drafted = draft(by_row(home))
    trials = drafted.trials()
    for index, scenario in enumerate(trials.plan.scenarios):
        errors = []
        for number in range(10):
            realization = trials.realize(index, number)
            fast = trials.likelihood(realization).value_at(realization.sources[0])
            errors.append(fast - plain_log_likelihood(drafted.pulsars, trials, realization))
        print(f"{scenario.name}: worst error in ln L {np.abs(errors).max():.4f}", flush=True)


def rows(home: Path) -> None:
    for signal in ("evolving", "monochromatic"):
        found = campaign.run(by_row(home, signal=signal), home / signal, quiet=True, report=False)
        trials = Trials.load(Store(home / "evolving" / "results.zarr"))
        for index, name in enumerate(found.scenario.values):
            row = found.isel(scenario=index, restart=0).load()
            realizations = (trials.realize(index, number) for number in range(40))
            at_truth = np.array([trials.likelihood(r).value_at(r.source) for r in realizations])
            loss = at_truth - row.statistic.values
            print(
                f"{signal}, {name}: median ln L {np.median(at_truth):.1f}, ln B "
                f"{np.median(row.statistic):.1f}, loss {np.median(loss):.1f} (most "
                f"{loss.max():.1f}); sky {np.mean(row.searched_probability.values <= 0.9):.2f}, "
                f"frequency {inside(row.rank_f_gw.values):.2f}, amplitude / truth "
                f"{np.median(row.amplitude / row.true_amplitude):.2f}",
                flush=True,
            )


def show_coverage(results: object) -> None:
    found = results.squeeze().load()
    print(f"{found.sizes['realization']} sources; SNR quantiles", end=" ")
    print(np.quantile(found.true_snr, [0.05, 0.25, 0.5, 0.75, 0.95, 1]).round(1))
    print(f"  90% regions hold: sky {np.mean(found.searched_probability.values <= 0.9):.1%}")
    for name in found.data_vars:
        if name.startswith("rank_"):
            print(f"    {name[5:]} {inside(found[name].values):.1%}", flush=True)


def calibration(home: Path) -> None:
    show_coverage(campaign.run(from_prior(home), home / "calibration", quiet=True))


def fitted(home: Path) -> None:
    """The preset `fitted-noise`, with binaries that evolve."""
    table = tomllib.loads((PRESETS / "fitted-noise.toml").read_text())
    table["array"] |= {"distance": "1.2 kpc", "distance_error": "0.15 kpc"}
    table["search"] |= {"signal": "evolving", "samples": 600}
    table["scenario"]["prior"] |= {"signal": "evolving", "realizations": 100}
    show_coverage(campaign.run(table, home / "fitted", quiet=True))


def mock(home: Path) -> None:
    quietly = {"quiet": True, "report": False}
    for red_noise in ("fit", "fixed"):
        for label, index in (("free", {}), ("steep", {"background_gamma": 13 / 3})):
            out = home / f"mock-{red_noise}-{label}"
            model = {"band": ["14 nHz", "23 nHz"], "red_noise": red_noise, **index}
            campaign.search(DATA / "mdc2-g2d3", out, null=1, restarts=1, **model, **quietly)
            found = campaign.skymap(out, samples=500, **quietly)
            print(
                f"{red_noise}, {label} index: ln B {float(found.log_bayes_factor_hd):.2f} "
                f"± {float(found.log_bayes_factor_hd_error):.2f}. {rivalry(Findings.of(out))}",
                flush=True,
            )


def cost(home: Path) -> None:
    """CPU time of one posterior of each kind, tables included, on the same data."""
    for table, count in ((by_row(home), 4), (from_prior(home), 16)):
        trials = draft(table).trials()
        timed(trials, trials.realize(0, 0))  # compiles
        for index, scenario in enumerate(trials.plan.scenarios):
            show_cost(
                scenario.name, [timed(trials, trials.realize(index, r)) for r in range(count)]
            )
    if (DATA / "ng15").exists():
        table = twenty(home, {"data": {"data": "observed", "realizations": 1}})
        trials = draft(table | {"array": {"files": [str(DATA / "ng15")]}, "source": {}}).trials()
        show_cost("24 real pulsars", [timed(trials, trials.observation.weighted) for _ in range(2)])


def timed(trials: Trials, realization: object) -> list[float]:
    seconds = []
    for make in (trials.likelihood, lambda r: MonochromaticLikelihood(r.tabulator, r.data)):
        start = time.process_time()
        bayes.search_model(make(realization), trials.plan.settings, np.random.default_rng(0))
        seconds.append(time.process_time() - start)
    return seconds


def show_cost(label: str, seconds: list[list[float]]) -> None:
    evolving, plain = np.mean(seconds, axis=0)
    print(
        f"{label}: {evolving:.2f} s against {plain:.2f} s, {evolving / plain:.1f} times", flush=True
    )


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    for part in sys.argv[2:] or ("accuracy", "rows", "calibration", "fitted", "mock", "cost"):
        globals()[part](Path(sys.argv[1]).absolute())
