"""Λ as a function of a pulsar's phase, for each noise model and distance of each point.

With the Earth term e, the complex pulsar term p and z on the unit circle, the signal is
e + Re[z p], and

    Λ = ⟨r|e⟩ − ½ ⟨e|e⟩ − ¼ ⟨p*|p⟩ + Re[b z] − ½ Re[γ z²],    b = ⟨r − e|p⟩,    γ = ½ ⟨p|p⟩.

e and p are short runs of the grid, so each inner product is a few vector operations.
"""

from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.evolving.distance_nodes import MOST_NODES, DistanceRules
from tasks.likelihood.evolving.grid import Grid, Runs, fill_run, values_space
from tasks.likelihood.evolving.tables import (
    COS_COS,
    COS_SIN,
    SIN_COS,
    SIN_SIN,
    Products,
    run_products,
)
from tasks.likelihood.evolving.terms import Slots, Terms
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import times
from tasks.simd.vectors import WIDTH, Lanes, aligned_zeros, load, spread, sqrt, store, sum_of_lanes

CONSTANT, B_REAL, B_IMAGINARY, GAMMA_REAL, GAMMA_IMAGINARY = range(5)
"""These name the rows that `fill_circles` writes. The constant includes ln of the term's weight."""


class Chirps(NamedTuple):
    """The Earth term's wave at mid-span, for each point."""

    frequency: Floats
    """The frequency in steps of the grid."""
    rate: Floats
    """The chirp rate T / 2τ, where τ is the time to merger."""
    runs: Runs


class Workspace(NamedTuple):
    nodes: Floats
    """The pulsar term's frequency, rate and amplitude at each node."""
    runs: Runs
    values: Floats
    earth: Floats
    """The coefficients of e on the cosines and the sines."""
    less_earth: Floats
    """⟨r − e|cos⟩ and ⟨r − e|sin⟩, across the grid."""

    @classmethod
    def empty(cls, grid: Grid) -> "Workspace":
        return cls(
            aligned_zeros(3, MOST_NODES),
            Runs.empty(grid, MOST_NODES),
            values_space(grid),
            aligned_zeros(2, grid.size),
            aligned_zeros(2, grid.size),
        )


@kernel
def fill_circles(
    grid: Grid,
    chirps: Chirps,
    terms: Terms,
    slots: Slots,
    rules: DistanceRules,
    products: Floats,
    gram: Floats,
    work: Workspace,
    out: Floats,
) -> None:
    """Write the coefficients of Λ(z) to `out`: one column for each point, noise model and distance
    node, with the nodes varying fastest."""
    column = 0
    for point in range(len(terms.rule)):
        first = rules.first[terms.rule[point]]
        count = rules.sizes[terms.rule[point]]
        _place_nodes(chirps, point, terms.ageing[point], rules, first, count, work.nodes)
        low = grid.size
        high = 0
        for node in range(count):
            fill_run(grid, work.nodes[0, node], work.nodes[1, node], work.runs, node, work.values)
            low = min(low, work.runs.start[node])
            high = max(high, work.runs.start[node] + work.runs.width[node])
        phasor = (terms.earth[point, 0], terms.earth[point, 1])
        _turn_earth_term(chirps.runs, point, phasor, work.earth)
        start = chirps.runs.start[point]
        width = chirps.runs.width[point]
        background = terms.background[point]
        last = terms.model_count[point] - 1
        for slot in range(last + 1):
            model = slots.models[background, slot]
            if width == WIDTH:  # the usual case, compiled for its constant size
                constant = _remove_earth(products, gram, model, start, WIDTH, low, high, work)
            else:
                constant = _remove_earth(products, gram, model, start, width, low, high, work)
            constant += (
                slots.log_weights[background, slot] if slot else slots.log_first[background, last]
            )
            for node in range(count):
                found = run_products(work.less_earth, gram, model, work.runs, node)
                amplitude = work.nodes[2, np.uint64(node)]
                scaled = (amplitude * phasor[0], amplitude * phasor[1])
                weighted = constant + rules.log_weight[np.uint64(first + node)]
                _add_pulsar_term(found, scaled, weighted, out, column)
                column += 1


