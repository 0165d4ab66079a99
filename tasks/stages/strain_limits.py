"""The tasks behind `upper_limits`: the 95% upper limit on strain, one frequency to a task."""

from collections.abc import Sequence

import numpy as np
from dask.delayed import Delayed
from scipy.special import softmax

from tasks.aggregate.summary import task
from tasks.aggregate.variables import Group
from tasks.arrays import Floats
from tasks.constants import YEAR
from tasks.likelihood.frequency_tables import Tabulator
from tasks.signals.monochromatic import binary_strain
from tasks.store.reader import Store
from tasks.store.registry import Variable
from tasks.trial import Trials

CREDIBILITY = 0.95
_RUNS = 3

LIMITS = {
    "strain_limit": Variable(("f_gw",), "1", "95% upper limit on h₀, under a prior uniform in it"),
    "strain_limit_error": Variable(
        ("f_gw",), "1", "its error, from the scatter of independent runs"
    ),
    "prior_limited": Variable(("f_gw",), "1", "1 where the limit is above half the prior's top"),
    "excluded_distance": Variable(
        ("f_gw",), "Mpc", "distance at which the chirp mass gives that strain"
    ),
}


def limits_task(store: Store, count: int, highest: float, chirp_mass: float) -> Delayed:
    """Frequencies are evenly spaced in their logarithm; 1/yr and 2/yr are added."""
    low, high = store.plan.band
    f_gw = np.union1d(
        np.geomspace(low, high, count), [n / YEAR for n in (1, 2) if low < n / YEAR < high]
    )
    found = [task(limit, store, number, f, highest) for number, f in enumerate(f_gw.tolist())]
    return task(curve, f_gw, found, highest, chirp_mass)


def limit(store: Store, number: int, f_gw: float, highest: float) -> tuple[float, float]:
    assert store.plan.observed is not None
    trials = Trials.of(store)
    rng = store.plan.rng("limit", store.plan.observed, number)
    return upper_limit(
        trials.tabulator, trials.basis.observed, f_gw, highest, store.plan.settings.samples, rng
    )


def upper_limit(
    tabulator: Tabulator,
    data: Floats,
    f_gw: float,
    highest: float,
    samples: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The limit from a few independent runs, pooled by their evidence, and its error."""
    from tasks.statistics.bayes import sample_strain

    strains, evidence = zip(
        *(sample_strain(tabulator, data, f_gw, highest, samples, rng) for _ in range(_RUNS)),
        strict=True,
    )
    weights = np.repeat(softmax(evidence), samples)
    pooled = np.quantile(np.ravel(strains), CREDIBILITY, weights=weights, method="inverted_cdf")
    return float(pooled), float(
        np.quantile(strains, CREDIBILITY, axis=1).std(ddof=1) / np.sqrt(_RUNS)
    )


def curve(
    f_gw: Floats, found: Sequence[tuple[float, float]], highest: float, chirp_mass: float
) -> Group:
    strain, error = np.transpose(found)
    values = {
        "strain_limit": strain,
        "strain_limit_error": error,
        "prior_limited": (strain > highest / 2).astype(int),
        "excluded_distance": np.array([binary_strain(chirp_mass, 1.0, f) for f in f_gw]) / strain,
    }
    return Group(
        LIMITS, values, {"f_gw": f_gw}, {"highest_strain": highest, "chirp_mass_msun": chirp_mass}
    )
