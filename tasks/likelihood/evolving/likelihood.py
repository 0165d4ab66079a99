"""The `ModelLikelihood` of an evolving binary.

Its eighth coordinate is the share of the prior that lies below the chirp mass, at the point's own
frequency. The phases among the first seven are still those at mid-span.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood import coordinates
from tasks.likelihood.coordinates import ANY_STRAIN, FREQUENCY, STRAIN, Strains
from tasks.likelihood.evolving import grid, tables
from tasks.likelihood.evolving.circles import Chirps, Workspace
from tasks.likelihood.evolving.pulsar_integral import (
    COARSE,
    EVERY_DISTANCE,
    FINE,
    Accuracy,
    Batch,
    PulsarIntegral,
    Sight,
)
from tasks.likelihood.evolving.rough import rough_likelihood
from tasks.likelihood.protocol import Drawn, Evaluate, Factors, ModelLikelihood, PulsarTerms, Rough
from tasks.noise.priors import NoisePriors
from tasks.reduction.condensed import Condensed
from tasks.reduction.realization import Realization
from tasks.reduction.window import Window
from tasks.signals import evolving
from tasks.signals.evolving import MASSES
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.signals.source import Source
from tasks.sky.geometry import direction

MASS = len(coordinates.PERIODIC)
PERIODIC = np.append(coordinates.PERIODIC, False)


class _Binaries(NamedTuple):
    """The binaries at a batch of points, described at mid-span."""

    f_gw: Floats
    tau: Floats
    batch: Batch
    sights: list[Sight]


@dataclass(frozen=True, eq=False)
class EvolvingLikelihood(ModelLikelihood):
    condensed: Condensed
    band: tuple[float, float]
    pulsars: Sequence[PulsarIntegral]
    periodic = PERIODIC
    mass_coordinate = MASS

    @classmethod
    def from_data(cls, realization: Realization, waveform: type[Source]) -> Self:
        tabulator, _, _, condensed, distances, slides = realization
        assert condensed is not None
        return cls.from_condensed(condensed, tabulator.basis.window, distances, slides)

    @classmethod
    def from_condensed(
        cls,
        condensed: Condensed,
        window: Window,
        distances: Sequence[PulsarDistance],
        slides: Floats | None = None,
    ) -> Self:
        """Tabulate the data `condensed.observed`. See `tables.columns` for what a slide does."""
        pulsars = []
        for index, distance in enumerate(distances):
            own = tables.columns(condensed, index, window, 0.0 if slides is None else slides[index])
            pulsars.append(
                PulsarIntegral(tables.PulsarTables.from_gram(window, 1, [own.T @ own]), distance)
            )
        return cls(condensed, window.band, pulsars)

    @cached_property
    def window(self) -> Window:
        return replace(self.condensed.window, band=self.band)

    @staticmethod
    def table_bytes(window: Window, priors: NoisePriors | None) -> float:
        return 8 * 4 * grid.grid_size(window) ** 2

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate:
        return lambda points: self.log_likelihood(
            points, strains, np.zeros(len(points), int), FINE, factors
        )

    def coarse(self, strains: Strains, factors: Factors = None) -> Evaluate:
        return lambda points: self.log_likelihood(
            points, strains, np.zeros(len(points), int), COARSE, factors
        )

    def rough(self, f_gw: Floats, strain: Floats) -> Rough:
        return rough_likelihood(self.pulsars, f_gw, strain, np.zeros(1, int), np.zeros(1))

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        samples = coordinates.parameters(points, self.window, strains)
        f_gw = samples["f_gw"]
        mass = evolving.mass_at(points[:, MASS], f_gw, self.window.span)
        half_span = self.window.span / 2
        turns = evolving.turns(f_gw, evolving.time_to_merger(mass, f_gw), half_span)
        phase = (samples["phase"] - np.pi * (turns - f_gw * half_span)) % np.pi
        return samples | {"phase": phase, "chirp_mass": mass}

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        drawn = list(self.draws(point[None], strains, np.zeros(1, int), None))
        snr = np.linalg.norm([each.signal for each in drawn])
        return self.source_fields(point, strains, drawn) | {"recovered_snr": snr}

    def source_fields(
        self, point: Floats, strains: Strains, drawn: Sequence[Drawn]
    ) -> dict[str, Any]:
        """Return the source's fields at one point, with the `drawn` pulsar phases and distances."""
        fit = {name: float(value) for name, (value,) in self.samples(point[None], strains).items()}
        return fit | {
            "pulsar_phase": (fit["phase"] + np.concatenate([d.lag for d in drawn]) / 2) % np.pi,
            "pulsar_distance": np.concatenate([each.kpc for each in drawn]),
        }

    def points(self, values: Mapping[str, Floats], strains: Strains) -> Floats:
        f_gw = values["f_gw"]
        mass = values["chirp_mass"]
        half_span = self.window.span / 2
        turns = evolving.turns(f_gw, evolving.time_to_merger(mass, f_gw), half_span)
        phase = values["phase"] + np.pi * (turns - f_gw * half_span)
        share = evolving.share_below(mass, f_gw, self.window.span)
        return np.column_stack([super().points({**values, "phase": phase}, strains), share])

    def value_at(self, source: Source) -> float:
        """ln L in fixed noise. A source of another model is taken as the lightest binary."""
        values = {"chirp_mass": MASSES.low, **vars(source)}
        return self.evaluate({name: np.atleast_1d(each) for name, each in values.items()}).item()

    def draw_pulsar_terms(self, points: Floats, rng: np.random.Generator) -> PulsarTerms:
        drawn = self.draws(points, ANY_STRAIN, np.zeros(len(points), int), rng, EVERY_DISTANCE)
        return PulsarTerms.from_draws(drawn)

    def log_likelihood(
        self,
        points: Floats,
        strains: Strains,
        background: Integers,
        accuracy: Accuracy = FINE,
        factors: Factors = None,
    ) -> Floats:
        """Return ln L at each point, under the background whose index `background` gives.

        The points are sorted by frequency and mass, so that the tables stay in the CPU's cache.
        """
        cycle = np.floor(points[:, FREQUENCY] * self.window.cycles)
        order = np.argsort(cycle + points[:, MASS] / 2)
        binaries = self._binaries(points[order], strains, background[order])
        total = np.zeros(len(points))
        for index, sight in enumerate(binaries.sights):
            factor = 1 if factors is None else factors[index]
            if factor:
                seen = sight._replace(earth=factor * sight.earth)
                total += self.pulsars[index].log_likelihood(binaries.batch, seen, accuracy)
        values = np.empty(len(points))
        values[order] = total
        return values

    def draws(
        self,
        points: Floats,
        strains: Strains,
        background: Integers,
        rng: np.random.Generator | None,
        accuracy: Accuracy = FINE,
    ) -> Iterator[Drawn]:
        """Yield each pulsar's distance and phase at the points. With no `rng`, take the
        likeliest."""
        binaries = self._binaries(points, strains, background)
        frequency, rate, _ = binaries.batch.chirps
        half_span = self.window.span / 2
        x = self.condensed.seconds / half_span - 1
        at_earth = evolving.wave(binaries.f_gw, binaries.tau, 0.0, -half_span)
        each_pulsar = zip(self.pulsars, binaries.sights, self.condensed.response, strict=True)
        for pulsar, sight, response in each_pulsar:
            kpc, z, log_likelihood = pulsar.draw(binaries.batch, sight, rng, accuracy)
            delay = kpc * sight.ageing * binaries.tau
            at_pulsar = z * evolving.wave(binaries.f_gw, binaries.tau, delay, -half_span)
            age = 1 + kpc * sight.ageing
            phasor = sight.earth * z * age ** (1 / 8)
            values = grid.chirp_values(frequency * age ** (-3 / 8), rate / age, phasor, x)
            values += grid.chirp_values(frequency, rate, sight.earth, x)
            yield Drawn(kpc, np.angle(-at_pulsar / at_earth), values, response, log_likelihood)

    def _binaries(self, points: Floats, strains: Strains, background: Integers) -> _Binaries:
        span = self.window.span
        f_at_epoch = self.window.frequency(points[:, FREQUENCY])
        mass = evolving.mass_at(points[:, MASS], f_at_epoch, span)
        f_gw, tau, shrinkage = evolving.at_mid_span(mass, f_at_epoch, span)
        frequency = grid.steps(f_gw, span)
        rate = span / (2 * tau)
        shared = grid.make_grid(self.window)
        chirps = Chirps(frequency, rate, grid.chirp_runs(shared, frequency, rate))

        directions = self.condensed.directions
        twice_zeta = shrinkage * strains.strain(points[:, STRAIN]) / (2 * np.pi * f_at_epoch)
        earth = np.ascontiguousarray(coordinates.earth_terms(points, twice_zeta, directions).T)
        ra = 2 * np.pi * points[:, coordinates.RA]
        dec = np.arcsin(2 * points[:, coordinates.SIN_DEC] - 1)
        ageing = evolving.delay_per_kpc(direction(ra, dec), directions) / tau
        sights = [Sight(*pair, background) for pair in zip(earth, ageing, strict=True)]
        return _Binaries(f_gw, tau, Batch(shared, chirps, Workspace.empty(shared)), sights)
