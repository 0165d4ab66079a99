"""ln B, the Bayes factor for a source against noise: the phase-averaged likelihood, integrated.

The prior is isotropic in position and orientation, uniform in every phase, log-uniform in strain
over `strain_range`, and uniform or log-uniform in frequency over the band.
"""

from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.model.sky import direction
from tasks.model.waveform import Source
from tasks.search import RANKED, Settings, cube
from tasks.search.avphase import LIKELIHOOD
from tasks.search.fit import fit_of
from tasks.search.nuisance import source_at
from tasks.search.sky_posterior import SkyPosterior
from tasks.search.tables import Tabulator
from tasks.search.tempering import Posterior, temper


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """The point estimate is the likeliest of the samples in the densest part of the sky."""
    basis, strains = tabulator.basis, cube.Strains.between(settings.strain_range)
    posterior = sample(tabulator, data, settings, rng)
    samples = cube.parameters(posterior.points, basis.window, strains)
    sky = SkyPosterior(direction(samples["ra"], samples["dec"]))
    best = sky.densest[np.argmax(posterior.log_likelihood[sky.densest])]
    return fit_of(source_at(posterior.points[best], basis, data, strains), basis, data) | {
        "statistic": posterior.log_evidence,
        "area_50": sky.area(0.5),
        "area_90": sky.area(0.9),
        "samples": samples,
        "sky": sky,
    }


def assess(found: dict[str, Any], source: Source) -> dict[str, float]:
    """Where the truth lies in the posterior. Over sources drawn from the prior, each is uniform."""
    probability, area = found["sky"].searched(direction(source.ra, source.dec))
    ranks = {
        f"rank_{name}": np.mean(found["samples"][name] < getattr(source, name)) for name in RANKED
    }
    return {"searched_probability": probability, "searched_area": area, **ranks}


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    """An integral has no value at a point."""
    return np.nan


def sample(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> Posterior:
    """The posterior, with its points in the coordinates of `cube`."""
    tables, window = tabulator.over_band(data), tabulator.basis.window
    strains, (low, high) = cube.Strains.between(settings.strain_range), window.band

    def from_prior(shares: Floats) -> Floats:
        if settings.frequency_prior == "uniform":
            return shares
        points = shares.copy()
        points[:, cube.FREQUENCY] = window.fraction(low * (high / low) ** shares[:, cube.FREQUENCY])
        return points

    found = temper(
        lambda x: LIKELIHOOD.values(from_prior(x), tables, strains),
        cube.PERIODIC,
        settings.samples,
        rng,
    )
    return found._replace(points=from_prior(found.points))


def sample_strain(
    tabulator: Tabulator,
    data: Floats,
    f_gw: float,
    highest: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Strains drawn from the posterior at one frequency, under a prior uniform up to `highest`;
    and the logarithm of the evidence."""
    tables, strains = tabulator.at(data, f_gw), cube.Strains(0.0, 1.0)
    free = np.arange(len(cube.PERIODIC)) != cube.FREQUENCY
    column = int(free[: cube.STRAIN].sum())

    def log_likelihood(shares: Floats) -> Floats:
        points = np.zeros((len(shares), len(free)))
        points[:, free] = shares
        points[:, cube.STRAIN] = strains.coordinate(highest * shares[:, column])
        return LIKELIHOOD.values(points, tables, strains)

    found = temper(log_likelihood, cube.PERIODIC[free], count, rng)
    return highest * found.points[:, column], found.log_evidence
