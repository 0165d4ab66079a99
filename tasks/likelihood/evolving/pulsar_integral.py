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
    Terms,
    Workspace,
    fill_circles,
)
from tasks.likelihood.evolving.distance_nodes import Fineness, rules_for
from tasks.likelihood.evolving.grid import STEPS_A_CYCLE, Grid
from tasks.likelihood.evolving.sums import log_terms
from tasks.likelihood.evolving.tables import PulsarTables, places
from tasks.likelihood.log_sum import log_sum
from tasks.likelihood.pulsar_phases import drawn_turns
from tasks.samplers.choice import choose
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.simd.vectors import WIDTH

_PEAK_WIDTH = STEPS_A_CYCLE * math.sqrt(3) / math.pi
"""Of a sinusoid's likelihood in frequency, in steps of the grid, times its SNR."""
_FAR = 0.9
"""The pulsar term's frequency is taken to change with distance as it does at this quantile."""
_HOPELESS = 20.0
"""A term so many times louder than any in the data fits at no distance, and needs few nodes."""
_LOUDEST_NOISE = 3.0
"""In sigmas. Noise along a signal is taken to be no louder, in judging whether a model matters."""
_NO_WEIGHT = -1e20
"""A slot whose ln w is lower is empty."""


class Accuracy(NamedTuple):
    distance: Fineness
    phase_error: float
    negligible: float
    """A noise model is left out where it would change the likelihood by less than this share."""


FINE = Accuracy(Fineness((0.03, 0.2, 0.38, 0.53, 0.66, 0.78, 0.88), 1.4, 0.0, 1.0), 5e-4, 0.01)
COARSE = Accuracy(Fineness((0.35, 0.8, 1.2), 3.2, 0.004, 0.4), 0.03, 0.15)
"""For a sampler that is still on its way to the posterior."""


class Mixture(NamedTuple):
    """The pulsar's noise models under each background, with the heaviest first."""

    models: Integers
    """(background, slot)."""
    log_weights: Floats

    def under(self, backgrounds: Integers) -> "Mixture":
        return Mixture(self.models[backgrounds], self.log_weights[backgrounds])


FIXED_NOISE = Mixture(np.zeros((1, 1), np.int64), np.zeros((1, 1)))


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
    """That of `circles`."""
    log_likelihood: Floats
    """Of the signal with these two, summed over the noise models."""


