"""A seven-dimensional search in which each pulsar's phase is maximized (`maxphase`) or integrated
out (`avphase`). The swarm starts from the best Earth-term fits, and its best points are polished.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import ANY_STRAIN, PERIODIC, Strains
from tasks.likelihood.monochromatic import log_likelihood, source_at, sum_over_pulsars
from tasks.reduction.basis import evaluate_source
from tasks.reduction.frequency_tables import Tables, Tabulator, Workspace, workspace
from tasks.reduction.window import Window
from tasks.samplers.polish import polish
from tasks.samplers.swarm import THOROUGH, Economy, Swarm, candidates, launch, move, report
from tasks.signals.source import Source
from tasks.simd.jit import variant
from tasks.simd.vectors import WIDTH
from tasks.statistics import Settings, fe, fp

_SKY_POINTS = 100
_CANDIDATES = 600
_ECONOMY = Economy(pull_bits=16, tolerance=1e-4)
POLISHED = 3
_EDGE = 0.01
"""Within this share of the range of log strain, a result is at its edge."""


@dataclass(frozen=True)
class SwarmSearch:
    averaged: bool
    """Whether pulsar phases are integrated out. The swarm then uses the rough integral and lets
    converged particles rest, since it only has to find the peaks for the polish."""

    def search(
        self, tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
    ) -> dict[str, Any]:
        basis = tabulator.basis
        tables = tabulator.over_band(data)
        strains = Strains.from_range(settings.strain_range)
        particles = settings.swarm.particles

        def fitness(points: Floats, rough: bool = False) -> Floats:
            return log_likelihood(points, tables, strains, self.averaged, rough)

        guesses = _guesses(basis.window, tables, strains, max(_CANDIDATES, particles), rng)
        starts = guesses[np.argsort(-fitness(guesses, self.averaged))[:particles]]
        economy = _ECONOMY if self.averaged else THOROUGH
        swarm = launch(settings.swarm, PERIODIC, rng, rng.permutation(starts), economy)
        _flight(self.averaged)(swarm, tables, strains, workspace(), self.averaged)

        widths = polishing_widths(basis.window, strains, len(PERIODIC))
        point, swarm_fitness = polish(fitness, _leaders(swarm), PERIODIC, widths)
        source = source_at(point, basis, data, strains)
        return evaluate_source(source, basis, data) | {
            "statistic": self.fitness(tabulator, data, source),
            "swarm_fitness": swarm_fitness,
            "at_edge": is_at_edge(point[coordinates.STRAIN]),
        }

    def fitness(self, tabulator: Tabulator, data: Floats, source: Source) -> float:
        """The value at a source, free of the tables' interpolation."""
        point = coordinates.source_point(source, tabulator.basis.window, ANY_STRAIN)
        tables = tabulator.exact_tables(data, source.f_gw)
        return float(log_likelihood(point[None], tables, ANY_STRAIN, self.averaged)[0])


def polishing_widths(window: Window, strains: Strains, dimensions: int) -> Floats:
    scales = np.ones(dimensions)
    scales[: len(PERIODIC)] = 2, 2, window.cycles, strains.log_ratio, 1, 2, 2
    return 1e-4 / scales.clip(1)


def is_at_edge(strain_coordinate: float) -> bool:
    return not _EDGE < strain_coordinate < 1 - _EDGE


def _guesses(
    window: Window, tables: Tables, strains: Strains, count: int, rng: np.random.Generator
) -> Floats:
    """Return starting points: the best Earth-term fits, and random places at the peaks of Fp.

    Fp sees the pulsar terms too, so its peaks may be ones that the Earth terms miss.
    """
    scanned = fe.scan(tables, fe.lattice(_SKY_POINTS, rng))
    best = scanned[np.argsort(-fe.fit(tables, scanned)[0])[: count // 2]]
    others = count - len(best)
    at_peaks = np.column_stack([rng.random((others, 2)), np.resize(fp.peaks(tables)[:4], others)])
    places = np.vstack([best, at_peaks])
    _, plus, cross = fe.fit(tables, places)
    return coordinates.earth_term_points(places, plus, cross, window, strains).clip(0, 1)


def _leaders(swarm: Swarm) -> Floats:
    """The best few of the neighbourhoods' distinct best points."""
    distinct = np.unique(swarm.guide, axis=0, return_index=True)[1]
    return swarm.guide[distinct[np.argsort(-swarm.guide_fitness[distinct])[:POLISHED]]]


@functools.cache
def _flight(averaged: bool) -> Callable[..., None]:
    @variant(f"averaged_{averaged}")
    def fly(swarm: Swarm, tables: Tables, strains: Strains, work: Workspace, rough: bool) -> None:
        for iteration in range(swarm.settings.iterations):
            for first in range(0, candidates(swarm), WIDTH):
                fitness = sum_over_pulsars(
                    swarm.position, swarm.inside, first, tables, strains, work, averaged, rough
                )
                report(swarm, first, fitness)
            move(swarm, iteration, True)

    return fly
