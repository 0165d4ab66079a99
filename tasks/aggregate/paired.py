"""Differences between runs on the same realizations, by a bootstrap that keeps them paired."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tasks.aggregate.detection import CONFIDENCE, threshold_rank
from tasks.arrays import Floats

_RESAMPLES = 1000


class Paired(NamedTuple):
    """Each on (run,). Differences are from the first run, with a 95% interval."""

    value: Floats
    difference: Floats
    low: Floats
    high: Floats


def detection(signal: Floats, noise: Floats, false_alarm: float) -> Paired:
    """From statistics on (run, realization). Resampling the noise counts the thresholds' error."""
    place = noise.shape[1] - int(threshold_rank(noise.shape[1], false_alarm))

    def probability(signal: Floats, noise: Floats) -> Floats:
        return np.mean(signal > np.partition(noise, place, axis=1)[:, place, None], axis=1)

    return _bootstrap(probability, signal, noise)


def median(values: Floats) -> Paired:
    return _bootstrap(lambda each: np.median(each, axis=1), values)


def _bootstrap(measure: Callable[..., Floats], *samples: Floats) -> Paired:
    rng, value = np.random.default_rng(0), measure(*samples)
    resampled = np.array(
        [
            measure(*(s[:, rng.integers(s.shape[1], size=s.shape[1])] for s in samples))
            for _ in range(_RESAMPLES)
        ]
    )
    tail = (1 - CONFIDENCE) / 2
    return Paired(
        value,
        value - value[0],
        *np.quantile(resampled - resampled[:, :1], [tail, 1 - tail], axis=0),
    )
