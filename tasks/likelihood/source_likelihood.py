"""The search that `maxphase` and `avphase` share. They differ in what they make of a circle."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.basis import Basis
from tasks.likelihood.best_fit import fit_of
from tasks.likelihood.frequency_tables import Tables, Tabulator, antenna_patterns, entries, look_up
from tasks.likelihood.phase_integral import Circle, circle_of, peak
from tasks.samplers.polish import polish
from tasks.samplers.swarm import Swarm, launch
from tasks.signals.monochromatic import Source, earth_phasors
from tasks.simd.batches import Workspace, rows_of, transpose_points, workspace
from tasks.simd.jit import inline, kernel
from tasks.simd.vectors import WIDTH, Lanes, in_lanes, load, spread, store
from tasks.statistics import Settings, fe, fp

_SKY_POINTS = 100
_CANDIDATES = 600
_POLISHED = 3
_EDGE = 0.01
"""Within this share of the range of log strain, a result is at its edge."""


def summed(of_circle: Callable[[Circle], Lanes]) -> Callable[..., Lanes]:
    """The piece of a kernel that adds `of_circle` over the pulsars, for eight points."""

    @inline
    def total(
        points: Floats,
        rows: Integers,
        first: int,
        tables: Tables,
        strains: coordinates.Strains,
        work: Workspace,
    ) -> Lanes:
        transpose_points(points, rows, first, 0, work.coordinates)
        ra, dec = coordinates.sky(work.coordinates)
        z_plus, z_cross = coordinates.earth_term(work.coordinates, tables, strains)
        result, pulsars = spread(0), len(tables.directions)
        for start in range(0, pulsars, WIDTH):
            look_up(
                tables,
                load(work.coordinates, (coordinates.FREQUENCY,)),
                start // WIDTH,
                work.entries,
            )
            for member in range(min(WIDTH, pulsars - start)):
                plus, cross = antenna_patterns(tables, ra, dec, start + member)
                earth = (
                    plus * z_plus[0] + cross * z_cross[0],
                    plus * z_plus[1] + cross * z_cross[1],
                )
                x, h, g = entries(work.entries, member)
                result += of_circle(circle_of(earth, x, h, g))
        return result

    return total


@dataclass(frozen=True)
class Likelihood:
    """A function on the cube, as its two kernels."""

    fly: Callable[[Swarm, Tables, coordinates.Strains, Workspace], None]
    fill: Callable[[Floats, Integers, Tables, coordinates.Strains, Workspace, Floats], None]

    def values(self, points: Floats, tables: Tables, strains: coordinates.Strains) -> Floats:
        padded, rows = rows_of(points)
        out = np.empty(len(rows))
        self.fill(padded, rows, tables, strains, workspace(), out)
        return out[: len(points)]

    def fitness(self, tabulator: Tabulator, data: Floats, source: Source) -> float:
        """Its value at a source, free of the tables' interpolation."""
        strains = coordinates.Strains(0.0, 1.0)
        point = coordinates.point_of(source, tabulator.basis.window, strains)
        return float(self.values(point[None], tabulator.at(data, source.f_gw), strains)[0])

    def search(
        self, tabulator: Tabulator, data: Floats, settings: Settings, rng: np.random.Generator
    ) -> dict[str, Any]:
        """Start the swarm from the best Earth-term fits, fly it, and polish its best points."""
        basis, tables = tabulator.basis, tabulator.over_band(data)
        strains, count = (
            coordinates.Strains.between(settings.strain_range),
            settings.swarm.particles,
        )
        guesses = _guesses(basis, tables, strains, max(_CANDIDATES, count), rng)
        starts = guesses[np.argsort(-self.values(guesses, tables, strains))[:count]]
        swarm = launch(settings.swarm, coordinates.PERIODIC, rng, rng.permutation(starts))
        self.fly(swarm, tables, strains, workspace())
        widths = 1e-4 / np.array(
            [2, 2, max(basis.window.cycles, 1), strains.log_ratio, 1, 2, 2]
        ).clip(1)
        leaders = np.unique(swarm.guide, axis=0, return_index=True)[1]
        leaders = leaders[np.argsort(-swarm.guide_fitness[leaders])[:_POLISHED]]
        point, own = polish(
            lambda x: self.values(x, tables, strains),
            swarm.guide[leaders],
            coordinates.PERIODIC,
            widths,
        )
        source = source_at(point, basis, data, strains)
        return fit_of(source, basis, data) | {
            "statistic": self.fitness(tabulator, data, source),
            "swarm_fitness": own,
            "at_edge": not _EDGE < point[coordinates.STRAIN] < 1 - _EDGE,
        }


def source_at(point: Floats, basis: Basis, data: Floats, strains: coordinates.Strains) -> Source:
    """The source at a point of the cube, with the pulsar phases that fit the data best."""
    found = {
        name: float(x) for name, x in coordinates.parameters(point, basis.window, strains).items()
    }
    source = Source(**found, pulsar_phase=np.zeros(0))
    to_mid_span = np.exp(1j * np.pi * source.f_gw * basis.window.span)
    wave = (earth_phasors(source, basis.directions) * to_mid_span)[:, None] * basis.sinusoid(
        source.f_gw
    )
    gamma = np.sum(wave * wave, axis=1) / 2
    b = np.sum((data - wave.real) * wave, axis=1)
    axis = np.exp(0.5j * (np.pi - np.angle(gamma)))
    p, q = (b * axis).real, -(b * axis).imag
    lanes = in_lanes(np.array([np.abs(p), np.abs(q), np.abs(gamma)]))
    _peaks(lanes)
    cos, sin, _ = lanes.swapaxes(0, 1).reshape(3, -1)[:, : len(p)]
    z = axis * (np.copysign(cos, p) + 1j * np.copysign(sin, q))  # which is −exp(2i(φ_I − φ₀))
    return replace(source, pulsar_phase=(source.phase + np.angle(-z) / 2) % np.pi)


def _guesses(
    basis: Basis, tables: Tables, strains: coordinates.Strains, count: int, rng: np.random.Generator
) -> Floats:
    """The best Earth-term fits; and others at the peaks of Fp, which sees the pulsar terms too."""
    places, peaks = fe.scan(tables, fe.lattice(_SKY_POINTS, rng)), fp.peaks(tables)[:4]
    best = places[np.argsort(-fe.fit(tables, places)[0])[: count // 2]]
    others = np.column_stack(
        [rng.random((count - len(best), 2)), np.resize(peaks, count - len(best))]
    )
    places = np.vstack([best, others])
    return coordinates.with_earth_term(
        places, *fe.fit(tables, places)[1:], basis.window, strains
    ).clip(0, 1)


@kernel
def _peaks(circles: Floats) -> None:
    """Replace the p and q of each (group, 3, lane) by the cosine and sine of its peak."""
    for group in range(len(circles)):
        p, q, k = load(circles, (group, 0)), load(circles, (group, 1)), load(circles, (group, 2))
        top = peak(Circle(spread(0), p, q, k))
        store(circles, (group, 0), top.cos)
        store(circles, (group, 1), top.sin)
