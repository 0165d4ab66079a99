"""One pulsar: where it is, when it was timed, and what its noise is."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tasks.arrays import Booleans, Floats, Integers
from tasks.noise.delay import Delay
from tasks.noise.ecorr import relabel
from tasks.noise.power_law import PowerLaw
from tasks.noise.white import WhiteNoise
from tasks.signals.pulsar_distance import PulsarDistance


@dataclass(frozen=True, eq=False)
class Pulsar:
    """One pulsar's data and noise, in radians and seconds. Arrays have one row a TOA, in any
    order."""

    name: str
    ra: float
    dec: float
    toas: Floats
    """MJD × 86400."""
    white: Floats
    """Standard deviation of each TOA's own noise, with EFAC and EQUAD applied."""
    epoch: Integers | None = None
    """TOAs with one label (0, 1, …) share one draw of `jitter`. See `tasks.noise.ecorr`."""
    jitter: Floats | None = None
    """Standard deviation of the noise that a TOA shares with its epoch: ECORR."""
    radio_mhz: Floats | None = None
    processes: tuple[PowerLaw, ...] = ()
    backends: tuple[WhiteNoise, ...] = ()
    """The terms that gave `white` and `jitter`: each backend's, then those of other selections."""
    design: Floats | None = None
    """The timing model's design matrix, which is marginalized with a flat prior."""
    residuals: Floats | None = None
    """What was observed, where the pulsar comes from real data. `delays` have been taken from it,
    and so has what wideband DM measurements predict."""
    delays: tuple[Delay, ...] = ()
    selections: dict[str, Booleans] = field(default_factory=dict)
    """The TOAs of each process that does not act on all."""
    solar_path: Floats | None = None
    """The solar wind's dispersion measure for one electron / cm³ at 1 au, in parsecs."""
    dm_residuals: Floats | None = None
    """Each wideband TOA's measured DM less the model's, in pc / cm³."""
    dm_errors: Floats | None = None
    """Their standard deviations; infinite where a TOA has no measurement."""
    dm_design: Floats | None = None
    """How the model's DM changes with the parameter of each column of `design`."""
    distance: PulsarDistance | None = None
    """The distance, if the signal model needs it. It is not in the digest or the `array` group."""

    def part(self, rows: Integers) -> "Pulsar":
        """Return the pulsar with only these TOAs."""
        kept: dict[str, Any] = {
            name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        if self.epoch is not None:
            kept["epoch"] = relabel(kept["epoch"])
        kept["selections"] = {name: chosen[rows] for name, chosen in self.selections.items()}
        return replace(self, **kept)
