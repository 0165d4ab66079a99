"""ln L of a monochromatic source, with each pulsar's phase maximized or integrated out."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import ANY_STRAIN, Strains
from tasks.likelihood.phase_integral import log_average, make_circle, maximum, rough_log_average
from tasks.likelihood.protocol import Evaluate, Factors, ModelLikelihood, PulsarTerms, Rough
from tasks.likelihood.pulsar_phases import best_phases, draw_lags
from tasks.reduction.basis import Basis, evaluate_source
from tasks.reduction.frequency_tables import (
    Tables,
    Tabulator,
    Workspace,
    entries,
    look_up,
    workspace,
)
from tasks.reduction.realization import Realization
from tasks.reduction.window import Window
from tasks.signals.source import Source, earth_phasors, strain_per_amplitude
from tasks.simd.jit import inline, variant
from tasks.simd.vectors import WIDTH, Lanes, load, padded_rows, spread, store, transpose_points


@dataclass(frozen=True, eq=False)
class MonochromaticLikelihood(ModelLikelihood):
    """The likelihood of a monochromatic source in fixed noise."""

    tabulator: Tabulator
    data: Floats
    f_gw: float | None = None
    """If this is given, every point is taken to have it."""
    periodic = coordinates.PERIODIC

    @classmethod
    def from_data(cls, realization: Realization, waveform: type[Source]) -> Self:
        return cls(realization.tabulator, realization.data)

    @property
    def window(self) -> Window:
        return self.tabulator.basis.window

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate:
        tables = self._scaled_tables(factors)
        return lambda points: log_likelihood(points, tables, strains, averaged=True)

    def fix_frequency(self, f_gw: float) -> "MonochromaticLikelihood":
        return replace(self, f_gw=f_gw)

    def coarse(self, strains: Strains, factors: Factors = None) -> Evaluate | None:
        tables = self._scaled_tables(factors)
        return lambda points: log_likelihood(points, tables, strains, averaged=True, rough=True)

    def _scaled_tables(self, factors: Factors) -> Tables:
        return self._tables if factors is None else self._tables.scale_signals(factors)

    @functools.cached_property
    def _tables(self) -> Tables:
        if self.f_gw is None:
            return self.tabulator.over_band(self.data)
        return self.tabulator.exact_tables(self.data, self.f_gw)

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        return Rough(np.array([self._rough_at(each, strain) for each in f_gw.tolist()]))

    def _rough_at(self, f_gw: float, strain: Floats) -> Floats:
        basis = self.tabulator.basis
        fp = basis.fp(self.data, f_gw)
        return incoherent_log_likelihood(fp, basis.gain(f_gw), f_gw, strain).sum(axis=1)

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        return coordinates.parameters(points, self.window, strains)

    def draw_pulsar_terms(self, points: Floats, rng: np.random.Generator) -> PulsarTerms:
        basis = self.tabulator.basis
        sources = (coordinates.source_at(each, self.window, ANY_STRAIN) for each in points)
        waves = (_earth_term(each, basis) for each in sources)
        return PulsarTerms(np.array([draw_lags(self.data - n.real, n, rng) for n in waves]))

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        basis = self.tabulator.basis
        return evaluate_source(source_at(point, basis, self.data, strains), basis, self.data)


def log_likelihood(
    points: Floats, tables: Tables, strains: Strains, averaged: bool, rough: bool = False
) -> Floats:
    """Return ln L at each row. Pulsar phases are integrated out if `averaged`, or else maximized.

    A `rough` integral is three times as quick, and good to `ROUGH_ERROR` in each pulsar.
    """
    padded, rows = padded_rows(points)
    values = np.empty(len(rows))
    _kernel(averaged)(padded, rows, tables, strains, workspace(), rough, values)
    return values[: len(points)]


def source_at(point: Floats, basis: Basis, data: Floats, strains: Strains) -> Source:
    """The source at a point, with the pulsar phases that fit the data best."""
    source = coordinates.source_at(point, basis.window, strains)
    wave = _earth_term(source, basis)
    return replace(source, pulsar_phase=best_phases(data - wave.real, wave, source.phase))


def _earth_term(source: Source, basis: Basis) -> Complexes:
    to_mid_span = np.exp(1j * np.pi * source.f_gw * basis.window.span)
    phasors = earth_phasors(source, basis.directions) * to_mid_span
    return phasors[:, None] * basis.sinusoid(source.f_gw)


@inline
def sum_over_pulsars(
    points: Floats,
    rows: Integers,
    first: int,
    tables: Tables,
    strains: Strains,
    work: Workspace,
    averaged: bool,
    rough: bool,
) -> Lanes:
    """ln L at the eight points `rows[first : first + 8]`.

    `averaged` is a constant of the calling kernel, so the branches that it rules out cost nothing.
    """
    transpose_points(points, rows, first, 0, work.coordinates)
    ra, dec = coordinates.sky(work.coordinates)
    z_plus, z_cross = coordinates.earth_term(work.coordinates, tables, strains)
    total = spread(0)
    pulsars = len(tables.directions)
    for start in range(0, pulsars, WIDTH):
        fraction = load(work.coordinates, (coordinates.FREQUENCY,))
        look_up(tables, fraction, start // WIDTH, work.entries)
        members = min(WIDTH, pulsars - start)
        for member in range(members):  # a loop of its own, so that the CPU overlaps its divisions
            earth = coordinates.project_earth_term(
                tables.directions, start + member, ra, dec, z_plus, z_cross
            )
            store(work.earth, (member,), earth[0])
            store(work.earth, (WIDTH + member,), earth[1])
        for member in range(members):
            earth = load(work.earth, (member,)), load(work.earth, (WIDTH + member,))
            x, h, g = entries(work.entries, member)
            if not averaged:
                total += maximum(make_circle(earth, x, h, g))
            elif rough:
                total += rough_log_average(earth, x, h, g)
            else:
                total += log_average(make_circle(earth, x, h, g))
    return total


@functools.cache
def _kernel(averaged: bool) -> Callable[..., None]:
    @variant(f"averaged_{averaged}")
    def fill(
        points: Floats,
        rows: Integers,
        tables: Tables,
        strains: Strains,
        work: Workspace,
        rough: bool,
        out: Floats,
    ) -> None:
        for first in range(0, len(rows), WIDTH):
            values = sum_over_pulsars(points, rows, first, tables, strains, work, averaged, rough)
            store(out, (first,), values)

    return fill


_SPREAD = 2.0
"""The mean square of each quadrature of u_I / ζ, for an isotropic source, roughly."""


def incoherent_log_likelihood(fp: Floats, gain: Floats, f_gw: float, strain: Floats) -> Floats:
    """Return a rough ln L on (strain, …), as if each pulsar's phasor were an independent Gaussian.

    With s = σ² ⟨cos|cos⟩, it is s Fp / (1 + s) − ln(1 + s). `gain` is ⟨cos|cos⟩.
    """
    s = _SPREAD * np.multiply.outer((strain / strain_per_amplitude(f_gw)) ** 2, gain)
    return s / (1 + s) * fp - np.log1p(s)
