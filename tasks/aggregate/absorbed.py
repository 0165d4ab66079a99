"""Frequencies that the timing models absorb. Errors of those models gather beside them."""

import numpy as np

from tasks.arrays import Booleans
from tasks.constants import YEAR
from tasks.reduction.basis import Basis

_REACH = 3.0
_STEP = 0.02
_NEAR = 1.0
"""These three are in units of 1/T."""
_DEPTH = 0.01


def yearly_harmonic(f_gw: float, span: float) -> int:
    """n if the frequency is within 1/(2T) of n/yr, and otherwise 0."""
    harmonic = round(f_gw * YEAR)
    return harmonic if abs(f_gw - harmonic / YEAR) * span < 0.5 else 0


def orbits_near(basis: Basis, f_gw: float) -> Booleans:
    """The pulsars that are blind to a frequency within 1/T of this one, other than n/yr.

    A fitted orbit absorbs both quadratures at its frequency and at twice that. So this needs the
    design matrix alone, and not the orbital period, which many data files lack.
    """
    window = basis.window
    offsets = np.arange(-_REACH, _REACH + _STEP, _STEP) / window.span
    frequencies = np.unique((f_gw + offsets).clip(*window.band))
    gain = np.array([basis.gain(each) for each in frequencies])
    from_below = np.maximum.accumulate(gain)
    from_above = np.maximum.accumulate(gain[::-1])[::-1]
    is_blind = gain < _DEPTH * np.minimum(from_below, from_above)
    is_lowest = np.pad((gain[1:-1] <= gain[:-2]) & (gain[1:-1] <= gain[2:]), ((1, 1), (0, 0)))
    near = np.abs(frequencies - f_gw) * window.span <= _NEAR
    yearly = np.array([yearly_harmonic(each, window.span) for each in frequencies]) > 0
    return (is_blind & is_lowest)[near & ~yearly].any(axis=0)
