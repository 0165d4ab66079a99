"""One observation counts once. Counted twice, its noise would pass for a signal."""

import numpy as np
from scipy.spatial import KDTree

from campaign.readers.notes import Notes
from campaign.readers.timing.timing_data import Timing
from tasks.arrays import Booleans, Floats, Integers
from tasks.constants import DAY

_SAME_TIME = 600.0
"""Seconds. One file may have the time at the site and another that at the barycentre."""
_SAME_FREQUENCY = 3e-4
"""A share. The Earth's motion shifts a frequency by up to 1e-4."""
_SAME_ERROR = 0.01
_SAME_RESIDUAL = 1e-3
"""In units of the TOA's error."""
_SAME_NOISE = 0.35
"""Residuals of two telescopes differ by their errors. Those of one, by less than this share."""
_FEWEST_DAYS = 3
_FEWEST_PAIRS = 20
_NEIGHBOURS = 128


def drop_repeats(timing: Timing, notes: Notes) -> Timing:
    """Return the data set without the TOAs that repeat another's time, frequency and values.

    Simulated residuals of exactly zero say nothing, and stay.
    """
    radio = _radio_mhz(timing)
    order = np.lexsort((timing.toas, timing.residuals, timing.errors, radio))
    later, earlier = order[1:], order[:-1]
    repeats = (
        (radio[later] == radio[earlier])
        & (timing.errors[later] == timing.errors[earlier])
        & (np.abs(timing.toas[later] - timing.toas[earlier]) < 1)
        & (np.diff(timing.residuals[order]) < _SAME_RESIDUAL * timing.errors[later])
        & (timing.residuals[later] != 0)
    )
    if not repeats.any():
        return timing
    notes.add("TOAs that are given twice count once", f"{timing.name} ({repeats.sum():,})")
    return timing.part(~np.isin(np.arange(len(order)), later[repeats]))


def shared_observations(first: Timing, second: Timing) -> Booleans:
    """Return which TOAs of `second` come from an observation that `first` has too.

    A pair at one time and radio frequency may still be of two telescopes. So the pairs of two
    backends count only if their errors or their noise agree too. One backend that has the same
    times in both counts whatever its frequencies, since wideband TOAs have other ones.
    """
    shared = np.zeros(len(second.toas), dtype=bool)
    ours, theirs = _pairs(first, second)
    backends = np.char.add(np.char.add(first.backends[ours], "\n"), second.backends[theirs])
    for each in np.unique(backends):
        pairs = ours[backends == each], theirs[backends == each]
        shared[pairs[1]] |= _agree(first, second, *pairs)
    for backend in set(first.backends.tolist()) & set(second.backends.tolist()) - {""}:
        rows = np.flatnonzero(second.backends == backend)
        times = KDTree(first.toas[first.backends == backend, None])
        rows = rows[times.query(second.toas[rows, None])[0] < _SAME_TIME]
        if len(np.unique(second.toas[rows] // DAY)) >= _FEWEST_DAYS:
            shared[rows] = True
    return shared


def _radio_mhz(timing: Timing) -> Floats:
    known = timing.radio_mhz
    return np.zeros(len(timing.toas)) if known is None else np.nan_to_num(known, posinf=0)


def _pairs(first: Timing, second: Timing) -> tuple[Integers, Integers]:
    """Pair TOAs of one time and frequency, in order of time. Among several, the errors decide."""
    has_radio = all((_radio_mhz(each) > 0).all() for each in (first, second))

    def places(timing: Timing) -> Floats:
        frequency = np.log(_radio_mhz(timing)) if has_radio else np.zeros(len(timing.toas))
        return np.column_stack([timing.toas / _SAME_TIME, frequency / _SAME_FREQUENCY])

    distances, near = KDTree(places(first)).query(
        places(second), _NEIGHBOURS, p=np.inf, distance_upper_bound=1
    )
    theirs = np.flatnonzero(np.isfinite(distances[:, 0]))
    theirs = theirs[np.argsort(second.toas[theirs], kind="stable")]
    errors = np.append(first.errors, np.inf)[near[theirs]]
    best = np.abs(np.log(errors / second.errors[theirs, None])).argmin(axis=1)
    return near[theirs, best], theirs


def _agree(first: Timing, second: Timing, ours: Integers, theirs: Integers) -> bool:
    """Return whether paired TOAs have the same errors, which vary, or else the same noise.

    The two timing solutions differ smoothly, so successive pairs are subtracted.
    """
    errors = first.errors[ours]
    ratio = np.log(second.errors[theirs] / errors)
    difference = first.residuals[ours] - second.residuals[theirs]
    if len(ours) < _FEWEST_PAIRS:
        is_close = np.abs(difference) < _SAME_NOISE * errors
        return bool(np.all((np.abs(ratio) < _SAME_ERROR**2) & is_close))
    if _spread(ratio) < _SAME_ERROR and _spread(np.log(errors)) > 5 * _SAME_ERROR:
        return True
    total = first.residuals[ours] + second.residuals[theirs]
    noise = np.hypot(errors, second.errors[theirs])
    noise = np.hypot(noise[1:], noise[:-1])
    apart, together = (np.median(np.abs(np.diff(each) / noise)) for each in (difference, total))
    return bool(apart < _SAME_NOISE * min(together, 0.67))


def _spread(values: Floats) -> float:
    return float(np.median(np.abs(values - np.median(values))))
