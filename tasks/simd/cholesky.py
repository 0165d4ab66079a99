"""Eight Cholesky factorizations at once, one in each lane, and their triangular solves.

`work` is on (row, column, lane). Its first `size` rows hold the lower triangle of a matrix M, and
later rows hold vectors. With M = L Lᵀ, each vector v is replaced by L⁻¹ v. Rows are taken four at a
time, so that the processor never waits for the sum before.
"""

from tasks.arrays import Floats
from tasks.simd.jit import inline
from tasks.simd.vector_math import larger, log
from tasks.simd.vectors import Lanes, load, spread, sqrt, store

BLOCK = 4


@inline
def factor(work: Floats, size: int, least: Floats) -> Lanes:
    """Factor M, and solve for the vector in row `size`. The three rows after it must be zero.

    `least`, on (row, lane), is a diagonal D such that M − D is positive semidefinite, so that no
    pivot lies below it but by rounding. Gives ln det(M D⁻¹). L's diagonal is stored inverted.
    """
    log_determinant = spread(0)
    for column in range(size):
        for first in range(column, size + 1, BLOCK):
            _eliminate(work, first, column, spread(1))
        floor = load(least, (column,))
        pivot = larger(load(work, (column, column)), floor)
        log_determinant += log(pivot / floor)
        inverse = 1 / sqrt(pivot)
        store(work, (column, column), inverse)
        for row in range(column + 1, size + 1):
            store(work, (row, column), load(work, (row, column)) * inverse)
    return log_determinant


@inline
def solve(work: Floats, size: int, first: int) -> None:
    """Replace the four vectors v from row `first` on by L⁻¹ v. Call `factor` first."""
    for column in range(size):
        _eliminate(work, first, column, load(work, (column, column)))


@inline
def _eliminate(work: Floats, first: int, column: int, scale: Lanes) -> None:
    a = load(work, (first, column))
    b = load(work, (first + 1, column))
    c = load(work, (first + 2, column))
    d = load(work, (first + 3, column))
    for earlier in range(column):
        entry = load(work, (column, earlier))
        a = a - entry * load(work, (first, earlier))
        b = b - entry * load(work, (first + 1, earlier))
        c = c - entry * load(work, (first + 2, earlier))
        d = d - entry * load(work, (first + 3, earlier))
    store(work, (first, column), a * scale)
    store(work, (first + 1, column), b * scale)
    store(work, (first + 2, column), c * scale)
    store(work, (first + 3, column), d * scale)
