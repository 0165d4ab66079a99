"""From circles to the likelihood: each is averaged over the phase, and a point's are added up.

A series gives most of the averages. The exact integral is kept for those terms that both count in
their sum and defeat the series.
"""

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.evolving.circles import (
    B_IMAGINARY,
    B_REAL,
    CONSTANT,
    GAMMA_IMAGINARY,
    GAMMA_REAL,
)
from tasks.likelihood.phase_integral import quick_log_average, rotate_circle
from tasks.likelihood.phase_series import series_log_average
from tasks.simd.jit import inline, kernel
from tasks.simd.vector_math import Complex, exp
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    lane,
    lane_numbers,
    load,
    spread,
    store,
    sum_of_lanes,
    where,
)

_DEPTH = 9.0
"""A term so far below the largest of its sum does not count."""
_NOTHING = -1e300


def log_terms(circles: Floats, ends: Integers, tolerance: float) -> tuple[Floats, Floats]:
    """ln of each term, and of each point's sum. A point's circles end at its value of `ends`."""
    terms, doubts = np.empty((2, circles.shape[1]))
    tops, sums = np.empty((2, len(ends)))
    pending = np.empty(circles.shape[1], np.int64)
    _sum(circles, ends, tolerance, terms, doubts, pending, np.empty((5, WIDTH)), tops, sums)
    return terms, tops + np.log(sums)


@kernel
def _sum(
    circles: Floats,
    ends: Integers,
    tolerance: float,
    terms: Floats,
    doubts: Floats,
    pending: Integers,
    gathered: Floats,
    tops: Floats,
    sums: Floats,
) -> None:
    for first in range(0, ends[-1], WIDTH):
        constant, b, gamma = _load_circles(circles, first)
        found = series_log_average(b, gamma)
        store(terms, (first,), constant + found.value)
        store(doubts, (first,), where(found.error > tolerance, constant + found.at_most, _NOTHING))
    count = _list_doubtful(ends, terms, doubts, pending)
    for first in range(0, count, WIDTH):
        for k in range(WIDTH):
            for row in range(len(circles)):
                gathered[row, k] = circles[row, pending[min(first + k, count - 1)]]
        constant, b, gamma = _load_circles(gathered, 0)
        exact = quick_log_average(rotate_circle(constant, b, gamma))
        for k in range(min(WIDTH, count - first)):
            terms[pending[first + k]] = lane(exact, k)
    start = 0
    for point in range(len(ends)):
        top = _largest(terms, start, ends[point])
        total = spread(0)
        for first in range(start, ends[point], WIDTH):
            own = lane_numbers() < ends[point] - first
            total += exp(where(own, load(terms, (first,)) - top, _NOTHING))
        tops[point] = top
        sums[point] = sum_of_lanes(total)
        start = ends[point]


@inline
def _load_circles(circles: Floats, first: int) -> tuple[Lanes, Complex, Complex]:
    b = (load(circles, (B_REAL, first)), load(circles, (B_IMAGINARY, first)))
    gamma = (load(circles, (GAMMA_REAL, first)), load(circles, (GAMMA_IMAGINARY, first)))
    return load(circles, (CONSTANT, first)), b, gamma


@inline
def _list_doubtful(ends: Integers, terms: Floats, doubts: Floats, pending: Integers) -> int:
    count = 0
    start = 0
    for end in ends:
        floor = _largest(terms, start, end) - _DEPTH
        for term in range(start, end):
            pending[np.uint64(count)] = term
            count += int(doubts[np.uint64(term)] > floor)
        start = end
    return count


@inline
def _largest(values: Floats, start: int, end: int) -> float:
    top = _NOTHING
    for index in range(start, end):
        value = values[np.uint64(index)]
        top = value if value > top else top
    return top
