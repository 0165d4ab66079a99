"""Whether a posterior leans on an edge of its uniform prior."""

import numpy as np

from tasks.arrays import Floats, Integers

_EDGE = 0.05
_CROWDED = 0.2
"""It leans if the outermost `_EDGE` of the range holds this share: four times the prior's."""


def leans(samples: Floats, ends: tuple[float, float]) -> Integers:
    """−1 for the lower edge, 1 for the upper one, or else 0. Samples are on the first axis."""
    low, high = ends
    margin = _EDGE * (high - low)
    lower = np.mean(samples < low + margin, axis=0) > _CROWDED
    upper = np.mean(samples > high - margin, axis=0) > _CROWDED
    return upper.astype(int) - lower.astype(int)
