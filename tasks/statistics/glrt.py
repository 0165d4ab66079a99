"""The paper's statistic: Λ, maximized over ζ, ι and ψ by KKT and over the rest by the swarm.

The swarm's cube is (α, δ, ω, φ₀, φ₁, …), scaled linearly from the paper's box. The box, the walls
and the absence of a final polish are deliberate: see "The highest Λ" in docs/method/glrt.md.

Each lane of the kernel is one particle.
"""

from typing import Any

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.amplitudes import (
    QUADRATIC_ROWS,
    Quadratic,
    add_pulsar,
    add_ridge,
    constrained_maximum,
    gather_quadratic,
    store_quadratic,
    unconstrained_maximum,
    zero_quadratic,
)
from tasks.reduction.basis import Basis, evaluate_source
from tasks.reduction.frequency_tables import (
    Tables,
    Tabulator,
    Workspace,
    antenna_patterns,
    entries,
    look_up,
    workspace,
)
from tasks.samplers.swarm import Economy, Swarm, candidates, hopefuls, launch, move, report, winner
from tasks.signals.source import Source, extrinsic
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import times, turn
from tasks.simd.vectors import (
    WIDTH,
    aligned_zeros,
    groups,
    lane,
    load,
    padded_rows,
    spread,
    store,
    transpose_points,
)
from tasks.statistics import Settings, fp

RA, DEC, FREQUENCY, PHASE, PULSAR_PHASES = range(5)
"""Columns of a position."""
_ECONOMY = Economy(pull_bits=16, tolerance=1e-5)
"""The tolerance is below the error that the tables' interpolation makes in Λ."""


def search(
    tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
) -> dict[str, Any]:
    """Run the swarm on the interpolated tables, and evaluate its best point exactly."""
    periodic = np.zeros(PULSAR_PHASES + tabulator.basis.pulsars)  # the paper's box has only walls
    swarm = launch(settings.swarm, periodic, rng, economy=_ECONOMY)
    tables = tabulator.over_band(data)
    quadratics = aligned_zeros(QUADRATIC_ROWS, WIDTH * groups(settings.swarm.particles))
    fly(swarm, tables, fp.ceilings(tables), workspace(), quadratics)
    point, swarm_fitness = winner(swarm)
    source = best_source(tabulator, data, point)
    return evaluate_source(source, tabulator.basis, data) | {"swarm_fitness": swarm_fitness}


def fitness(tabulator: Tabulator, data: Floats, source: Source) -> float:
    """Λ at the source's intrinsic parameters, maximized over ζ, ι and ψ."""
    best = best_source(tabulator, data, source_point(source, tabulator.basis))
    return evaluate_source(best, tabulator.basis, data)["statistic"]


def source_point(source: Source, basis: Basis) -> Floats:
    """Return the source's position in the swarm's cube."""
    ra = source.ra / (2 * np.pi)
    dec = source.dec / np.pi + 0.5
    frequency = basis.window.fraction(source.f_gw)
    phases = np.append(source.phase, source.pulsar_phase) / np.pi
    return np.array([ra, dec, frequency, *phases])


def best_source(tabulator: Tabulator, data: Floats, point: Floats) -> Source:
    """The source at a point of the cube, with the ζ, ι and ψ that fit the data best."""
    f_gw = float(tabulator.basis.window.frequency(point[FREQUENCY]))
    position, rows = padded_rows(point[None])
    amplitudes = _amplitudes_at(position, rows, tabulator.exact_tables(data, f_gw), workspace())
    ra = 2 * np.pi * point[RA]
    dec = np.pi * (point[DEC] - 0.5)
    phase = np.pi * point[PHASE]
    pulsar_phases = np.pi * point[PULSAR_PHASES:]
    return Source(ra, dec, f_gw, phase, *extrinsic(*amplitudes), pulsar_phases)


@kernel
def fly(
    swarm: Swarm, tables: Tables, ceilings: Floats, work: Workspace, quadratics: Floats
) -> None:
    """Run the swarm for all its iterations, in place.

    Λ lies below Fp, and below its unconstrained maximum. So of ten particles only seven need the
    sums over pulsars, and only three the KKT steps.
    """
    for iteration in range(swarm.settings.iterations):
        count = candidates(swarm)
        for number in range(count):
            fraction = swarm.position[swarm.inside[number], FREQUENCY]
            swarm.bound[number] = ceilings[np.uint64(fraction * (len(ceilings) - 1))]
        count = hopefuls(swarm, count)
        for first in range(0, count, WIDTH):
            quadratic = quadratic_at(swarm.position, swarm.inside, first, tables, work)
            store_quadratic(quadratics, first, quadratic)
            store(swarm.bound, (first,), unconstrained_maximum(quadratic).value)
        for first in range(0, hopefuls(swarm, count), WIDTH):
            quadratic = gather_quadratic(quadratics, swarm.former_place, first)
            best = constrained_maximum(quadratic, load(swarm.to_beat, (first,)))
            report(swarm, first, best.value)
        move(swarm, iteration, wraps=False)


@kernel
def _amplitudes_at(
    position: Floats, rows: Integers, tables: Tables, work: Workspace
) -> tuple[float, float, float, float]:
    """The best a₁, a₂, a₃ and a₄ at `position[rows[0]]`."""
    quadratic = quadratic_at(position, rows, 0, tables, work)
    _, p, q = constrained_maximum(quadratic, spread(-np.inf))
    return lane(p[0], 0), lane(q[0], 0), lane(p[1], 0), lane(q[1], 0)


@inline
def quadratic_at(
    position: Floats, particles: Integers, first: int, tables: Tables, work: Workspace
) -> Quadratic:
    """N_μ = Σ⟨r|A_μ⟩ and M_μν = Σ⟨A_μ|A_ν⟩ of `particles[first : first + 8]`.

    A₁ + iA₂ = F₊ w e and A₃ + iA₄ = F× w e, where w is the Earth term less the pulsar term.
    The tables hold the X, H and G of e, and those of w e are w X, |w|² H and w² G.
    """
    cube = work.coordinates
    transpose_points(position, particles, first, 0, cube)
    ra = turn(load(cube, (RA,)))
    dec = turn(0.5 * load(cube, (DEC,)) - 0.25)
    fraction = load(cube, (FREQUENCY,))
    to_mid_span = tables.first_turns + tables.band_turns * fraction
    earth = turn(load(cube, (PHASE,)) + to_mid_span)
    quadratic = zero_quadratic()
    pulsars = len(tables.directions)
    for start in range(0, pulsars, WIDTH):
        transpose_points(position, particles, first, PULSAR_PHASES + start, cube)
        look_up(tables, fraction, start // WIDTH, work.entries)
        for member in range(min(WIDTH, pulsars - start)):
            plus, cross = antenna_patterns(tables.directions, ra, dec, start + member)
            pulsar = turn(load(cube, (member,)) + to_mid_span)
            w = (earth[0] - pulsar[0], earth[1] - pulsar[1])
            x, h, g = entries(work.entries, member)
            x = times(w, x)
            h = (w[0] * w[0] + w[1] * w[1]) * h
            g = times(times(w, w), g)
            quadratic = add_pulsar(quadratic, plus, cross, x, h, g)
    return add_ridge(quadratic)
