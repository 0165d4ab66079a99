"""Λ as a function of a pulsar's phase, for each noise model and distance of each point.

With the Earth term e, the complex pulsar term p and z on the unit circle, the signal is
e + Re[z p], and

    Λ = ⟨r|e⟩ − ½ ⟨e|e⟩ − ¼ ⟨p*|p⟩ + Re[b z] − ½ Re[γ z²],    b = ⟨r − e|p⟩,    γ = ½ ⟨p|p⟩.

e and p are short runs of the grid, so each inner product is a few vector operations.
"""

from typing import NamedTuple

from tasks.arrays import Floats, Integers
from tasks.likelihood.evolving.distance_nodes import DistanceRules
from tasks.likelihood.evolving.grid import Grid, Runs, fill_run, values_space
from tasks.likelihood.evolving.tables import COS_COS, COS_SIN, SIN_COS, SIN_SIN
from tasks.simd.jit import inline
from tasks.simd.vector_math import times
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    load,
    spread,
    sqrt,
    store,
    sum_of_lanes,
)

CONSTANT, B_REAL, B_IMAGINARY, GAMMA_REAL, GAMMA_IMAGINARY = range(5)
"""The rows of the result. The constant includes ln of the term's weight."""


class Chirps(NamedTuple):
    """The Earth term's wave at mid-span, for each point."""

    frequency: Floats
    """In steps of the grid."""
    rate: Floats
    """T / 2τ."""
    runs: Runs


class Terms(NamedTuple):
    """What the sum over one pulsar's noise models and distances is, for each point."""

    earth: Floats
    """The Earth term's phasor at mid-span: (point, real and imaginary)."""
    ageing: Floats
    """The pulsar term's delay over τ, for each kiloparsec."""
    rule: Integers
    model_count: Integers
    models: Integers
    """(point, slot). The first `model_count` are used."""
    log_weights: Floats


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
    def of(cls, grid: Grid, nodes: int) -> "Workspace":
        return cls(
            aligned_zeros(3, nodes + WIDTH),
            Runs.empty(grid, nodes),
            values_space(grid),
            aligned_zeros(2, grid.size),
            aligned_zeros(2, grid.size),
        )


@inline
def fill_circles(
    grid: Grid,
    chirps: Chirps,
    terms: Terms,
    rules: DistanceRules,
    products: Floats,
    gram: Floats,
    work: Workspace,
    out: Floats,
) -> None:
    """Point after point, model after model, and node after node."""
    column = 0
    for point in range(len(terms.rule)):
        first = rules.first[terms.rule[point]]
        count = rules.first[terms.rule[point] + 1] - first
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
        for slot in range(terms.model_count[point]):
            model = terms.models[point, slot]
            if width == WIDTH:  # the usual case, compiled for its constant size
                constant = _remove_earth(products, gram, model, start, WIDTH, low, high, work)
            else:
                constant = _remove_earth(products, gram, model, start, width, low, high, work)
            constant += terms.log_weights[point, slot]
            for node in range(count):
                out[CONSTANT, column] = constant + rules.log_weight[first + node]
                if work.runs.width[node] == WIDTH:
                    _add_pulsar_term(gram, model, node, WIDTH, phasor, work, out, column)
                else:
                    own = work.runs.width[node]
                    _add_pulsar_term(gram, model, node, own, phasor, work, out, column)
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
    """The pulsar term has x = 1 + delay / τ times as long to merge."""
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
        cos_cos += earth[0, k] * load(gram, (model, start + k, COS_COS, first))
        cos_sin += earth[0, k] * load(gram, (model, start + k, COS_SIN, first))
        sin_cos += earth[1, k] * load(gram, (model, start + k, SIN_COS, first))
        sin_sin += earth[1, k] * load(gram, (model, start + k, SIN_SIN, first))
    return cos_cos + sin_cos, cos_sin + sin_sin


@inline
def _add_pulsar_term(
    gram: Floats,
    model: int,
    node: int,
    width: int,
    phasor: tuple[float, float],
    work: Workspace,
    out: Floats,
    column: int,
) -> None:
    """u and v are the real and imaginary parts of the node's chirp, as series."""
    start = work.runs.start[node]
    coefficients = work.runs.coefficients
    data_u = data_v = uu = vv = uv = spread(0)
    for first in range(0, width, WIDTH):
        u_cos = u_sin = v_cos = v_sin = spread(0)
        for k in range(width):
            real_k = coefficients[node, 0, k]
            imaginary_k = coefficients[node, 1, k]
            cos_cos = load(gram, (model, start + k, COS_COS, start + first))
            sin_cos = load(gram, (model, start + k, SIN_COS, start + first))
            u_cos = u_cos + real_k * cos_cos - imaginary_k * sin_cos
            v_cos = v_cos + imaginary_k * cos_cos + real_k * sin_cos
            cos_sin = load(gram, (model, start + k, COS_SIN, start + first))
            sin_sin = load(gram, (model, start + k, SIN_SIN, start + first))
            u_sin = u_sin + real_k * cos_sin - imaginary_k * sin_sin
            v_sin = v_sin + imaginary_k * cos_sin + real_k * sin_sin
        real = load(coefficients, (node, 0, first))
        imaginary = load(coefficients, (node, 1, first))
        uu += u_cos * real - u_sin * imaginary
        vv += v_cos * imaginary + v_sin * real
        uv += u_cos * imaginary + u_sin * real
        cos = load(work.less_earth, (0, start + first))
        sin = load(work.less_earth, (1, start + first))
        data_u += cos * real - sin * imaginary
        data_v += cos * imaginary + sin * real
    scaled = (work.nodes[2, node] * phasor[0], work.nodes[2, node] * phasor[1])
    b = times(scaled, (sum_of_lanes(data_u), sum_of_lanes(data_v)))
    gamma = times(times(scaled, scaled), (0.5 * sum_of_lanes(uu - vv), sum_of_lanes(uv)))
    out[CONSTANT, column] -= 0.25 * (scaled[0] ** 2 + scaled[1] ** 2) * sum_of_lanes(uu + vv)
    out[B_REAL, column], out[B_IMAGINARY, column] = b
    out[GAMMA_REAL, column], out[GAMMA_IMAGINARY, column] = gamma