@inline
def _place_nodes(
    chirps: Chirps,
    point: int,
    ageing: float,
    rules: DistanceRules,
    first: int,
    count: int,
    nodes: Floats,
) -> None:
    """Fill `nodes` with the pulsar term's frequency, rate and amplitude at each distance.

    The pulsar term is x = 1 + delay / τ times as far from merger as the Earth term.
    """
    for node in range(0, count, WIDTH):
        x = 1 + ageing * load(rules.kpc, (first + node,))
        amplitude = sqrt(sqrt(sqrt(x)))
        over_x = 1 / x
        square = amplitude * amplitude
        store(nodes, (0, node), chirps.frequency[point] * square * square * amplitude * over_x)
        store(nodes, (1, node), chirps.rate[point] * over_x)
        store(nodes, (2, node), amplitude)


@inline
def _turn_earth_term(runs: Runs, point: int, phasor: tuple[float, float], earth: Floats) -> None:
    for first in range(0, runs.width[point], WIDTH):
        real = load(runs.coefficients, (point, 0, first))
        imaginary = load(runs.coefficients, (point, 1, first))
        real, imaginary = times(phasor, (real, imaginary))
        store(earth, (0, first), real)
        store(earth, (1, first), -imaginary)


@inline
def _remove_earth(
    products: Floats,
    gram: Floats,
    model: int,
    start: int,
    width: int,
    low: int,
    high: int,
    work: Workspace,
) -> float:
    """Fill `less_earth` from `low` to `high`, and give the Λ of the Earth term alone."""
    size = products.shape[2]
    same_run = low == start and high == start + width
    fit = spread(0)
    for first in range(0, width, WIDTH):
        data_cos = load(products, (model, 0, start + first))
        data_sin = load(products, (model, 1, start + first))
        cos, sin = _earth_products(gram, model, start, width, start + first, work.earth)
        fit += (data_cos - 0.5 * cos) * load(work.earth, (0, first))
        fit += (data_sin - 0.5 * sin) * load(work.earth, (1, first))
        store(work.less_earth, (0, start + first), data_cos - cos)
        store(work.less_earth, (1, start + first), data_sin - sin)
    if not same_run:
        end = min(high, start) if high <= start + width else high
        for wanted in range(low, end, WIDTH):
            first = min(wanted, size - WIDTH)
            cos, sin = _earth_products(gram, model, start, width, first, work.earth)
            store(work.less_earth, (0, first), load(products, (model, 0, first)) - cos)
            store(work.less_earth, (1, first), load(products, (model, 1, first)) - sin)
    return sum_of_lanes(fit)


@inline
def _earth_products(
    gram: Floats, model: int, start: int, width: int, first: int, earth: Floats
) -> tuple[Lanes, Lanes]:
    """⟨e|cos⟩ and ⟨e|sin⟩ of eight sinusoids."""
    cos_cos = cos_sin = sin_cos = sin_sin = spread(0)
    for k in range(width):
        of_cos = earth[0, k]
        of_sin = earth[1, k]
        cos_cos += of_cos * load(gram, (model, start + k, COS_COS, first))
        cos_sin += of_cos * load(gram, (model, start + k, COS_SIN, first))
        sin_cos += of_sin * load(gram, (model, start + k, SIN_COS, first))
        sin_sin += of_sin * load(gram, (model, start + k, SIN_SIN, first))
    return cos_cos + sin_cos, cos_sin + sin_sin


@inline
def _add_pulsar_term(
    found: Products, phasor: tuple[float, float], constant: float, out: Floats, column: int
) -> None:
    at = np.uint64(column)  # unsigned: no test for a negative index
    out[CONSTANT, at] = constant - 0.5 * (phasor[0] ** 2 + phasor[1] ** 2) * found.h
    out[B_REAL, at], out[B_IMAGINARY, at] = times(phasor, found.x)
    out[GAMMA_REAL, at], out[GAMMA_IMAGINARY, at] = times(times(phasor, phasor), found.g)
