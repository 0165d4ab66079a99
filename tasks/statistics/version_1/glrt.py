"""`glrt` with every particle in the cube evaluated in full, and random numbers of 32 bits."""

from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.amplitudes import constrained
from tasks.likelihood.workspace import Workspace, workspace
from tasks.reduction.frequency_tables import Tables, Tabulator
from tasks.samplers.swarm import Swarm, candidates, launch, move, report
from tasks.simd.jit import kernel
from tasks.simd.vectors import WIDTH, load
from tasks.statistics import Settings, glrt

fitness = glrt.fitness


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    swarm = launch(settings.swarm, glrt.walls(tabulator.basis), rng)
    fly(swarm, tabulator.over_band(data), workspace())
    return glrt.result_of(swarm, tabulator, data)


@kernel
def fly(swarm: Swarm, tables: Tables, work: Workspace) -> None:
    for iteration in range(swarm.settings.iterations):
        for first in range(0, candidates(swarm), WIDTH):
            quadratic = glrt.quadratic_at(swarm.position, swarm.inside, first, tables, work)
            best = constrained(quadratic, load(swarm.to_beat, (first,)))
            report(swarm, first, best.value)
        move(swarm, iteration, wraps=False)
