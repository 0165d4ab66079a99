"""The timing model's linear fit, weighted by the TOAs' quoted errors."""

import numpy as np
from threadpoolctl import threadpool_limits

from tasks.arrays import Floats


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
