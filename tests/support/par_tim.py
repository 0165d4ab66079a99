"""Small par/tim pairs whose residuals are known. Barycentric TOAs need no download."""

from decimal import Decimal

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.partim.pairs import read_par_tim
from campaign.readers.timing.lost_phase import linear_fit

NAME = "J0412-3150"
F0 = Decimal("250.125")
PERIOD = float(1 / F0)
PAR = f"""PSRJ {NAME}
RAJ 04:12:00
DECJ -31:50:00
F0 {F0} 1
F1 0 1
PEPOCH 56000
DM 0
UNITS TDB
CLK TT(TAI)
EPHEM builtin
TZRMJD 56000
TZRFRQ 1400
TZRSITE @
"""
TOAS = 30
_rng = np.random.default_rng(1)
PULSES = np.sort(_rng.integers(-4 * 10**10, 4 * 10**10, TOAS))
NOISE = _rng.normal(0, 5e-7, TOAS)
DAYS = 56000 + PULSES * PERIOD / 86400
RADIO = np.resize([800.0, 1400.0], TOAS)
LATER = np.arange(TOAS) >= 18


def toa_lines(delays=0.0, flags=""):
    """Each TOA is late by its `NOISE` and its delay in seconds. `flags` may be one for all."""
    late = NOISE + delays
    flags = np.broadcast_to(flags, TOAS)
    mjds = [56000 + (int(n) / F0 + Decimal(dt)) / 86400 for n, dt in zip(PULSES, late, strict=True)]
    return [f"obs{k:02d} {RADIO[k]} {mjds[k]:.18f} 0.5 @ {flags[k]}" for k in range(TOAS)]


def write_pair(folder, par=PAR, tim=None, name=NAME):
    paths = folder / f"{name}.par", folder / f"{name}.tim"
    paths[0].write_text(par)
    paths[1].write_text("\n".join(["FORMAT 1", *(tim or toa_lines())]) + "\n")
    return paths


def read_pair(folder, par=PAR, tim=None):
    notes = Notes()
    return read_par_tim(*write_pair(folder, par, tim), notes), "\n".join(notes.lines())


def assert_only_noise_is_left(timing, fitted=False, seconds=2e-9):
    """Before the fit, but for a constant; or after it, if `fitted`."""
    left = timing.residuals - NOISE
    if fitted:
        left = linear_fit(timing.design, left, timing.errors)[1]
    assert np.ptp(left) < seconds
