"""Design matrices for data that come without one."""

import numpy as np

from tasks.arrays import Floats
from tasks.constants import YEAR


def design_matrix(toas: Floats, model: str) -> Floats | None:
    """`spin` is a quadratic in time. `astrometric` adds position and proper motion, which are
    yearly sinusoids and their drift, and parallax, which is half-yearly."""
    if model == "none":
        return None
    t = (toas - (toas.min() + toas.max()) / 2) / YEAR
    columns = [np.ones_like(t), t, t**2]
    if model == "astrometric":
        sin, cos = np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)
        columns += [sin, cos, t * sin, t * cos, 2 * sin * cos, cos**2 - sin**2]
    return np.stack(columns, axis=1)
