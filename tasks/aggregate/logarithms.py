"""Parameters that range over decades, and so are summarized and drawn by their logarithms."""

from dataclasses import replace

import numpy as np

from tasks.arrays import Floats
from tasks.signals.parameters import Parameter

PREFIX = "log10_"


def is_logarithmic(parameter: Parameter) -> bool:
    return parameter.prior is not None and parameter.prior.kind == "log-uniform"


def logarithm_of(parameter: Parameter) -> Parameter:
    symbol = f"log₁₀ {parameter.symbol}"
    return replace(parameter, name=PREFIX + parameter.name, symbol=symbol, prior=None)


def log10(values: Floats) -> Floats:
    """Return log₁₀ of the values, and NaN where a value is not positive."""
    return np.log10(np.where(values > 0, values, np.nan))
