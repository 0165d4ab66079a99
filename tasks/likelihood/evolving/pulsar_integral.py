"""One pulsar's likelihood, summed over its noise models, its distance and its phase."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats, Integers
from tasks.likelihood.evolving.circles import (
    B_IMAGINARY,
    B_REAL,
    CONSTANT,
    GAMMA_IMAGINARY,
    GAMMA_REAL,
    Chirps,
    Workspace,
    fill_circles,
)
from tasks.likelihood.evolving.distance_nodes import Fineness, distance_rules
from tasks.likelihood.evolving.grid import Grid
from tasks.likelihood.evolving.sums import log_terms
from tasks.likelihood.evolving.tables import PulsarTables, places
from tasks.likelihood.evolving.terms import (
    FIXED_NOISE,
    Mixture,
    Sensitivity,
    Slots,
    Terms,
    choose_terms,
)
from tasks.likelihood.pulsar_phases import draw_phasors
from tasks.samplers.points import choose, log_sum
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.simd.vectors import WIDTH

_FAR = 0.9
"""The quantile of the distance that gives `Sensitivity.far_kpc`."""


class Accuracy(NamedTuple):
    distance: Fineness
    phase_error: float
    negligible: float
    """A noise model is left out where it would change the likelihood by less than this share."""


FINE = Accuracy(Fineness((0.03, 0.2, 0.38, 0.53, 0.66, 0.78, 0.88), 1.4, 0.0, 1.0), 5e-4, 0.01)
COARSE = Accuracy(Fineness((0.35, 0.8, 1.2), 3.2, 0.004, 0.4), 0.03, 0.15)
"""A sampler uses this accuracy until it is close to the posterior."""
EVERY_DISTANCE = FINE._replace(distance=Fineness((), 1.4, 0.0, 8.0))
"""Fifty nodes or more, even where one would give the integral, so that draws show the prior."""


class Batch(NamedTuple):
    """What all pulsars share in one evaluation."""

    grid: Grid
    chirps: Chirps
    work: Workspace


class Sight(NamedTuple):
    """What one pulsar sees of each point."""

    earth: Complexes
    """The Earth term's phasor at mid-span."""
    ageing: Floats
    """The pulsar term's delay over τ, for each kiloparsec."""
    background: Integers


class Choice(NamedTuple):
    kpc: Floats
    z: Complexes
    """The pulsar term's phase, as the z on the unit circle that `circles` defines."""
    log_likelihood: Floats
    """ln L of the signal with that distance and phase, summed over the noise models."""


@dataclass(frozen=True, eq=False)
class PulsarIntegral:
    tables: PulsarTables
    distance: PulsarDistance
    mixture: Mixture = FIXED_NOISE

    def log_likelihood(self, batch: Batch, sight: Sight, accuracy: Accuracy) -> Floats:
        terms, found = self._circles(batch, sight, accuracy)
        return log_terms(found, terms.ends, accuracy.phase_error)[1]

    def draw(
        self, batch: Batch, sight: Sight, rng: np.random.Generator | None, accuracy: Accuracy
    ) -> Choice:
        """Draw the distance and phase at each point. With no `rng`, take the likeliest."""
        terms, found = self._circles(batch, sight, accuracy)
        ends = terms.ends
        values, _ = log_terms(found, ends, accuracy.phase_error)
        rules = distance_rules(self.distance, accuracy.distance)
        nodes = rules.sizes[terms.rule]
        counts = nodes * terms.model_count
        starts = ends - counts
        chosen = choose(_ragged_rows(values, starts, counts, 1), rng)
        node = rules.first[terms.rule] + chosen % nodes
        b = found[B_REAL] + 1j * found[B_IMAGINARY]
        gamma = found[GAMMA_REAL] + 1j * found[GAMMA_IMAGINARY]
        z = draw_phasors(b[starts + chosen], gamma[starts + chosen], rng)

        at_z = np.repeat(z, counts)
        own = slice(ends[-1])
        terms_at_z = found[CONSTANT, own] + (b[own] * at_z - gamma[own] * at_z**2 / 2).real
        of_models = _ragged_rows(terms_at_z, starts + chosen % nodes, terms.model_count, nodes)
        return Choice(rules.kpc[node], z, log_sum(of_models, axis=1) - rules.log_weight[node])

    def _circles(self, batch: Batch, sight: Sight, accuracy: Accuracy) -> tuple[Terms, Floats]:
        grid, chirps, work = batch
        rules = distance_rules(self.distance, accuracy.distance)
        slots = self._slots[accuracy]
        earth = sight.earth.view(float).reshape(-1, 2)
        terms = Terms(earth, sight.ageing, sight.background, *np.empty((3, len(earth)), np.int64))
        choose_terms(
            chirps.frequency, self._sensitivity, slots, rules.sharpness, rules.sizes, terms
        )
        found = np.empty((5, terms.ends[-1] + WIDTH))
        found[:, terms.ends[-1] :] = 0
        tables = self.tables
        fill_circles(grid, chirps, terms, slots, rules, tables.products, tables.gram, work, found)
        return terms, found

    @cached_property
    def _slots(self) -> dict[Accuracy, Slots]:
        accuracies = FINE, COARSE, EVERY_DISTANCE
        return {each: Slots.from_mixture(self.mixture, each.negligible) for each in accuracies}

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        fp, gain = self.tables.spectrum
        return Sensitivity(
            step=float(places(self.tables.window)[0]),
            root_gain=np.sqrt(np.maximum.accumulate(gain.max(axis=0))),
            loudest=1.2 * math.sqrt(2 * fp.max()) + 1,
            far_kpc=float(self.distance.at(_FAR)),
        )


def _ragged_rows(
    values: Floats, starts: Integers, counts: Integers, strides: Integers | int
) -> Floats:
    """Return `counts` values from each of `starts` as rows, padded with −∞."""
    steps = np.arange(counts.max())[:, None]
    places = np.minimum(starts + steps * strides, len(values) - 1).astype(int)
    return np.where(steps < counts, values[places], -np.inf).T
