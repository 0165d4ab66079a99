"""The rule by which a search of data has one of five outcomes."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import bdtrc, chdtrc

from tasks.arrays import Booleans, Floats

Outcome = Literal["detection", "common error", "misfit", "undecided", "none"]

DETECTION_FALSE_ALARM = 0.01
ENOUGH = math.ceil(1 / DETECTION_FALSE_ALARM)
"""A round number of realizations with which a null can reach that."""
RIVAL_MARGIN = 3.0
"""A rival whose ln B is within this of the source's explains the peak as well."""
_HOPELESS = 0.05
_STANDS_ALONE = 1e-3
"""The chance in noise below which the other pulsars show the peak by themselves."""


class NullSample(NamedTuple):
    size: int
    louder: int
    """How many of its realizations reach the data's statistic."""

    @property
    def beaten(self) -> bool:
        return (self.louder + 1) / (self.size + 1) <= DETECTION_FALSE_ALARM

    @property
    def holds(self) -> bool:
        """Whether it explains the peak. One that is too small to be beaten does so only if a peak
        at the threshold would hardly have so many realizations above it."""
        if NullSample(self.size, 0).beaten:
            return not self.beaten
        return (
            self.louder > 0 and bdtrc(self.louder - 1, self.size, DETECTION_FALSE_ALARM) < _HOPELESS
        )


def outcome(noise: NullSample, slides: NullSample, misfit: bool, rivalled: bool) -> Outcome:
    if noise.holds:
        return "none"
    if not noise.beaten and not slides.holds:
        return "undecided"
    if misfit:
        return "misfit"
    if rivalled:
        return "common error"
    if slides.holds:
        return "none"
    return "detection" if slides.beaten else "undecided"


def carriers(fp: Floats, failing: Booleans) -> Booleans:
    """The pulsars that the peak rests on: the loudest, those whose noise model fails, or both.

    It rests on them if they have over half of the excess of Fp, and the others do not show it.
    `fp` is each pulsar's at the peak, which in noise has a mean of 1.
    """
    loudest = np.arange(len(fp)) == fp.argmax()
    alone = failing if failing[loudest].any() else loudest
    for suspects in (alone, failing, loudest | failing):
        others = fp[~suspects]
        most = np.sum(fp[suspects] - 1) > np.sum(others - 1)
        stands = len(others) > 0 and chdtrc(2 * len(others), 2 * others.sum()) < _STANDS_ALONE
        if suspects.any() and most and not stands:
            return suspects
    return np.zeros(len(fp), bool)
