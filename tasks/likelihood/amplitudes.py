"""The constrained maximum of Λ = a·N − ½ a·M·a: the paper's two KKT steps, eight points at once.

The four amplitudes are kept as two plane vectors, p = (a₁, a₃) and q = (a₂, a₄). The constraints
then read p·q = 0 and |p| ≥ |q|, and M has symmetric 2 × 2 blocks:

    Λ = p·n_p + q·n_q − ½ (p·A·p + 2 p·C·q + q·B·q)
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.simd.jit import inline
from tasks.simd.vectors import Lanes, Mask, bits, gather, spread, sqrt, store, where

Vector: TypeAlias = tuple[Lanes, Lanes]
Symmetric: TypeAlias = tuple[Lanes, Lanes, Lanes]
"""The entries 11, 12 and 22 of a symmetric matrix."""

QUADRATIC_ROWS = 13
_RIDGE = 1e-12
"""The ridge that is added to the diagonal of M, as a share of its trace."""
_MOST_STEPS = 80
_TOLERANCE = 1e-8
"""Step 1 takes its last Newton step when that promises less than this share of Λ."""
_NARROWEST_BRACKET = 1e-13
"""Step 1 also ends at this relative width, which it reaches where the root lies on a pole."""


class Quadratic(NamedTuple):
    """N = (n_p, n_q) and M = [[A, C], [C, B]]."""

    n_p: Vector
    n_q: Vector
    a: Symmetric
    b: Symmetric
    c: Symmetric


class Maximum(NamedTuple):
    """Λ, and the amplitudes that give it."""

    value: Lanes
    p: Vector
    q: Vector


@inline
def zero_quadratic() -> Quadratic:
    """N and M before any pulsar is added."""
    zero = spread(0)
    vector = (zero, zero)
    matrix = (zero, zero, zero)
    return Quadratic(vector, vector, matrix, matrix, matrix)


@inline
def add_pulsar(
    f: Quadratic, plus: Lanes, cross: Lanes, x: Vector, h: Lanes, g: Vector
) -> Quadratic:
    """Add a pulsar in which A₁ + iA₂ = F₊ e and A₃ + iA₄ = F× e, given the X, H and G of that e.

    With F = (F₊, F×), it adds

        F Re X to n_p,   F Im X to n_q,
        F Fᵀ (H + Re G) to A,   F Fᵀ (H − Re G) to B,   F Fᵀ Im G to C.
    """
    outer = (plus * plus, plus * cross, cross * cross)
    return Quadratic(
        (f.n_p[0] + plus * x[0], f.n_p[1] + cross * x[0]),
        (f.n_q[0] + plus * x[1], f.n_q[1] + cross * x[1]),
        _plus_scaled(f.a, outer, h + g[0]),
        _plus_scaled(f.b, outer, h - g[0]),
        _plus_scaled(f.c, outer, g[1]),
    )


@inline
def add_ridge(f: Quadratic) -> Quadratic:
    """Add a ridge to M, which keeps it invertible where few pulsars respond."""
    ridge = _RIDGE * (f.a[0] + f.a[2] + f.b[0] + f.b[2])
    a = (f.a[0] + ridge, f.a[1], f.a[2] + ridge)
    b = (f.b[0] + ridge, f.b[1], f.b[2] + ridge)
    return Quadratic(f.n_p, f.n_q, a, b, f.c)


@inline
def store_quadratic(table: Floats, first: int, f: Quadratic) -> None:
    """Store N and M in eight columns of a table with `QUADRATIC_ROWS` rows."""
    numbers = f.n_p + f.n_q + f.a + f.b + f.c
    for row in range(QUADRATIC_ROWS):
        store(table, (row, first), numbers[row])


@inline
def gather_quadratic(table: Floats, columns: Integers, first: int) -> Quadratic:
    """Load N and M from the columns `columns[first : first + 8]` of a `store_quadratic` table."""

    def row(number: int) -> Lanes:
        return gather(table, number, columns, first)

    return Quadratic(
        n_p=(row(0), row(1)),
        n_q=(row(2), row(3)),
        a=(row(4), row(5), row(6)),
        b=(row(7), row(8), row(9)),
        c=(row(10), row(11), row(12)),
    )


@inline
def unconstrained_maximum(f: Quadratic) -> Maximum:
    """Return the maximum with no constraint: a = M⁻¹ N and Λ = ½ N·a."""
    factors = _factor(f, _inverse(f.a), spread(0))
    p, q = _solve(factors, f.n_p, f.n_q)
    return Maximum(0.5 * (_dot(p, f.n_p) + _dot(q, f.n_q)), p, q)


@inline
def constrained_maximum(f: Quadratic, to_beat: Lanes) -> Maximum:
    """Return the constrained maximum: KKT step 1 where that has |p| ≥ |q|, or else step 2.

    The result meets both constraints whatever happens, so it never overstates Λ. A lane is left
    unconverged as soon as it is known that it cannot exceed `to_beat`.
    """
    direction, bound = _solve_equality(f, to_beat)
    if not bits(bound > to_beat):
        return _no_signal()
    step_1 = _maximize_along(f, direction)
    step_2 = _boundary_maximum(f)
    feasible = _dot(step_1.p, step_1.p) >= _dot(step_1.q, step_1.q)
    best = _where_maximum(feasible & (step_1.value >= step_2.value), step_1, step_2)
    return _where_maximum(best.value > 0, best, _no_signal())  # NaN only where N and M vanish


@inline
def _no_signal() -> Maximum:
    zero = spread(0)
    return Maximum(zero, (zero, zero), (zero, zero))


@inline
def _solve_equality(f: Quadratic, to_beat: Lanes) -> tuple[Vector, Lanes]:
    """Step 1: a = (M − μD)⁻¹ N, with the multiplier μ that gives p·q = ½ a·D·a = 0.

    Of the several roots, the maximum is the one where M − μD is positive definite. On that
    interval d(μ) = N·a is convex, d′ = 2 p·q, and ½ d bounds Λ from above. 1/d is concave and has
    no poles there, so it is maximized by Newton's method, kept inside a bracket by bisection.
    Gives the direction of p, and the bound.
    """
    a_inverse = _inverse(f.a)
    high = sqrt(f.a[0] * f.b[0]) + abs(f.c[0])
    low = -high
    mu = spread(0)
    p_found = f.n_p
    bound = spread(np.inf)
    active = high > 0
    for _ in range(_MOST_STEPS):
        factors = _factor(f, a_inverse, mu)
        p, q = _solve(factors, f.n_p, f.n_q)
        p_rate, q_rate = _solve(factors, q, p)  # da/dμ = (M − μD)⁻¹ D a
        d = _dot(p, f.n_p) + _dot(q, f.n_q)
        slope = 2 * _dot(p, q)
        curvature = 2 * (_dot(p_rate, q) + _dot(q_rate, p))
        step = d * slope / (2 * slope * slope - d * curvature)

        valid = active & factors.definite
        stepped = (p[0] + step * p_rate[0], p[1] + step * p_rate[1])
        converged = abs(step * slope) <= _TOLERANCE * d
        p_found = _where_vector(valid, _where_vector(converged, stepped, p), p_found)
        bound = where(valid, 0.5 * d, bound)

        # The definite interval holds μ = 0, so outside it the sign of μ tells the side.
        too_high = where(valid, slope, mu) > 0
        low = where(too_high, low, mu)
        high = where(too_high, mu, high)
        settled = valid & (converged | (bound <= to_beat))
        active = active & ~settled & (high - low > _NARROWEST_BRACKET * abs(high))
        if not bits(active):
            break
        bracketed = valid & (mu + step > low) & (mu + step < high)
        mu = where(bracketed, mu + step, 0.5 * (low + high))
    return p_found, bound


@inline
def _maximize_along(f: Quadratic, u: Vector) -> Maximum:
    """The best p along u and q at right angles to it: one 2 × 2 solve, with p·q = 0 exactly."""
    v = (-u[1], u[0])
    m = (_dot(u, _apply(f.a, u)), _dot(u, _apply(f.c, v)), _dot(v, _apply(f.b, v)))
    n = (_dot(u, f.n_p), _dot(v, f.n_q))
    x, y = _apply(_inverse(m), n)
    return Maximum(0.5 * _dot((x, y), n), (x * u[0], x * u[1]), (y * v[0], y * v[1]))


@inline
def _boundary_maximum(f: Quadratic) -> Maximum:
    """Step 2: with |p| = |q| too, q is p turned by ±90°. The wave is circularly polarized."""
    left = _circular(f, 1.0)
    right = _circular(f, -1.0)
    return _where_maximum(left.value >= right.value, left, right)


@inline
def _circular(f: Quadratic, sign: float) -> Maximum:
    """The best p when q = sign × (−p₂, p₁), which leaves Λ = p·n − ½ p·m·p."""
    a, b, c = f.a, f.b, f.c
    m = (
        a[0] + b[2] + 2 * sign * c[1],
        a[1] - b[1] + sign * (c[2] - c[0]),
        a[2] + b[0] - 2 * sign * c[1],
    )
    n = (f.n_p[0] + sign * f.n_q[1], f.n_p[1] - sign * f.n_q[0])
    p = _apply(_inverse(m), n)
    return Maximum(0.5 * _dot(p, n), p, (-sign * p[1], sign * p[0]))


class _Factors(NamedTuple):
    """M − μD by block elimination, with E = C − μ and the Schur complement S = B − E A⁻¹ E."""

    a_inverse: Symmetric
    e: Symmetric
    s_inverse: Symmetric
    definite: Mask


@inline
def _factor(f: Quadratic, a_inverse: Symmetric, mu: Lanes) -> _Factors:
    e = (f.c[0] - mu, f.c[1], f.c[2] - mu)
    e1 = (e[0], e[1])
    e2 = (e[1], e[2])
    x1 = _apply(a_inverse, e1)
    x2 = _apply(a_inverse, e2)
    s = (f.b[0] - _dot(e1, x1), f.b[1] - _dot(e1, x2), f.b[2] - _dot(e2, x2))
    s_inverse = _inverse(s)
    definite = (s[0] > 0) & (_determinant(s) > 0)
    return _Factors(a_inverse, e, s_inverse, definite)


@inline
def _solve(factors: _Factors, n_p: Vector, n_q: Vector) -> tuple[Vector, Vector]:
    """q = S⁻¹ (n_q − E A⁻¹ n_p), and then p = A⁻¹ (n_p − E q)."""
    a_inverse, e, s_inverse, _ = factors
    q = _apply(s_inverse, _minus(n_q, _apply(e, _apply(a_inverse, n_p))))
    p = _apply(a_inverse, _minus(n_p, _apply(e, q)))
    return p, q


@inline
def _dot(u: Vector, v: Vector) -> Lanes:
    return u[0] * v[0] + u[1] * v[1]


@inline
def _minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1]


@inline
def _plus_scaled(m: Symmetric, other: Symmetric, weight: Lanes) -> Symmetric:
    return m[0] + weight * other[0], m[1] + weight * other[1], m[2] + weight * other[2]


@inline
def _apply(m: Symmetric, v: Vector) -> Vector:
    return m[0] * v[0] + m[1] * v[1], m[1] * v[0] + m[2] * v[1]


@inline
def _determinant(m: Symmetric) -> Lanes:
    return m[0] * m[2] - m[1] * m[1]


@inline
def _inverse(m: Symmetric) -> Symmetric:
    scale = 1 / _determinant(m)
    return m[2] * scale, -m[1] * scale, m[0] * scale


@inline
def _where_vector(mask: Mask, u: Vector, v: Vector) -> Vector:
    return where(mask, u[0], v[0]), where(mask, u[1], v[1])


@inline
def _where_maximum(mask: Mask, a: Maximum, b: Maximum) -> Maximum:
    return Maximum(
        where(mask, a.value, b.value), _where_vector(mask, a.p, b.p), _where_vector(mask, a.q, b.q)
    )
