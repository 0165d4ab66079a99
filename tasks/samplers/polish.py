"""Climbing to the nearest peak of a function on the unit cube that takes many points at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from tasks.arrays import Booleans, Floats

_DAMPINGS = np.logspace(-8, 2, 16)
_MOST_STEPS = 25
_SETTLED = 1e-6


def polish(
    function: Callable[[Floats], Floats], starts: Floats, periodic: Booleans, widths: Floats
) -> tuple[Floats, float]:
    """The best point reached from any of `starts`, and its value. No step goes downhill.

    It is Newton's method on finite differences of size `widths`, for all starts together. Each
    step tries a range of dampings, which copes with ridges and flat directions.
    """
    x, value = starts.copy(), function(starts)
    going, dimensions = np.arange(len(x)), x.shape[1]
    offsets, to_terms = _stencil(dimensions)
    for _ in range(_MOST_STEPS):
        centre = np.where(periodic, x[going], np.clip(x[going], widths, 1 - widths))
        around = function((centre[:, None] + offsets * widths).reshape(-1, dimensions))
        terms = (around.reshape(len(going), -1) - value[going, None]) @ to_terms
        slope, hessian = (
            terms[:, :dimensions],
            terms[:, dimensions:].reshape(-1, dimensions, dimensions),
        )
        free = periodic | ~(((x[going] <= 0) & (slope < 0)) | ((x[going] >= 1) & (slope > 0)))
        curvature, axes = np.linalg.eigh(hessian * free[:, None] * free[:, :, None])
        damping = _DAMPINGS[:, None] * (np.abs(curvature).max(axis=1) + 1e-30)[:, None, None]
        steps = (
            (slope * free)[:, None] @ axes / (np.abs(curvature)[:, None] + damping)
        ) @ axes.swapaxes(1, 2)
        tried = x[going, None] + steps * widths
        tried = np.where(periodic, tried % 1, np.clip(tried, 0, 1))
        values = function(tried.reshape(-1, dimensions)).reshape(len(going), -1)
        gain, best = (
            values.max(axis=1) - value[going],
            tried[np.arange(len(going)), values.argmax(axis=1)],
        )
        x[going[gain > 0]], value[going] = best[gain > 0], value[going] + np.maximum(gain, 0)
        # A start that would not catch up with the best at ten times its pace is given up.
        going = going[(gain > _SETTLED) & (value[going] + 10 * gain >= value.max())]
        if not len(going):
            break
    return x[value.argmax()], float(value.max())


@cache
def _stencil(dimensions: int) -> tuple[Floats, Floats]:
    """Offsets, and the matrix that takes the values there to the gradient and the Hessian."""
    unit = np.eye(dimensions)
    pairs = [unit[i] + unit[j] for i in range(dimensions) for j in range(i)]
    half = np.array([*unit, *pairs])
    offsets = np.vstack([np.zeros(dimensions), half, -half])
    squares = (offsets[:, :, None] * offsets[:, None, :]).reshape(len(offsets), -1) / 2
    return offsets, np.linalg.pinv(np.hstack([np.ones((len(offsets), 1)), offsets, squares])).T[
        :, 1:
    ]
