"""One search by each statistic, against the sine baseline and against the array's size.

Usage: python benchmarks/searches.py
"""

import statistics
import tracemalloc

from measure import sine_baseline
from threadpoolctl import threadpool_limits

from campaign.planning.drafting import Draft, draft
from campaign.planning.files import Overrides
from tasks.plan import Triple
from tasks.reduction.basis import Basis
from tasks.trial import Trials


def measure(made: Draft, repeats: int) -> tuple[float, float]:
    """Median seconds of a search, and the peak bytes of the tables and a search."""
    basis = Basis.from_pulsars(made.pulsars, made.plan.band)
    trials, scenarios = Trials(made.plan, basis), len(made.plan.scenarios)
    seconds = [trials.run(Triple(k % scenarios, k, 0))["seconds"] for k in range(repeats)]
    tracemalloc.start()
    Trials(made.plan, basis).run(Triple(0, 0, 0))
    peak = tracemalloc.get_traced_memory()[1] + basis.modes.nbytes
    tracemalloc.stop()
    return statistics.median(seconds), peak


def isotropic(statistic: str, pulsars: int) -> Draft:
    search = {"statistic": statistic, "band": ["2 rad/yr", "20 rad/yr"]}
    return draft(
        {
            "array": {"isotropic": pulsars},
            "search": search,
            "scenario": {"a": {"snr": 30, "realizations": 1}},
        }
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        print(f"sine baseline: {(baseline := sine_baseline()):.2f} s")
        for name in ("glrt", "maxphase", "avphase", "fe", "fp", "bayes"):
            seconds, _ = measure(
                draft("paper", Overrides(statistic=name)), 4 if name == "bayes" else 100
            )
            print(
                f"{name:9} on the paper's campaign: {1e3 * seconds:7.1f} ms, "
                f"{baseline / seconds:5.0f} times faster"
            )
        for name in ("glrt", "maxphase", "avphase", "fe", "fp"):
            sizes = (measure(isotropic(name, pulsars), 3) for pulsars in (10, 100, 1000))
            print(
                f"{name:9} on 10, 100, 1000 pulsars:",
                *(f"{1e3 * s:7.1f} ms {b / 1e6:5.1f} MB;" for s, b in sizes),
            )
