"""ln of the likelihood ratio with each pulsar's phase integrated out, maximized over the rest."""

from tasks.arrays import Floats, Integers
from tasks.search.batch import Workspace
from tasks.search.circle import log_average
from tasks.search.cube import Strains
from tasks.search.jit import kernel
from tasks.search.lanes import WIDTH, store
from tasks.search.nuisance import Likelihood, summed
from tasks.search.swarm import Swarm, candidates, move, report
from tasks.search.tables import Tables

_total = summed(log_average)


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
