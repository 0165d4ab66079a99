"""Λ with each pulsar's phase maximized exactly, which leaves a search in seven dimensions."""

from tasks.arrays import Floats, Integers
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.frequency_tables import Tables
from tasks.likelihood.phase_integral import maximum
from tasks.likelihood.source_likelihood import Likelihood, summed
from tasks.samplers.swarm import Swarm, candidates, move, report
from tasks.simd.batches import Workspace
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, store

_total = summed(maximum)


@kernel
def _fly(swarm: Swarm, tables: Tables, strains: Strains, work: Workspace) -> None:
    for iteration in range(swarm.settings.iterations):
        for first in range(0, candidates(swarm), WIDTH):
            report(swarm, first, _total(swarm.position, swarm.inside, first, tables, strains, work))
        move(swarm, iteration, True)


@kernel
def _fill(
    points: Floats, rows: Integers, tables: Tables, strains: Strains, work: Workspace, out: Floats
) -> None:
    for first in range(0, len(rows), WIDTH):
        store(out, (first,), _total(points, rows, first, tables, strains, work))


LIKELIHOOD = Likelihood(_fly, _fill)
search, fitness = LIKELIHOOD.search, LIKELIHOOD.fitness
