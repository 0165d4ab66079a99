"""What a search reports of the source that it found."""

from typing import Any

import numpy as np

from tasks.arrays import Floats
from tasks.reduction.basis import Basis, log_likelihood_ratio
from tasks.signals.monochromatic import Source


def fit_of(source: Source, basis: Basis, data: Floats) -> dict[str, Any]:
    """The source's parameters, with its Λ and SNR computed afresh from them, free of any table."""
    signal = basis.signal(source)
    return vars(source) | {
        "statistic": log_likelihood_ratio(data, signal),
        "recovered_snr": np.linalg.norm(signal),
    }
