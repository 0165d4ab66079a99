"""Whether posteriors are honest: P–P curves, coverage, and the scatter between restarts."""

from typing import Any

import numpy as np
from scipy.special import kolmogorov, softmax

from tasks.aggregate.best_restarts import Best
from tasks.arrays import Floats
from tasks.statistics import RANKED
from tasks.store.reader import Store

DISAGREEMENT = 1.0
"""Restarts whose ln B scatter by more than this have not found the same posterior."""
STRONG = 30
_SNR_EDGES = np.geomspace(1, 1000, 19)
AXES: dict[str, Any] = {
    "quantity": ["sky", *RANKED],
    "credibility": np.linspace(0, 1, 101),
    "snr_bin": np.sqrt(_SNR_EDGES[1:] * _SNR_EDGES[:-1]),
}


def calibrate(store: Store, index: int) -> dict[str, Any]:
    scenario = store.plan.scenarios[index]
    best = Best(store, index, scenario.restarts)
    if not len(best):
        return {}

    def by_restart(name: str) -> Floats:
        return store.read(name, index, slice(scenario.realizations), slice(scenario.restarts))[
            best.realizations
        ]

    log_factors = by_restart("statistic")

    def pooled(name: str) -> Floats:
        """Each restart counts in proportion to its evidence."""
        return np.sum(softmax(log_factors, axis=1) * by_restart(name), axis=1)

    area = pooled("area_90")
    values: dict[str, Any] = {
        "median_area_50": np.median(pooled("area_50")),
        "median_area_90": np.median(area),
    }
    if scenario.restarts > 1:
        scatter = log_factors.std(axis=1, ddof=1)
        values |= {
            "statistic_scatter": np.median(scatter),
            "disagreeing": np.mean(scatter > DISAGREEMENT),
        }
    if scenario.injection is None:
        return values
    levels = np.array(
        [pooled("searched_probability"), *(pooled(f"rank_{name}") for name in RANKED)]
    )
    snr = best["true_snr"]
    strong, bins = snr > STRONG, np.digitize(snr, _SNR_EDGES)
    return values | {
        "pp_curve": np.array(
            [np.searchsorted(np.sort(each), AXES["credibility"] + 1e-12) for each in levels]
        )
        / len(best),
        "ks_probability": [uniformity(each) for each in levels],
        "coverage_50": np.mean(levels[0] <= 0.5),
        "coverage_90": np.mean(levels[0] <= 0.9),
        "strong_sources": strong.sum(),
        "strong_coverage_90": np.mean(levels[0, strong] <= 0.9) if strong.any() else np.nan,
        "area_90_by_snr": [
            np.median(area[bins == k]) if k in bins else np.nan for k in range(1, len(_SNR_EDGES))
        ],
    }


def uniformity(levels: Floats) -> float:
    """The Kolmogorov–Smirnov probability, with Stephens's (1970) correction for a finite sample."""
    n, ordered = len(levels), np.sort(levels)
    distance = np.max(np.abs(ordered - (np.arange(n) + 0.5) / n)) + 0.5 / n
    return float(kolmogorov(distance * (np.sqrt(n) + 0.12 + 0.11 / np.sqrt(n))))
