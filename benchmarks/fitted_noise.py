"""Is fitted noise exact, honest and quick?

Usage: python benchmarks/fitted_noise.py DIR [cases|calibration|backgrounds|pulsars]...

DIR keeps what is done. `cases` needs the shared data.
"""

import logging
import sys
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import campaign
from campaign.planning.drafting import draft
from tasks.likelihood.fitted_noise.estimate import estimate_alone
from tasks.likelihood.monochromatic import MonochromaticLikelihood
from tasks.statistics import bayes

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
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
    for part in sys.argv[2:] or ("cases", "calibration", "backgrounds", "pulsars"):
        globals()[part](Path(sys.argv[1]).absolute())
