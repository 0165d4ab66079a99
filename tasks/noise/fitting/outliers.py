"""The TOAs that the others contradict.

For a probe u, which is one TOA or one epoch, z = uᵀ P r / √(uᵀ P u) is its difference from what all
the other TOAs predict, over the error of that. In the model's noise it is unit normal. A bad TOA
also drags its neighbours' z, so only the worst is taken at a time, and P is updated without it.
"""

import numpy as np
from scipy.special import ndtri

from tasks.arrays import Floats, Integers
from tasks.noise.fitting.likelihood import Solution

THRESHOLD = 5.0
"""Gaussian noise exceeds this |z| once in 1.7 million TOAs."""
EPOCH_THRESHOLD = 10.0
"""Epochs have heavier tails: seven of NANOGrav's 52 pulsars have some between 5 and 9."""
MOST_SHARE = 0.1
"""More TOAs than this share are no outliers, but the pulsar's noise."""
_MOST_STEPS = 1000
_ENOUGH_FOR_A_MEDIAN = 20
_ABSORBED = 1e-6
"""A probe with less than this share of its weight left has a timing parameter to itself."""


def standard_residuals(solution: Solution) -> Floats:
    """Return z of each probe."""
    return _standardize(solution.probed_residuals, solution.probed_precisions, _least(solution))


def find_outliers(solution: Solution, least_scatter: float | None = None) -> tuple[int, ...]:
    """Return the rows of the outliers, from a solution that has every TOA.

    With `least_scatter`, z is judged by its backend's own median scatter, if that is more. This
    finds outliers where the model is wrong, and those that have swollen it.
    """
    variances = solution.whitened.variances
    probes = variances.probes
    residuals = solution.probed_residuals.copy()
    precisions = solution.probed_precisions.copy()
    least = _least(solution)
    is_outlier = np.zeros(probes.shape[0], dtype=bool)
    thresholds = np.where(np.arange(len(residuals)) < len(is_outlier), THRESHOLD, EPOCH_THRESHOLD)
    removed = np.zeros((0, len(residuals)))
    for _ in range(_MOST_STEPS):
        sizes = np.abs(_standardize(residuals, precisions, least))
        if least_scatter is not None:
            sizes /= _scatter(sizes, variances.groups, least_scatter)
        worst = int(np.argmax(sizes / thresholds))
        probe = probes[:, [worst]].toarray()
        with_it = is_outlier | (probe[:, 0] > 0)
        if sizes[worst] < thresholds[worst] or with_it.mean() > MOST_SHARE:
            break
        is_outlier = with_it
        column = probes.T @ solution.weigh(probe)[:, 0] - removed[:, worst] @ removed
        column /= np.sqrt(precisions[worst])
        residuals -= column * residuals[worst] / np.sqrt(precisions[worst])
        precisions -= column**2
        removed = np.vstack([removed, column])
    return tuple(np.flatnonzero(is_outlier).tolist())


def _least(solution: Solution) -> Floats:
    return _ABSORBED * solution.whitened.precisions(solution.whitened.variances.probes)


def _standardize(residuals: Floats, precisions: Floats, least: Floats) -> Floats:
    return residuals / np.sqrt(np.where(precisions > least, precisions, np.inf))


def _scatter(sizes: Floats, groups: Integers, least: float) -> Floats:
    """Return the deviation of z in each probe's group, from the median of |z|."""
    scatter = np.ones(len(sizes))
    for group in np.unique(groups):
        own = sizes[(groups == group) & (sizes > 0)]
        if len(own):
            floor = least if len(own) >= _ENOUGH_FOR_A_MEDIAN else 1.0
            scatter[groups == group] = max(np.median(own) / ndtri(0.75), floor)
    return scatter
