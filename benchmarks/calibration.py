"""Are sky regions and upper limits honest? Sources are drawn from the prior. About 10 minutes.

Usage: python benchmarks/calibration.py DIR [FEATHER_FOLDER]
With a folder of real data, their sampling and noise are tested too.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import campaign
from campaign.planning.drafting import draft
from tasks.inference.pin import Pin
from tasks.inference.space import Space
from tasks.reduction.basis import Basis
from tasks.signals.source import strain_per_amplitude
from tasks.trial import Trials

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
from pooled import pooled_limits

INJECTIONS = 1000
HIGHEST = 2e-15
"""The top of the limits' prior: an SNR near 12, so that some sources are seen and some not."""


def show(label: str, results: object) -> None:
    row = campaign.summary(results).isel(scenario=0)
    snr = np.quantile(results.true_snr, [0, 0.05, 0.5, 0.95, 1]).round(1)
    print(
        f"{label}: {int(row.finished)} sources, SNR quantiles {snr}, "
        f"{float(row.median_seconds):.2f} s a map (longest {float(results.seconds.max()):.2f} "
        f"s)\n  in the 50% and 90% regions: {float(row.coverage_50):.1%}, "
        f"{float(row.coverage_90):.1%}; above SNR 30: {float(row.strong_coverage_90):.1%} of "
        f"{int(row.strong_sources)}\n  KS probabilities: "
        f"{row.ks_probability.to_series().round(3).to_dict()}",
        flush=True,
    )


@cache
def limit_trials() -> Trials:
    threadpool_limits(1)
    search = {"band": ["2 rad/yr", "20 rad/yr"], "strain_range": [1e-25, HIGHEST]}
    scenario = {"strain": "uniform", "frequency": "50 nHz", "realizations": INJECTIONS}
    made = draft({"array": {"preset": "paper"}, "search": search, "scenario": {"prior": scenario}})
    return Trials(made.plan, Basis.from_pulsars(made.pulsars, made.plan.band))


def covered(number: int) -> bool:
    trials = limit_trials()
    realization = trials.realize(0, number)
    source = realization.sources[0]
    space = Space(
        trials.likelihood(realization), trials.basis, Pin.uniform_strain(source.f_gw, HIGHEST)
    )
    limit, _ = pooled_limits(space, seed=number)
    return limit.value >= source.amplitude * strain_per_amplitude(source.f_gw)


if __name__ == "__main__":
    home = Path(sys.argv[1])
    show("paper", campaign.run("calibration", home / "paper", quiet=True))
    if sys.argv[2:]:
        search = {
            "statistic": "bayes",
            "band": ["2 nHz", "100 nHz"],
            "strain_range": [2e-14, 3e-13],
        }
        table = {
            "array": {"files": sys.argv[2:]},
            "search": search,
            "scenario": {"prior": {"strain": "log-uniform", "realizations": 500}},
        }
        show("real array", campaign.run(table, home / "real", quiet=True))
    with ProcessPoolExecutor() as pool:
        print(
            f"95% limits cover {np.mean(list(pool.map(covered, range(INJECTIONS)))):.1%} of "
            f"{INJECTIONS} injections"
        )
