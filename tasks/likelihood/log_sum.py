"""Sums of numbers that are given by their logarithms."""

import numpy as np

from tasks.arrays import Floats


def log_sum(values: Floats, axis: int) -> Floats:
    """SciPy's `logsumexp`, without the checks that would cost more than the sum."""
    top = values.max(axis=axis, keepdims=True)
    return np.log(np.exp((values - top).clip(-50)).sum(axis=axis)) + top.squeeze(axis)
