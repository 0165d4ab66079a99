"""The tasks behind `skymap`: independent posteriors of the real data, pooled into a HEALPix map."""

from collections.abc import Sequence

import numpy as np
from dask.delayed import Delayed
from scipy.special import logsumexp, softmax

from tasks.aggregate.summary import task
from tasks.aggregate.variables import Group
from tasks.arrays import Floats
from tasks.model.sky import SQUARE_DEGREES, direction
from tasks.search import Settings, cube
from tasks.search.sky_posterior import SkyPosterior
from tasks.search.tempering import Posterior, resample
from tasks.store.inputs import load_window
from tasks.store.reader import Store
from tasks.store.registry import VARIABLES, Variable
from tasks.trial import Trials

RUNS = 4
REGIONS = (0.5, 0.9)
_ORDERS = range(4, 10)
"""HEALPix orders: NSIDE = 2^order."""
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
    from tasks.search import bayes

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
    samples = cube.parameters(
        np.vstack(halves), load_window(store), cube.Strains.between(settings.strain_range)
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

    Only the likeliest pixels are divided at each order. The shells between contours are then
    scaled to hold the share of the held-out samples that falls in them.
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
    held = density[xyz_to_healpix(x, y, z, 2**order, order="nested")]
    contours = np.unique(np.quantile(held, [0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7], method="higher"))
    shell, shells = np.searchsorted(contours, density, side="right"), len(contours) + 1
    wanted = np.bincount(np.searchsorted(contours, held, side="right"), minlength=shells) + 0.5
    probability = (
        density * (wanted / np.maximum(np.bincount(shell, density, shells), 1e-300))[shell]
    )
    return probability / probability.sum()
