"""One pulsar: where it is, when it was timed, and what its noise is."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tasks.arrays import Floats, Integers


@dataclass(frozen=True)
class PowerLaw:
    """A Gaussian process of sine and cosine pairs at k / span, for k = 1 … `components`."""

    name: str
    log10_amplitude: float
    gamma: float
    components: int
    span: float
    """Seconds."""
    chromatic_index: float = 0.0
    """The process scales as (1400 MHz / ν) to this power: 0 for red noise, 2 for DM noise."""


@dataclass(frozen=True)
class Backend:
    """How one backend's white noise was understood. It is kept to be shown; seconds."""

    name: str
    toas: int
    efac: float = 1.0
    t2equad: float = 0.0
    tnequad: float = 0.0
    ecorr: float = 0.0


@dataclass(frozen=True, eq=False)
class Pulsar:
    """Angles are radians and times are seconds. Arrays have one row a TOA, in any order."""

    name: str
    ra: float
    dec: float
    toas: Floats
    """MJD × 86400."""
    white: Floats
    """Standard deviation of each TOA's own noise, with EFAC and EQUAD applied."""
    epoch: Integers | None = None
    """TOAs with one label (0, 1, …) share one draw of `jitter`."""
    jitter: Floats | None = None
    """Standard deviation of the noise that a TOA shares with its epoch: ECORR."""
    radio_mhz: Floats | None = None
    processes: tuple[PowerLaw, ...] = ()
    backends: tuple[Backend, ...] = ()
    design: Floats | None = None
    """The timing model's design matrix, which is marginalized with a flat prior."""
    residuals: Floats | None = None
    """What was observed, where the pulsar comes from real data."""

    def part(self, rows: Integers) -> "Pulsar":
        """The same pulsar, with only these TOAs."""
        kept: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        if self.epoch is not None:
            kept["epoch"] = np.unique(kept["epoch"], return_inverse=True)[1]
        return replace(self, **kept)
