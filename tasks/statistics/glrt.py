"""The paper's statistic: Λ, maximized over ζ, ι and ψ by KKT and over the rest by the swarm.

The swarm's cube is (α, δ, ω, φ₀, φ₁, …), scaled linearly from the paper's box. The box, the walls
and the absence of a final polish are deliberate: see "The highest Λ" in docs/method.md.

Each lane of the kernel is one particle.
"""

from typing import Any

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.amplitudes import Quadratic, constrained, nothing, with_pulsar, with_ridge
from tasks.likelihood.basis import Basis
from tasks.likelihood.best_fit import fit_of
from tasks.likelihood.frequency_tables import Tables, Tabulator, antenna_patterns, entries, look_up
from tasks.likelihood.workspace import Workspace, workspace
from tasks.samplers.swarm import Swarm, candidates, launch, move, report, winner
from tasks.signals.monochromatic import Source, extrinsic
from tasks.simd.batches import rows_of, transpose_points
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import times, turn
from tasks.simd.vectors import WIDTH, lane, load, spread
from tasks.statistics import Settings

RA, DEC, FREQUENCY, PHASE, PULSAR_PHASES = range(5)
"""Columns of a position."""


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Fly the swarm, and evaluate its best point free of the tables' interpolation."""
    swarm = launch(settings.swarm, np.zeros(PULSAR_PHASES + tabulator.basis.pulsars), rng)
    _fly(swarm, tabulator.over_band(data), workspace())
    point, swarm_fitness = winner(swarm)
    source = best_source(tabulator, data, point)
    return fit_of(source, tabulator.basis, data) | {"swarm_fitness": swarm_fitness}


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    """Λ at the source's intrinsic parameters, maximized over ζ, ι and ψ."""
    best = best_source(tabulator, data, point_of(source, tabulator.basis))
    return fit_of(best, tabulator.basis, data)["statistic"]


def point_of(source: Source, basis: Basis) -> Floats:
    """Where a source lies in the swarm's cube."""
    sky = source.ra / (2 * np.pi), source.dec / np.pi + 0.5
    phases = np.append(source.phase, source.pulsar_phase) / np.pi
    return np.array([*sky, basis.window.fraction(source.f_gw), *phases])


def best_source(tabulator: Tabulator, data: Floats, point: Floats) -> Source:
    """The source at a point of the cube, with the ζ, ι and ψ that fit the data best."""
    f_gw = float(tabulator.basis.window.frequency(point[FREQUENCY]))
    a = _amplitudes_at(*rows_of(point[None]), tabulator.at(data, f_gw), workspace())
    ra, dec = 2 * np.pi * point[RA], np.pi * (point[DEC] - 0.5)
    phase, pulsar_phases = np.pi * point[PHASE], np.pi * point[PULSAR_PHASES:]
    return Source(ra, dec, f_gw, phase, *extrinsic(*a), pulsar_phases)


@kernel
def _fly(swarm: Swarm, tables: Tables, work: Workspace) -> None:
    for iteration in range(swarm.settings.iterations):
        for first in range(0, candidates(swarm), WIDTH):
            f = _quadratic(swarm.position, swarm.inside, first, tables, work)
            report(swarm, first, constrained(f, load(swarm.to_beat, (first,))).value)
        move(swarm, iteration, False)


@kernel
def _amplitudes_at(
    position: Floats, first_row: Integers, tables: Tables, work: Workspace
) -> tuple[float, float, float, float]:
    _, p, q = constrained(_quadratic(position, first_row, 0, tables, work), spread(-np.inf))
    return lane(p[0], 0), lane(q[0], 0), lane(p[1], 0), lane(q[1], 0)


@inline
def _quadratic(
    position: Floats, particles: Integers, first: int, tables: Tables, work: Workspace
) -> Quadratic:
    """N_μ = Σ⟨r|A_μ⟩ and M_μν = Σ⟨A_μ|A_ν⟩ of `particles[first : first + 8]`.

    A₁ + iA₂ = F₊ w e and A₃ + iA₄ = F× w e, where w is the Earth term less the pulsar term.
    """
    cube = work.coordinates
    transpose_points(position, particles, first, 0, cube)
    ra, dec = turn(load(cube, (RA,))), turn(0.5 * load(cube, (DEC,)) - 0.25)
    fraction = load(cube, (FREQUENCY,))
    to_mid_span = tables.first_turns + tables.band_turns * fraction
    earth = turn(load(cube, (PHASE,)) + to_mid_span)
    f = nothing()
    pulsars = len(tables.directions)
    for start in range(0, pulsars, WIDTH):
        transpose_points(position, particles, first, PULSAR_PHASES + start, cube)
        look_up(tables, fraction, start // WIDTH, work.entries)
        for member in range(min(WIDTH, pulsars - start)):
            plus, cross = antenna_patterns(tables, ra, dec, start + member)
            delayed = turn(load(cube, (member,)) + to_mid_span)
            w = (earth[0] - delayed[0], earth[1] - delayed[1])
            x, h, g = entries(work.entries, member)
            x, h, g = times(w, x), (w[0] * w[0] + w[1] * w[1]) * h, times(times(w, w), g)
            f = with_pulsar(f, plus, cross, x, h, g)
    return with_ridge(f)
