"""ln B, the Bayes factor for a source against noise: the phase-averaged likelihood, integrated.

The prior is isotropic in position and orientation, uniform in every phase, log-uniform in strain
over `strain_range`, and uniform or log-uniform in frequency over the band.
"""

import math
from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood import coordinates
from tasks.likelihood.best_fit import fit_of
from tasks.likelihood.frequency_tables import Tabulator
from tasks.likelihood.source_likelihood import source_at
from tasks.samplers.proposal import Guide, rough_log_likelihood
from tasks.samplers.tempering import Posterior, temper
from tasks.signals.monochromatic import Source
from tasks.sky.credible_regions import SkyPosterior
from tasks.sky.geometry import direction
from tasks.statistics import RANKED, Settings
from tasks.statistics.avphase import LIKELIHOOD

_CELLS_A_CYCLE, _STRAIN_CELLS = 4, 48
"""The guide's grid."""


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """The point estimate is the likeliest of the samples in the densest part of the sky."""
    basis, strains = tabulator.basis, coordinates.Strains.between(settings.strain_range)
    posterior = sample(tabulator, data, settings, rng)
    samples = coordinates.parameters(posterior.points, basis.window, strains)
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
    strains, (low, high) = coordinates.Strains.between(settings.strain_range), window.band

    def frequency(share: Floats) -> Floats:
        """The one with this share of the prior below it."""
        if settings.frequency_prior == "uniform":
            return window.frequency(share)
        return low * (high / low) ** share

    def from_prior(shares: Floats) -> Floats:
        points = shares.copy()
        points[:, coordinates.FREQUENCY] = window.fraction(
            frequency(shares[:, coordinates.FREQUENCY])
        ).clip(0, 1)
        return points

    edges = np.linspace(0, 1, math.ceil(_CELLS_A_CYCLE * window.cycles) + 1)
    if settings.frequency_prior != "uniform":
        edges = np.log(window.frequency(edges) / low) / math.log(high / low)
    levels = np.linspace(0, 1, _STRAIN_CELLS + 1)
    strain = np.exp(strains.log_lowest + strains.log_ratio * _middles(levels))
    rough = rough_log_likelihood(tabulator.basis, data, frequency(_middles(edges)), strain)
    found = temper(
        lambda x: LIKELIHOOD.values(from_prior(x), tables, strains),
        Guide.of((coordinates.FREQUENCY, coordinates.STRAIN), (edges, levels), rough),
        coordinates.PERIODIC,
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
    tables, strains = tabulator.at(data, f_gw), coordinates.Strains(0.0, 1.0)
    free = np.arange(len(coordinates.PERIODIC)) != coordinates.FREQUENCY
    column = int(free[: coordinates.STRAIN].sum())

    def log_likelihood(shares: Floats) -> Floats:
        points = np.zeros((len(shares), len(free)))
        points[:, free] = shares
        points[:, coordinates.STRAIN] = strains.coordinate(highest * shares[:, column])
        return LIKELIHOOD.values(points, tables, strains)

    # A limit is set by the posterior's tail, where pulsars are blind, which a guide would starve.
    found = temper(log_likelihood, Guide.flat(), coordinates.PERIODIC[free], count, rng)
    return highest * found.points[:, column], found.log_evidence


def _middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2
