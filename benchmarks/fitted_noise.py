"""Is fitted noise exact, honest and quick?

Usage: python benchmarks/fitted_noise.py DIR [cases|calibration|backgrounds|real|seeds|pulsars]...

DIR keeps what is done. `cases` and `real` need the public data, and `real` an idle machine.
"""

import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from measure import command
from threadpoolctl import threadpool_limits

import campaign
from campaign.planning.drafting import draft
from tasks.inference.pinned.limit import limit_and_map
from tasks.inference.pinned.pin import Pin
from tasks.likelihood.fitted_noise.estimate import estimate_alone
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.stages import load_stage
from tasks.statistics import bayes
from tasks.store.reader import Store
from tasks.trial import Trials

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from helpers import DATA
from targeted import NAMES, expected, targeted, trials_of_case

BACKGROUND = {"log10_amplitude": -14.62, "gamma": 13 / 3}


def simulated(pulsars: int, realizations: int, **search: object) -> dict:
    array = {"span": "15 yr", "cadence": "30 d", "white_noise": "250 ns", "timing_model": "spin"}
    fitted = {"statistic": "bayes", "red_noise": "fit", "background": "fit"}
    return {
        "array": {"isotropic": pulsars, **array},
        "search": {"band": ["2 nHz", "30 nHz"], "frequency_prior": "log-uniform"} | fitted | search,
        "scenario": {"none": {"snr": 0, "background": BACKGROUND, "realizations": realizations}},
    }


def cases(home: Path) -> None:
    """The control fixes the noise at its likeliest values with no source."""
    for name in NAMES:
        case = expected(name)
        trials = trials_of_case(name)
        weighting = trials.simulator.weighting(estimate_alone(trials.observation.survey))
        likelihoods = {
            "fitted": trials.observation.likelihood,
            "fixed": MonochromaticLikelihood(weighting.tabulator, weighting.basis.observed),
        }
        print(f"{name}: exact ln B {case['log_bayes_factor']}, limit {case['strain_limit']}")
        for label, likelihood in likelihoods.items():
            log_factor, limit = targeted(likelihood, weighting.basis, case)
            print(f"  {label}: {log_factor:.2f}, {limit:.3g}")


def calibration(home: Path) -> None:
    found = campaign.run("fitted-noise", home / "calibration", quiet=True).squeeze().load()
    print(f"{found.sizes['realization']} arrays; SNR quantiles", end=" ")
    print(np.quantile(found.true_snr, [0.05, 0.5, 0.95, 1]).round(1))
    print(f"  90% regions hold: sky {np.mean(found.searched_probability.values <= 0.9):.1%}")
    for name in found.data_vars:
        if name.startswith("rank_"):
            print(f"    {name[5:]} {np.mean(np.abs(found[name].values - 0.5) <= 0.45):.1%}")
    row = campaign.summary(home / "calibration").isel(scenario=0)
    print(f"  KS probabilities: {row.ks_probability.to_series().round(3).to_dict()}")


def backgrounds(home: Path) -> None:
    found = campaign.run(simulated(20, 30, samples=1000), home / "backgrounds", quiet=True)
    for name in ("statistic", "log_bayes_factor_hd", "log_bayes_factor_hd_error"):
        print(
            f"{name}: median {np.median(found[name]):.2f}, largest {np.max(found[name].values):.2f}"
        )


def real(home: Path) -> None:
    out = home / "real"
    data = DATA / "ng15-hdf5", "--noise", DATA / "ng15-noise" / "15yr_wn_dict.json"
    model = (
        "--red-noise",
        "fit",
        "--signal",
        "monochromatic",
        "--band",
        "2nHz",
        "100nHz",
        "--null",
        1,
    )
    for arguments in (("search", *data, *model, "--out", out), ("skymap", out)):
        usage = command(*arguments, "--workers", 2, watch=out)
        print(f"{arguments[0]}: {usage.wall:.0f} s, {usage.all_bytes / 1e9:.1f} GB", flush=True)
    noise = campaign.open(out, "noise")
    for name in ("background_log10_amplitude", "background_gamma"):
        print(f"{name}: {np.quantile(noise[name], [0.05, 0.5, 0.95]).round(2)}")
    for group in (noise, campaign.open(out, "posterior")):
        scalars = [name for name in group if not group[name].dims and "edge" not in name]
        print({name: round(float(group[name]), 2) for name in scalars}, flush=True)


def seeds(home: Path) -> None:
    """The sky map of `real` with two more seeds, and one limit. Tables hold no random number."""
    store = Store(home / "real" / "results.zarr").for_posteriors
    trials = Trials.load(store)
    stage = load_stage(store.stages()["posterior"])
    for seed in (2, 3):
        trials.plan = replace(store.plan, seed=seed)
        runs = [stage.run(trials, 0, restart) for restart in range(stage.restarts)]
        recorded = {name: np.array([[each[name] for each in runs]]) for name in runs[0]}
        values = stage.pool(store, recorded).values
        scalars = [name for name in values if name.startswith("log_bayes")]
        print(seed, {name: round(float(values[name]), 2) for name in scalars}, flush=True)
    rng = np.random.default_rng(0)
    (limit, error), _ = limit_and_map(
        trials.observation.space(Pin.uniform_strain(6e-9, 1e-11)), 2000, rng
    )
    print(f"95% limit at 6 nHz: {limit:.3g} ± {error:.1g}")


def pulsars(home: Path) -> None:
    """CPU seconds of the uncorrelated posterior, tables included."""
    for count in (4, 20, 60, 200):  # the first compiles
        trials = draft(simulated(count, 1)).trials()
        start = time.process_time()
        likelihood = trials.likelihood(trials.realize(0, 0))
        bayes.sample(likelihood, trials.plan.settings, np.random.default_rng(0))
        seconds = time.process_time() - start
        print(f"{count} pulsars: {seconds:.1f} s, {seconds / count:.2f} s each", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    threadpool_limits(1)
    for part in sys.argv[2:] or ("cases", "calibration", "backgrounds", "real", "seeds", "pulsars"):
        globals()[part](Path(sys.argv[1]).absolute())
