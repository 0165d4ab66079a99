"""How a delay depends on the radio frequency."""

from typing import TYPE_CHECKING

import numpy as np

from tasks.arrays import Floats

if TYPE_CHECKING:
    from tasks.noise.pulsar import Pulsar

REFERENCE_MHZ = 1400
DISPERSION = 1 / 2.41e-4
"""Seconds × MHz² for a dispersion measure of 1 pc / cm³, as tempo, tempo2 and PINT define it."""


def chromatic_scale(pulsar: "Pulsar", index: float) -> Floats:
    """(1400 MHz / ν)^index for each TOA."""
    if not index:
        return np.ones(len(pulsar.toas))
    assert pulsar.radio_mhz is not None, "a chromatic term needs radio frequencies"
    return (REFERENCE_MHZ / pulsar.radio_mhz) ** index
