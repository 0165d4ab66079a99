"""The tasks behind `skymap`: independent posteriors of the real data, pooled into a HEALPix map."""

from collections.abc import Sequence

import numpy as np
from dask.delayed import Delayed
from scipy.optimize import isotonic_regression
from scipy.special import logsumexp, softmax

from tasks.aggregate.summary import task
from tasks.aggregate.variables import Group
from tasks.arrays import Floats, Integers
from tasks.likelihood import coordinates
from tasks.samplers.tempering import Posterior, resample
from tasks.sky.credible_regions import SkyPosterior
from tasks.sky.geometry import SQUARE_DEGREES, direction
from tasks.statistics import Settings
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import VARIABLES, Variable
from tasks.trial import Trials

RUNS = 4
REGIONS = (0.5, 0.9)
_ORDERS = range(4, 10)
"""HEALPix orders: NSIDE = 2^order."""
_SHELLS = (0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
_SPLIT = 1000
"""Pixels that are divided at each order."""

POSTERIOR = {
    **{
        f"sample_{name}": Variable(
            ("sample",), VARIABLES[name].units, f"posterior samples of {name}"
        )
        for name in ("ra", "dec", "f_gw", "phase", "amplitude", "inclination", "polarization")
    },
    "log_bayes_factor": Variable((), "1", "ln B, pooled over the runs"),
    "log_bayes_factor_error": Variable((), "1", "standard deviation of the runs' ln B, over √runs"),
    "run_log_bayes_factor": Variable(("run",), "1", "ln B of each independent run"),
    "probability": Variable(("pixel",), "1", "probability in each HEALPix pixel, in nested order"),
    "area": Variable(("region",), "deg2", "area of the smallest region of that probability"),
    "contour_probability": Variable(
        ("region",), "1", "probability of a pixel on that region's edge"
    ),
}


def posterior_task(store: Store, settings: Settings) -> Delayed:
    return task(pool, store, [task(sample, store, settings, run) for run in range(RUNS)], settings)


def sample(store: Store, settings: Settings, run: int) -> Posterior:
    from tasks.statistics import bayes

    trials, index = Trials.of(store), store.plan.observed
    assert index is not None
    return bayes.sample(
        trials.tabulator,
        trials.basis.observed,
        settings,
        store.plan.rng("posterior", index, 0, run),
    )


def pool(store: Store, runs: Sequence[Posterior], settings: Settings) -> Group:
    """Each run counts in proportion to its evidence."""
    factors = np.array([run.log_evidence for run in runs])
    halves = []
    for part in range(2):  # the halves of the pool stay as independent as those of each run
        points = [np.array_split(run.points, 2)[part] for run in runs]
        weights = np.repeat(softmax(factors), len(points[0]))
        halves.append(np.vstack(points)[resample(weights, len(weights), np.random.default_rng(0))])
    samples = coordinates.parameters(
        np.vstack(halves), load_window(store), coordinates.Strains.between(settings.strain_range)
    )
    probability = healpix_map(SkyPosterior(direction(samples["ra"], samples["dec"])))
    descending = np.sort(probability)[::-1]
    inside = np.searchsorted(np.cumsum(descending), REGIONS)
    values = {f"sample_{name}": each for name, each in samples.items()} | {
        "log_bayes_factor": logsumexp(factors) - np.log(len(runs)),
        "log_bayes_factor_error": factors.std(ddof=1) / np.sqrt(len(runs)),
        "run_log_bayes_factor": factors,
        "probability": probability,
        "area": (inside + 1) * 4 * np.pi * SQUARE_DEGREES / len(probability),
        "contour_probability": descending[inside],
    }
    attrs = {
        "strain_range": list(settings.strain_range),
        "frequency_prior": settings.frequency_prior,
    }
    return Group(POSTERIOR, values, {"region": list(REGIONS)}, attrs)


def healpix_map(sky: SkyPosterior) -> Floats:
    """Probabilities in nested order, with pixels small enough for the 50% region.

    Only the likeliest pixels are divided at each order.
    """
    from astropy_healpix import healpix_to_xyz, xyz_to_healpix

    density, pixels = np.zeros(3 * 4 ** _ORDERS[0]), np.arange(3 * 4 ** _ORDERS[0])
    for order in _ORDERS:
        density, pixels = np.repeat(density, 4), (4 * pixels[:, None] + np.arange(4)).ravel()
        steradians = 4 * np.pi / len(density)
        centres = np.stack(healpix_to_xyz(pixels, 2**order, order="nested"), axis=-1)
        density[pixels] = sky.density.blurred(0.4 * np.sqrt(steradians))(centres)
        pixels = pixels[np.argsort(-density[pixels])[:_SPLIT]]
        if order >= 6 and steradians * SQUARE_DEGREES < sky.area(0.5) / 100:
            break
    x, y, z = sky.held_out.T
    return _recalibrated(density, xyz_to_healpix(x, y, z, 2**order, order="nested"))


def _recalibrated(density: Floats, held_out: Integers) -> Floats:
    """A rising function of the density, such that each shell between its contours holds the share
    of the `held_out` pixels that falls in it. It is rising so that regions keep their shapes."""
    heights, which, pixels = np.unique(density, return_inverse=True, return_counts=True)
    contours = np.unique(np.quantile(density[held_out], _SHELLS, method="higher"))
    shell = np.searchsorted(contours[contours > heights[0]], heights, side="right")
    size = np.bincount(shell, pixels)
    wanted = (np.bincount(shell[which[held_out]], minlength=len(size)) + 0.5) / size
    log_wanted = np.log(isotonic_regression(wanted, weights=size).x) + 1e-3 * np.arange(len(size))
    log_heights = np.log(heights)
    for _ in range(4):
        log_means = np.log(np.bincount(shell, pixels * np.exp(log_heights)) / size)
        log_heights = log_heights + np.interp(log_heights, log_means, log_wanted - log_means)
    probability = np.exp(log_heights)[which]
    return probability / probability.sum()
