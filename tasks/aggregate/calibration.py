"""Whether posteriors are honest: P–P curves, coverage, and the scatter between restarts."""

import numpy as np
from scipy.special import kolmogorov, softmax

from tasks.aggregate.best_restarts import Best
from tasks.aggregate.groups import Values, scenario_variables
from tasks.arrays import Floats
from tasks.store.reader import Store

DISAGREEMENT = 1.0
"""Restarts whose ln B scatter by more than this have not found the same posterior."""
STRONG = 30
_SNR_EDGES = np.geomspace(1, 1000, 19)
_CREDIBILITY = np.linspace(0, 1, 101)

VARIABLES = {
    **scenario_variables(
        statistic_scatter=("1", "median standard deviation of ln B between restarts"),
        disagreeing=("1", "share of realizations in which that is above 1"),
        median_area_50=("deg2", "median area of the posterior's 50% sky region"),
        median_area_90=("deg2", "median area of its 90% region"),
        coverage_50=("1", "share of sources inside their 50% sky region"),
        coverage_90=("1", "share of sources inside their 90% sky region"),
        strong_sources=("1", "sources with an SNR above 30", "int64"),
        strong_coverage_90=("1", "share of those inside their 90% sky region"),
    ),
    **scenario_variables(
        "quantity",
        ks_probability=("1", "Kolmogorov–Smirnov probability that the P–P curve is straight"),
    ),
    **scenario_variables(
        "quantity",
        "credibility",
        pp_curve=("1", "share of sources at or below this credible level"),
    ),
    **scenario_variables(
        "snr_bin",
        area_90_by_snr=("deg2", "median area of the 90% region, by injected SNR"),
    ),
}


def axes(store: Store) -> Values:
    return {
        "quantity": ["sky", *(each.name for each in store.plan.ranked)],
        "credibility": _CREDIBILITY,
        "snr_bin": np.sqrt(_SNR_EDGES[1:] * _SNR_EDGES[:-1]),
    }


def calibrate(store: Store, index: int) -> Values:
    scenario = store.plan.scenarios[index]
    best = Best(store, index)
    if not len(best):
        return {}

    def read_restarts(name: str) -> Floats:
        box = index, slice(scenario.realizations), slice(scenario.restarts)
        return store.read(name, *box)[best.realizations]

    log_factors = read_restarts("statistic")

    def evidence_mean(name: str) -> Floats:
        """Average a variable over the restarts, weighting each by its evidence."""
        return np.sum(softmax(log_factors, axis=1) * read_restarts(name), axis=1)

    area = evidence_mean("area_90")
    values: Values = {
        "median_area_50": np.median(evidence_mean("area_50")),
        "median_area_90": np.median(area),
    }
    if scenario.restarts > 1:
        scatter = log_factors.std(axis=1, ddof=1)
        values["statistic_scatter"] = np.median(scatter)
        values["disagreeing"] = np.mean(scatter > DISAGREEMENT)
    if scenario.source is None:
        return values

    sky = evidence_mean("searched_probability")
    levels = [sky, *(evidence_mean(f"rank_{each.name}") for each in store.plan.ranked)]
    strong = best["true_snr"] > STRONG
    bins = np.digitize(best["true_snr"], _SNR_EDGES)
    return values | {
        "pp_curve": np.array([_pp_curve(each) for each in levels]),
        "ks_probability": [uniformity(each) for each in levels],
        "coverage_50": np.mean(sky <= 0.5),
        "coverage_90": np.mean(sky <= 0.9),
        "strong_sources": strong.sum(),
        "strong_coverage_90": np.mean(sky[strong] <= 0.9) if strong.any() else np.nan,
        "area_90_by_snr": [
            np.median(area[bins == k]) if k in bins else np.nan for k in range(1, len(_SNR_EDGES))
        ],
    }


def _pp_curve(levels: Floats) -> Floats:
    """Return the empirical CDF of the credible levels; NaN if the parameter was not simulated."""
    if np.isnan(levels).any():
        return np.full(len(_CREDIBILITY), np.nan)
    return np.searchsorted(np.sort(levels), _CREDIBILITY + 1e-12) / len(levels)


def uniformity(levels: Floats) -> float:
    """The Kolmogorov–Smirnov probability, with Stephens's (1970) correction for a finite sample."""
    n = len(levels)
    distance = np.max(np.abs(np.sort(levels) - (np.arange(n) + 0.5) / n)) + 0.5 / n
    return float(kolmogorov(distance * (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))))