@dataclass(frozen=True, eq=False)
class PulsarIntegral:
    tables: PulsarTables
    distance: PulsarDistance
    mixture: Mixture = FIXED_NOISE

    def log_likelihood(self, batch: Batch, sight: Sight, accuracy: Accuracy) -> Floats:
        _, ends, found = self._circles(batch, sight, accuracy)
        return log_terms(found, ends, accuracy.phase_error)[1]

    def draw(self, batch: Batch, sight: Sight, rng: np.random.Generator | None) -> Choice:
        """What was integrated out, for each point. With no `rng`, the likeliest."""
        terms, ends, found = self._circles(batch, sight, FINE)
        values, _ = log_terms(found, ends, FINE.phase_error)
        rules = rules_for(self.distance, FINE.distance)
        nodes = rules.sizes[terms.rule]
        counts = nodes * terms.model_count
        starts = ends - counts
        chosen = choose(_padded(values, starts, counts, 1), rng)
        node = rules.first[terms.rule] + chosen % nodes
        b = found[B_REAL] + 1j * found[B_IMAGINARY]
        gamma = found[GAMMA_REAL] + 1j * found[GAMMA_IMAGINARY]
        z = drawn_turns(b[starts + chosen], gamma[starts + chosen], rng)

        at_z = np.repeat(z, counts)
        own = slice(ends[-1])
        terms_at_z = found[CONSTANT, own] + (b[own] * at_z - gamma[own] * at_z**2 / 2).real
        of_models = _padded(terms_at_z, starts + chosen % nodes, terms.model_count, nodes)
        return Choice(rules.kpc[node], z, log_sum(of_models, axis=1) - rules.log_weight[node])

    def _circles(
        self, batch: Batch, sight: Sight, accuracy: Accuracy
    ) -> tuple[Terms, Integers, Floats]:
        """The terms, where those of each point end, and their circles."""
        terms = self._terms(batch, sight, accuracy)
        rules = rules_for(self.distance, accuracy.distance)
        nodes = rules.sizes[terms.rule]
        ends = np.cumsum(nodes * terms.model_count)
        found = np.empty((5, ends[-1] + WIDTH))
        found[:, ends[-1] :] = 0
        tables = self.tables
        grid, chirps, work = batch
        fill_circles(grid, chirps, terms, rules, tables.products, tables.gram, work, found)
        return terms, ends, found

    def _terms(self, batch: Batch, sight: Sight, accuracy: Accuracy) -> Terms:
        """With x = 1 + delay / τ, the pulsar term's frequency falls by (3/8) f (1 − 1/x) x^(−3/8)
        for each unit of ln L."""
        frequency = batch.chirps.frequency
        x = 1 + sight.ageing * self._far
        amplitude = np.sqrt(np.sqrt(np.sqrt(x)))
        slope = 3 / 8 * frequency * (1 - 1 / x) / (amplitude * amplitude * amplitude)
        frequencies, root_gain, loudest = self._sensitivity
        place = np.minimum(frequency / frequencies[0], len(root_gain) - 1).astype(int)
        snr = np.abs(sight.earth) * amplitude * root_gain[place]
        fitting_snr = np.where(snr < _HOPELESS * loudest, np.minimum(snr, loudest), 0)
        # A weak term's likelihood varies little, but no more slowly than that of SNR 1.
        sharpness = slope * (fitting_snr + np.minimum(4 * snr, 1)) / _PEAK_WIDTH
        return Terms(
            sight.earth.view(float).reshape(-1, 2),
            sight.ageing,
            rules_for(self.distance, accuracy.distance).serving(sharpness),
            *self._models(sight.background, snr, accuracy.negligible),
        )

    def _models(
        self, background: Integers, snr: Floats, negligible: float
    ) -> tuple[Integers, Integers, Floats]:
        """Those that are left out give their weight to the first."""
        models, log_weights = self.mixture.under(background)
        if models.shape[1] == 1:
            return np.ones(len(snr), np.int64), models, log_weights
        most_gain = snr * (_LOUDEST_NOISE + 2 * snr) + 1e-300
        log_change = most_gain + np.log(-np.expm1(-most_gain))
        least = np.maximum(math.log(negligible) - log_change, _NO_WEIGHT)
        count = 1 + np.sum(log_weights[:, 1:] > least[:, None], axis=1)
        log_weights[:, 0] = self._log_first[background, count - 1]
        return count, models, log_weights

    @cached_property
    def _log_first(self) -> Floats:
        """ln of the first model's weight, when each slot is the last that is used."""
        log_weights = self.mixture.log_weights
        from_here = np.logaddexp.accumulate(log_weights[:, ::-1], axis=1)[:, ::-1]
        after = np.column_stack([from_here[:, 1:], np.full(len(log_weights), -np.inf)])
        return np.logaddexp(log_weights[:, :1], after)

    @cached_property
    def _sensitivity(self) -> tuple[Floats, Floats, float]:
        """Frequencies; the highest √H up to each; and the SNR above which nothing fits."""
        fp, gain = self.tables.spectrum
        root_gain = np.sqrt(np.maximum.accumulate(gain.max(axis=0)))
        return places(self.tables.window), root_gain, 1.2 * math.sqrt(2 * fp.max()) + 1

    @cached_property
    def _far(self) -> float:
        return self.distance.at(_FAR)


def _padded(values: Floats, starts: Integers, counts: Integers, strides: Integers | int) -> Floats:
    """A row for each start, of so many values, and then of −∞."""
    steps = np.arange(counts.max())[:, None]
    places = np.minimum(starts + steps * strides, len(values) - 1).astype(int)
    return np.where(steps < counts, values[places], -np.inf).T
