"""Pulsars to test with."""

import numpy as np

from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, design_matrix
from tasks.sky import geometry


def awkward_pulsar(seed=0, toas=90):
    """Unsorted, uneven TOAs; epochs; two kinds of red noise; a deficient, badly scaled design."""
    rng = np.random.default_rng(seed)
    epoch = rng.integers(toas // 2, size=toas)
    t = (53000 + 300 * seed + 3000 * rng.random(toas)[epoch]) * 86400 + 0.5 * rng.random(toas)
    design = design_matrix(t, "astrometric")
    design = np.column_stack(
        [design * 10.0 ** rng.integers(-9, 9, 9), 0 * t, design[:, 0] + design[:, 1]]
    )
    span = float(np.ptp(t))
    return Pulsar(
        f"P{seed}",
        *(float(x) for x in geometry.position(rng.normal(size=3))),
        t,
        white=rng.uniform(1e-7, 1e-6, toas),
        epoch=epoch,
        jitter=np.where(epoch % 3, 4e-7, 0.0),
        radio_mhz=rng.uniform(400, 2000, toas),
        processes=(PowerLaw("red", -14, 4, 10, span), PowerLaw("DM", -13.7, 2, 8, span, 2.0)),
        design=design,
        residuals=rng.normal(0, 1e-6, toas),
    )
