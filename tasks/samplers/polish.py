"""Local maximization on the unit cube, of a function that takes many points at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from tasks.arrays import Booleans, Floats

_DAMPINGS = np.logspace(-8, 2, 16)
"""The dampings that each step tries, as shares of the largest curvature."""
_MOST_STEPS = 25
_SMALLEST_GAIN = 1e-6
"""A start has converged when a step gains less than this."""
_STEPS_TO_CATCH_UP = 10
"""A start is given up if this many more gains like its last would leave it below the best."""
_TINY = 1e-30
"""This keeps the damping positive where the function is flat."""


def polish(
    function: Callable[[Floats], Floats], starts: Floats, periodic: Booleans, widths: Floats
) -> tuple[Floats, float]:
    """The best point reached from any of `starts`, and its value. No step goes downhill.

    It is Newton's method on finite differences of size `widths`, for all starts together. Each
    step tries a range of dampings, which copes with ridges and flat directions.

    `function` takes (point, dimension) to (point,). `starts` is on (start, dimension), and
    `periodic` and `widths` are on (dimension,).
    """
    x = starts.copy()
    value = function(starts)
    active = np.arange(len(x))
    for _ in range(_MOST_STEPS):
        here = x[active]
        centres = np.where(periodic, here, np.clip(here, widths, 1 - widths))
        gradient, hessian = _derivatives(function, centres, value[active], widths)
        pushing_on_wall = ((here <= 0) & (gradient < 0)) | ((here >= 1) & (gradient > 0))
        steps = _damped_steps(gradient, hessian, free=periodic | ~pushing_on_wall)

        tried = here[:, None] + steps * widths
        tried = np.where(periodic, tried % 1, np.clip(tried, 0, 1))
        tried_values = _evaluate(function, tried)
        best_tried = tried[np.arange(len(active)), tried_values.argmax(axis=1)]
        gain = tried_values.max(axis=1) - value[active]
        improved = gain > 0
        x[active[improved]] = best_tried[improved]
        value[active] += np.maximum(gain, 0)

        may_catch_up = value[active] + _STEPS_TO_CATCH_UP * gain >= value.max()
        active = active[(gain > _SMALLEST_GAIN) & may_catch_up]
        if not len(active):
            break
    return x[value.argmax()], float(value.max())


def _evaluate(function: Callable[[Floats], Floats], points: Floats) -> Floats:
    """Evaluate points on (start, point, dimension) in one call, and return (start, point)."""
    starts, _, dimensions = points.shape
    return function(points.reshape(-1, dimensions)).reshape(starts, -1)


def _derivatives(
    function: Callable[[Floats], Floats], centres: Floats, baseline: Floats, widths: Floats
) -> tuple[Floats, Floats]:
    """The gradient (start, dimension) and the Hessian (start, dimension, dimension).

    Lengths are in units of `widths`. Each start's `baseline` is subtracted to save precision.
    """
    dimensions = centres.shape[1]
    offsets, to_derivatives = _stencil(dimensions)
    around = _evaluate(function, centres[:, None] + offsets * widths)
    derivatives = (around - baseline[:, None]) @ to_derivatives
    gradient = derivatives[:, :dimensions]
    hessian = derivatives[:, dimensions:].reshape(-1, dimensions, dimensions)
    return gradient, hessian


def _damped_steps(gradient: Floats, hessian: Floats, free: Booleans) -> Floats:
    """V (|λ| + d)⁻¹ Vᵀ g for each damping d, where H = V λ Vᵀ: (start, damping, dimension).

    Taking |λ| makes every step point uphill. Only the `free` coordinates move.
    """
    curvatures, axes = np.linalg.eigh(hessian * free[:, None] * free[:, :, None])
    curvatures = np.abs(curvatures)
    largest = curvatures.max(axis=1) + _TINY
    dampings = _DAMPINGS[:, None] * largest[:, None, None]
    gradient_on_axes = (gradient * free)[:, None] @ axes
    steps_on_axes = gradient_on_axes / (curvatures[:, None] + dampings)
    return steps_on_axes @ axes.swapaxes(1, 2)


@cache
def _stencil(dimensions: int) -> tuple[Floats, Floats]:
    """Offsets δ, and the matrix that takes the values there to the gradient and the Hessian.

    The matrix is the least-squares fit of f(δ) = c + g·δ + ½ δ·H·δ, with c left out. The shapes
    are (offset, dimension) and (offset, dimension + dimension²).
    """
    unit = np.eye(dimensions)
    diagonals = [unit[i] + unit[j] for i in range(dimensions) for j in range(i)]
    forward = np.array([*unit, *diagonals])
    offsets = np.vstack([np.zeros(dimensions), forward, -forward])
    squares = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(offsets), -1) / 2
    design = np.hstack([np.ones((len(offsets), 1)), offsets, squares])
    return offsets, np.linalg.pinv(design).T[:, 1:]
