"""Differences between runs on the same realizations, by a bootstrap that keeps them paired."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tasks.aggregate.detection import TAIL, threshold_rank
from tasks.arrays import Floats

_RESAMPLES = 1000


class Paired(NamedTuple):
    """A measure of each run, and its difference from the first run with a 95% interval."""

    value: Floats
    difference: Floats
    low: Floats
    high: Floats


def detection(signal: Floats, noise: Floats, false_alarm: float) -> Paired:
    """Compare detection probabilities, from statistics on (run, realization). The noise is
    resampled too, so the intervals include the error of the thresholds."""
    noise_size = noise.shape[1]
    place = noise_size - int(threshold_rank(noise_size, false_alarm))  # in ascending order

    def probability(signal: Floats, noise: Floats) -> Floats:
        thresholds = np.partition(noise, place, axis=1)[:, place]
        return np.mean(signal > thresholds[:, None], axis=1)

    return _bootstrap(probability, signal, noise)


def median(values: Floats) -> Paired:
    """Compare the runs' medians, from values on (run, realization)."""
    return _bootstrap(lambda each: np.median(each, axis=1), values)


def _bootstrap(measure: Callable[..., Floats], *samples: Floats) -> Paired:
    """`measure` takes the samples, each on (run, realization), to one number for each run."""
    rng = np.random.default_rng(0)

    def resample(sample: Floats) -> Floats:
        """Every run gets the same draw of realizations."""
        size = sample.shape[1]
        return sample[:, rng.integers(size, size=size)]

    value = measure(*samples)
    resampled = np.array([measure(*map(resample, samples)) for _ in range(_RESAMPLES)])
    differences = resampled - resampled[:, :1]
    low, high = np.quantile(differences, [TAIL, 1 - TAIL], axis=0)
    return Paired(value, value - value[0], low, high)
