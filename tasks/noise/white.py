"""White noise: what a backend, or any other selection of TOAs, adds to the quoted errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tasks.arrays import Floats, Integers


@dataclass(frozen=True)
class WhiteNoise:
    """The white noise of one selection of TOAs. Sizes are seconds, and pc / cm³ for DMs.

    A TOA of quoted error σ has the variance efac² (σ² + t2equad²) + tnequad², and shares one
    draw of deviation `ecorr` with the selection's other TOAs of its epoch. A wideband DM of
    quoted error σ has the variance dmefac² (σ² + dmequad²), and `dmjump` is added to it.
    """

    name: str
    """The name of the backend or selection."""
    toas: int
    efac: float = 1.0
    t2equad: float = 0.0
    tnequad: float = 0.0
    ecorr: float = 0.0
    dmefac: float = 1.0
    dmequad: float = 0.0
    dmjump: float = 0.0
    is_backend: bool = True
    """Each TOA has one backend, and may also be in any number of other selections."""
    data_set: str = ""
    """Whose it is, in a pulsar with several."""

    def keys(self) -> dict[str, float]:
        """Return the parameters under enterprise's keys, without the pulsar's name."""
        values = {}
        if self.is_backend or self.efac != 1:
            values[f"{self.name}_efac"] = self.efac
        for size in ("t2equad", "tnequad", "dmequad"):
            if getattr(self, size):
                values[f"{self.name}_log10_{size}"] = math.log10(getattr(self, size))
        if self.ecorr:
            stem = self.name if self.is_backend else f"basis_ecorr_{self.name}"
            values[f"{stem}_log10_ecorr"] = math.log10(self.ecorr)
        if self.dmefac != 1:
            values[f"{self.name}_dmefac"] = self.dmefac
        if self.dmjump:
            values[f"{self.name}_dmjump"] = self.dmjump
        return values

    def describe(self) -> str:
        parts = []
        if self.is_backend or self.efac != 1:
            parts.append(f"EFAC {self.efac:.3g}")
        for label, size in (
            ("t2equad", self.t2equad),
            ("tnequad", self.tnequad),
            ("ECORR", self.ecorr),
        ):
            if size:
                parts.append(f"{label} {1e6 * size:.3g} µs")
        if self.dmefac != 1:
            parts.append(f"DMEFAC {self.dmefac:.3g}")
        for label, size in (("DMEQUAD", self.dmequad), ("DMJUMP", self.dmjump)):
            if size:
                parts.append(f"{label} {size:.3g} pc/cm³")
        where = f" of {self.name}" if self.name else ""
        return f"white noise{where} ({self.toas:,} TOAs): {', '.join(parts) or 'EFAC 1'}"


Selected = Sequence[tuple[WhiteNoise, Integers]]
"""Terms, each with the numbers of its TOAs."""


def toa_deviations(errors: Floats, terms: Selected) -> Floats:
    """Return each TOA's white-noise deviation, from its quoted error.

    Where selections overlap, EFACs multiply and EQUADs add in quadrature, as in PINT.
    """
    deviations = errors.copy()
    for term, rows in terms:
        deviations[rows] = np.hypot(deviations[rows], term.t2equad)
    for term, rows in terms:
        deviations[rows] *= term.efac
    for term, rows in terms:
        deviations[rows] = np.hypot(deviations[rows], term.tnequad)
    return deviations


def dm_deviations(errors: Floats, terms: Selected) -> Floats:
    """Return each wideband DM's deviation, from its quoted error, DMEFAC and DMEQUAD."""
    deviations = errors.copy()
    for term, rows in terms:
        deviations[rows] = np.hypot(deviations[rows], term.dmequad)
    for term, rows in terms:
        deviations[rows] *= term.dmefac
    return deviations
