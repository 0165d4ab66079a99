"""Frequency slides: the real data, with the coherence between pulsars destroyed.

Each pulsar's spectrum is moved round the band by a random shift of its own, with every peak and
misfit that it has. It is rescaled so that the pulsar keeps its true sensitivity at each frequency.
A source's peaks then no longer line up, while noise looks as it did.

In a narrow band such a shift moves nothing. There, each pulsar's stretch of spectrum is taken from
anywhere in a wider band.
"""

from dataclasses import dataclass, fields

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed, resampling_matrix
from tasks.reduction.frequency_tables import GRAM_TERMS, Tables, Tabulator
from tasks.reduction.window import Window
from tasks.simd.vectors import WIDTH, aligned_zeros

NARROW_CYCLES = 3
"""Band × span, below which a band is narrow."""
_WIDE_CYCLES = 24


def wider_band(window: Window) -> tuple[float, float] | None:
    """The band from which the slides of a narrow one are taken. It stays above 1/T if it can."""
    if window.cycles >= NARROW_CYCLES:
        return None
    width = _WIDE_CYCLES / window.span
    lowest = min(window.band[0], 1 / window.span)
    low = max(sum(window.band) / 2 - width / 2, lowest)
    return low, low + width


def slide_from_wider_band(basis: Basis, condensed: Condensed, rng: np.random.Generator) -> Basis:
    """The basis of one slide, whose `observed` are its data. `condensed` has the wider band."""
    nodes = basis.window.node_frequencies
    room = np.subtract(condensed.window.band, basis.window.band)
    columns = []
    for own, strengths in zip(condensed.sinusoids, basis.strengths, strict=True):
        moved = own @ resampling_matrix(condensed.window, nodes + rng.uniform(*room))
        columns.append(moved * np.linalg.norm(strengths) / np.linalg.norm(moved))
    return condensed.rebuild_basis(basis, np.array(columns))[0]


@dataclass(frozen=True, eq=False)
class SlidBasis(Basis):
    shifts: Integers
    """Each pulsar's shift, in bins of the tables."""
    scales: Floats
    """The factors that restore each pulsar's sensitivity, on (pulsar, bin)."""

    def sinusoid(self, f_gw: float) -> Complexes:
        bins = self.scales.shape[1]
        place = float(self.window.fraction(f_gw)) * bins
        index = min(max(int(place), 0), bins - 1)
        shifted = self.window.frequency(((index + self.shifts) % bins + place - index) / bins)
        columns = self.modes.reshape(self.pulsars, -1, self.window.nodes)
        parts = (columns @ self.window.weights(shifted)[:, :, None])[..., 0]
        return self.scales[:, index, None] * self.strengths * parts.view(complex)


class SlidTabulator(Tabulator):
    """The tabulator of one slide, which rolls the tables of the unslid array."""

    basis: SlidBasis

    def __init__(self, unslid: Tabulator, rng: np.random.Generator) -> None:
        self._unslid = unslid
        pulsars = unslid.basis.pulsars
        mean_h = np.einsum("gbpl,p->glb", unslid.gram[:, :, ::3], 1 / np.arange(1, GRAM_TERMS + 1))
        mean_h = mean_h.reshape(-1, mean_h.shape[-1])[:pulsars]
        shifts = rng.integers(mean_h.shape[1], size=pulsars)
        slid_h = np.array([np.roll(h, -shift) for h, shift in zip(mean_h, shifts, strict=True)])
        same = {field.name: getattr(unslid.basis, field.name) for field in fields(Basis)}
        super().__init__(SlidBasis(**same, shifts=shifts, scales=np.sqrt(mean_h / slid_h)))

    def over_band(self, data: Floats) -> Tables:
        tables = self._unslid.over_band(data)
        return tables._replace(
            products=self._roll(tables.products, 1), gram=self._roll(tables.gram, 2)
        )

    def _roll(self, table: Floats, power: int) -> Floats:
        rolled = aligned_zeros(*table.shape)
        for pulsar, (shift, scale) in enumerate(
            zip(self.basis.shifts, self.basis.scales, strict=True)
        ):
            group, member = divmod(pulsar, WIDTH)
            rolled[group, ..., member] = (
                np.roll(table[group, ..., member], -shift, axis=0) * scale[:, None] ** power
            )
        return rolled
