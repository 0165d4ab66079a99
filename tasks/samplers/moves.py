"""Metropolis moves by differential evolution, within neighbourhoods.

A step is a multiple of the difference of two particles of the mover's own cell. A step out of the
cell is refused, since it could not be taken back; the next sweep has other cells. A strong signal's
posterior is a few thin, curved sheets, which only such short steps can follow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.simd.jit import inline, kernel
from tasks.simd.vectors import (
    WIDTH,
    bits,
    copy_row,
    floor,
    groups,
    lane_numbers,
    largest_lane,
    load,
    nearest_integer,
    padded_copy,
    spread,
    store,
    where,
)

MOVES_PER_SWEEP = 3
_FEWEST_IN_A_CELL = 30
"""The cells are few enough to hold this many particles on average."""
_SAMPLE = 200
"""So many particles give the spread of each coordinate."""
_SHORTEST = 0.08
_RANGE = 12.0
"""The multiple is log-uniform, from `_SHORTEST` up by this factor."""


class Cells(NamedTuple):
    """Voronoi cells. The point x is in the one with the highest (x − origin) · pull − offset.

    Zeros fill the last vector of dimensions, and cells that hold nothing the last of cells.
    """

    wraps: Floats
    """1 where a coordinate is periodic, or else 0."""
    origin: Floats
    pull: Floats
    """(dimension, cell)."""
    offset: Floats

    @classmethod
    def draw(
        cls, points: Floats, periodic: Booleans, count: int, rng: np.random.Generator
    ) -> "Cells":
        """Draw cells around random particles, with each coordinate scaled by its spread."""
        dimensions = len(periodic)
        wraps, origin = np.zeros((2, WIDTH * groups(dimensions)))
        wraps[:dimensions] = periodic
        if count <= 1:
            return cls(wraps, origin, np.zeros((dimensions, 0)), np.zeros(0))
        origin[:dimensions] = points[rng.integers(len(points))]
        sample = points[rng.integers(len(points), size=_SAMPLE)] - origin[:dimensions]
        sample -= periodic * np.rint(sample)
        centres = sample[:count].T
        pull = np.zeros((dimensions, WIDTH * groups(count)))
        pull[:, :count] = centres / (sample.var(axis=0)[:, None] + 1e-30)
        offset = np.full(pull.shape[1], np.inf)
        offset[:count] = (pull[:, :count] * centres).sum(axis=0) / 2
        return cls(wraps, origin, pull, offset)

    @classmethod
    def slices(cls, periodic: Booleans, count: int) -> "Cells":
        """Return equal slices of the first coordinate, which must not be periodic."""
        wraps, origin = np.zeros((2, WIDTH * groups(len(periodic))))
        wraps[: len(periodic)] = periodic
        centres = (np.arange(count) + 0.5) / count
        pull = np.zeros((len(periodic), WIDTH * groups(count)))
        pull[0, :count] = centres
        offset = np.full(pull.shape[1], np.inf)
        offset[:count] = centres**2 / 2
        return cls(wraps, origin, pull, offset)


class _Members(NamedTuple):
    """The particles as they were when a sweep began, sorted by their cells."""

    points: Floats
    starts: Integers
    """The index in `points` at which each cell starts, and then the end of the last."""
    cell_of: Integers
    """Each particle's cell, in the particles' original order."""


def sweep(
    evaluate: Callable[[Floats], tuple[Floats, Floats]],
    beta: Floats,
    points: Floats,
    values: Floats,
    periodic: Booleans,
    cell_count: int,
    rng: np.random.Generator,
    strata: int = 1,
) -> float:
    """Move every particle a few times, in place, and return the mean number of accepted moves.

    The density is g (L / g)ᵝ, with each particle's own β. `evaluate` gives ln g and ln(L / g), and
    `values` has those two of the particles, on (particle, 2). `points` must have the margin of
    `padded_copy`. If there are several `strata`, they are the cells.
    """
    count = len(points)
    if strata > 1:
        cells = Cells.slices(periodic, strata)
    else:
        cells = Cells.draw(points, periodic, min(cell_count, count // _FEWEST_IN_A_CELL), rng)
    starts = np.zeros(len(cells.offset) + 3, np.int64)
    members = _Members(padded_copy(points), starts, np.empty(count, np.int64))
    scratch = np.empty_like(cells.origin)
    _sort_into_cells(points, cells, members, scratch)
    movers = np.empty(count, np.int64)
    tried = padded_copy(points)
    accepted = 0
    for move in range(MOVES_PER_SWEEP):
        uniform = rng.random((4, count))
        # A whole difference carries a particle from one mode to another.
        is_leap = cell_count == strata == 1 and move == 0
        multiples = np.ones(count) if is_leap else _SHORTEST * _RANGE ** uniform[2]
        allowed = _propose(points, cells, members, uniform, multiples, tried, movers, scratch)
        if allowed:
            log_start, ratio = evaluate(tried[:allowed])
            accepted += _accept(points, values, tried, log_start, ratio, movers, beta, uniform[3])
    return accepted / count


@kernel
def _sort_into_cells(points: Floats, cells: Cells, members: _Members, scratch: Floats) -> None:
    """Fill `members` by a counting sort. `starts` must be zero, with one value to spare."""
    starts = members.starts
    for particle in range(len(points)):
        members.cell_of[particle] = _find_cell(points, particle, cells, scratch)
        starts[members.cell_of[particle] + 2] += 1
    for cell in range(2, len(starts)):
        starts[cell] += starts[cell - 1]
    for particle in range(len(points)):
        place = starts[members.cell_of[particle] + 1]
        starts[members.cell_of[particle] + 1] += 1
        copy_row(points, particle, members.points, place)


@kernel
def _propose(
    points: Floats,
    cells: Cells,
    members: _Members,
    uniform: Floats,
    multiples: Floats,
    tried: Floats,
    movers: Integers,
    scratch: Floats,
) -> int:
    """List the steps that stay in the cube and in their cell, and count them."""
    dimensions = points.shape[1]
    count = 0
    for particle in range(len(points)):
        cell = members.cell_of[particle]
        start = members.starts[cell]
        size = members.starts[cell + 1] - start
        a = np.uint64(start + int(uniform[0, particle] * size))
        b = np.uint64(start + int(uniform[1, particle] * size))
        outside = 0
        for first in range(0, dimensions, WIDTH):
            in_this_row = lane_numbers() < dimensions - first
            wraps = load(cells.wraps, (first,))
            difference = load(members.points, (a, first)) - load(members.points, (b, first))
            step = multiples[particle] * (difference - wraps * nearest_integer(difference))
            x = load(points, (particle, first)) + where(in_this_row, step, 0)
            x -= wraps * floor(x)
            store(tried, (count, first), x)
            outside |= bits(in_this_row & (abs(x - 0.5) > 0.5))
        movers[np.uint64(count)] = particle
        count += (outside == 0) & (_find_cell(tried, count, cells, scratch) == cell)
    return count


@kernel
def _accept(
    points: Floats,
    values: Floats,
    tried: Floats,
    log_start: Floats,
    ratio: Floats,
    movers: Integers,
    beta: Floats,
    chance: Floats,
) -> int:
    """Accept or refuse each step by Metropolis's rule, and return the number accepted."""
    count = 0
    for number in range(len(ratio)):
        particle = np.uint64(movers[number])
        gain = log_start[number] - values[particle, 0]
        gain += beta[particle] * (ratio[number] - values[particle, 1])
        if gain > math.log(1 - chance[particle]):
            copy_row(tried, number, points, particle)
            values[particle, 0] = log_start[number]
            values[particle, 1] = ratio[number]
            count += 1
    return count


@inline
def _find_cell(points: Floats, row: int, cells: Cells, centred: Floats) -> int:
    """Return the cell that holds a point. Each lane tries every eighth cell."""
    if not len(cells.offset):
        return 0
    dimensions = points.shape[1]
    for first in range(0, dimensions, WIDTH):
        x = load(points, (row, first)) - load(cells.origin, (first,))
        store(centred, (first,), x - load(cells.wraps, (first,)) * nearest_integer(x))
    highest = spread(-np.inf)
    nearest = spread(0)
    for first in range(0, len(cells.offset), WIDTH):
        score = -load(cells.offset, (first,))
        for k in range(dimensions):
            score += centred[k] * load(cells.pull, (k, first))
        nearest = where(score > highest, first + lane_numbers(), nearest)
        highest = where(score > highest, score, highest)
    return int(-largest_lane(where(highest >= largest_lane(highest), -nearest, -np.inf)))
