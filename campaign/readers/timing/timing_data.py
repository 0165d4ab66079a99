"""One pulsar's timing data as any file gives them, before their noise values are applied."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from campaign.readers.distances.stated import OwnDistance
from campaign.readers.tables.in_memory import Origin
from tasks.arrays import Floats
from tasks.constants import DAY
from tasks.errors import InputError


@dataclass(frozen=True, eq=False)
class DmMeasurements:
    """Those of wideband TOAs, in pc / cm³, with one row a TOA."""

    residuals: Floats
    """The measured DM less the model's."""
    errors: Floats
    """Infinite where a TOA has no measurement."""
    design: Floats
    """How the model's DM changes with the parameter of each column of the design matrix."""
    offsets: Floats
    """Columns of more parameters, which change the measurements and no TOA."""
    jumps: Floats
    """Such columns for the receivers. They are fitted unless the noise values give them."""


@dataclass(eq=False)
class Timing:
    """Times are seconds, with TOAs as MJD × 86400; angles are radians."""

    path: Origin
    name: str
    ra: float
    dec: float
    toas: Floats
    residuals: Floats
    errors: Floats
    backends: np.ndarray
    radio_mhz: Floats | None = None
    design: Floats | None = None
    noise: dict[str, Any] = field(default_factory=dict)
    """The file's own noise values, with enterprise's keys."""
    flags: dict[str, np.ndarray] = field(default_factory=dict)
    """Each TOA flag by its name, without the dash: text, and "" where a TOA lacks it."""
    aliases: tuple[str, ...] = ()
    """Other names under which noise files may know this pulsar, such as its B name."""
    selections: dict[str, np.ndarray] = field(default_factory=dict)
    """The TOAs that a par file's noise lines choose, by their names in `noise`."""
    solar_path: Floats | None = None
    """That of `Pulsar`, if the file gives the Sun's position."""
    wideband: DmMeasurements | None = None
    distance: OwnDistance | None = None

    def __post_init__(self) -> None:
        if not len(self.toas):
            raise InputError(f"{self.path} has no TOAs.")
        columns = {
            "TOA": self.toas,
            "residual": self.residuals,
            "error": self.errors,
            "design matrix": self.design,
        }
        for what, values in columns.items():
            if values is not None:
                self.require(
                    np.isfinite(values).reshape(len(values), -1).all(axis=1),
                    f"the {what} is not a finite number",
                )
        self.require(self.errors > 0, "the error is zero or negative")
        if self.toas.max() < 1e6:
            raise InputError(
                f"{self.path}: the TOAs ({self.toas.min():.0f} to {self.toas.max():.0f}) look "
                f"like days. They must be seconds, MJD × {DAY:.0f}: multiply the column and save "
                "the file again."
            )

    def require_radio(self, user: str) -> Floats:
        """The radio frequencies, which `user` cannot do without."""
        radio_mhz = np.zeros(1) if self.radio_mhz is None else self.radio_mhz
        self.require(radio_mhz > 0, f"{user} needs the TOA's radio frequency")
        return radio_mhz

    def require(self, good: Any, fault: str) -> None:
        if not good.all():
            raise InputError(
                f"{self.path}, row {int(np.argmin(good)) + 1} (pulsar {self.name}): {fault}."
            )
