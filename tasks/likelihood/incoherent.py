"""A rough likelihood of frequency and strain, which ignores that pulsars see the same source."""

import numpy as np

from tasks.arrays import Floats
from tasks.signals.source import strain_per_amplitude

_SPREAD = 2.0
"""The mean square of each quadrature of u_I / ζ, for an isotropic source, roughly."""


def incoherent_log_likelihood(fp: Floats, gain: Floats, f_gw: float, strain: Floats) -> Floats:
    """ln of the likelihood ratio on (strain, …), as if u_I were an independent Gaussian.

    With s = σ² ⟨cos|cos⟩, it is s Fp / (1 + s) − ln(1 + s). `gain` is ⟨cos|cos⟩.
    """
    s = _SPREAD * np.multiply.outer((strain / strain_per_amplitude(f_gw)) ** 2, gain)
    return s / (1 + s) * fp - np.log1p(s)
