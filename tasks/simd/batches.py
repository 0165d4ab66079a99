"""Getting points into a kernel: they are stored one to a row, and evaluated one to a lane."""

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.simd.jit import inline
from tasks.simd.vectors import (
    WIDTH,
    aligned_zeros,
    groups,
    lane_numbers,
    load,
    store,
    transpose,
    where,
)


def with_margin(values: Floats) -> Floats:
    """A copy with spare memory behind it, so that a vector may overhang the last row."""
    copy = aligned_zeros(values.size + WIDTH)[: values.size].reshape(values.shape)
    copy[:] = values
    return copy


def rows_of(points: Floats) -> tuple[Floats, Integers]:
    """The points, and the list of all their rows, with the last repeated to fill its vector."""
    rows = np.arange(groups(len(points)) * WIDTH, dtype=np.uint64)
    rows[len(points) :] = max(len(points) - 1, 0)
    return with_margin(points), rows


@inline
def transpose_points(points: Floats, rows: Integers, first: int, start: int, out: Floats) -> None:
    """Row k of `out` becomes coordinate `start + k` of the points `rows[first : first + 8]`."""
    for k in range(WIDTH):
        store(out, (k,), load(points, (rows[first + k], start)))
    transpose(out, 0)


@inline
def copy_row(source: Floats, row: int, target: Floats, to: int | np.uint64) -> None:
    """`target[to] = source[row]`, in whole vectors. Lanes past the row's end keep their values."""
    dimensions = source.shape[1]
    for first in range(0, dimensions, WIDTH):
        in_this_row = lane_numbers() < dimensions - first
        new = where(in_this_row, load(source, (row, first)), load(target, (to, first)))
        store(target, (to, first), new)
