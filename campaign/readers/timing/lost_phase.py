"""The timing model's linear fit, and whether its residuals have lost count of the pulses.

A residual is known only to within a turn. Where the count is lost, the residuals of neighbouring
TOAs leap by a good part of a turn, and no fit takes the leap away. Such data cannot be searched.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.readers.timing.timing_data import Timing
from tasks.arrays import Floats, Integers
from tasks.errors import InputError

_SIGNIFICANT = 10.0
"""A leap is at least this many times its error."""
_SHORTEST_PERIOD = 1e-3
"""Seconds. No known pulsar spins faster."""
_FEWEST_TOAS = 20


def linear_fit(
    design: Floats, residuals: Floats, errors: Floats, cutoff: float = 1e-12
) -> tuple[Floats, Floats]:
    """The step x that minimizes Σ ((r − M x) / σ)², and the residuals r − M x that it leaves.

    Directions of the unit columns that are weaker than `cutoff` take no step. The step is rounded
    to 10⁻⁴ σ, so that it does not depend on the machine's last bits.
    """
    weighted = design / errors[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    norms[norms == 0] = 1.0
    with threadpool_limits(1):
        step = np.linalg.lstsq(weighted / norms, residuals / errors, rcond=cutoff)[0]
    return np.round(step, 4) / norms, residuals - design @ (step / norms)


def leaps(timing: Timing, least_seconds: float, longest_gap: float = np.inf) -> Integers:
    """The TOAs whose post-fit residual differs from the one before by at least `least_seconds`."""
    residuals = timing.residuals
    if np.ptp(residuals) < least_seconds / 2:
        return np.zeros(0, dtype=np.int64)
    if timing.design is not None:
        residuals = linear_fit(timing.design, residuals, timing.errors)[1]
    order = np.argsort(timing.toas, kind="stable")
    change = np.abs(np.diff(residuals[order]))
    error = np.hypot(timing.errors[order][1:], timing.errors[order][:-1])
    close = np.diff(timing.toas[order]) < longest_gap
    return order[1:][close & (change > least_seconds) & (change > _SIGNIFICANT * error)]


def require_phase(timing: Timing) -> None:
    """Refuses residuals that fill a range and leap across it. This test needs no period."""
    width = float(np.ptp(timing.residuals))
    if width < _SHORTEST_PERIOD or len(timing.toas) < _FEWEST_TOAS:
        return
    if not (_fills_evenly(timing.residuals) or _drifts_through(timing)):
        return
    if len(leaps(timing, 0.7 * width, longest_gap=float(np.ptp(timing.toas)) / 10)):
        raise InputError(
            f"{timing.path}: phase is lost in {timing.name}. Its residuals fill {1e3 * width:.3g} "
            "ms and leap across that range, as if it were the period. They were likely "
            "made with a par file in the wrong units (TCB or TDB), or one that does not fit the "
            f"TOAs. Make the file again, or leave it out with --exclude {timing.name}."
        )


def _fills_evenly(values: Floats) -> bool:
    """The middle half takes half of an even range, a quarter of noise's and 0.7 of a sinusoid's."""
    low, high = np.percentile(values, [25, 75])
    return bool(0.36 < (high - low) / np.ptp(values) < 0.64)


def _drifts_through(timing: Timing) -> bool:
    """Whether the residuals cross their range in small steps, with no outlier's or JUMP's gap."""
    in_time = timing.residuals[np.argsort(timing.toas, kind="stable")]
    usual_step = np.median(np.abs(np.diff(in_time)))
    widest_gap = np.diff(np.sort(in_time)).max()
    return bool(usual_step < 0.05 * np.ptp(in_time) and widest_gap < 0.25 * np.ptp(in_time))
