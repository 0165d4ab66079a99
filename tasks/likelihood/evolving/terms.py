"""Which noise models and distances one pulsar's sum needs, for each point.

A signal of SNR ρ can raise a model's ln L by at most ρ (3 + 2ρ), so a light model counts only above
some ρ. The distances must resolve a peak in the pulsar term's frequency, which narrows as 1 / ρ.
"""

import math
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.evolving.grid import STEPS_A_CYCLE
from tasks.simd.jit import kernel

_PEAK_WIDTH = STEPS_A_CYCLE * math.sqrt(3) / math.pi
"""The width in frequency of a sinusoid's likelihood, in steps of the grid, times its SNR."""
_HOPELESS = 20.0
"""A term so many times louder than any in the data fits at no distance, and needs few nodes."""
_LOUDEST_NOISE = 3.0
"""In judging whether a model matters, the noise along a signal is taken to be below this many σ."""
_NO_WEIGHT = -1e20
"""A slot whose ln w is lower is empty."""


class Mixture(NamedTuple):
    """The pulsar's noise models under each background, with the heaviest first."""

    models: Integers
    """(background, slot)."""
    log_weights: Floats

    def select(self, backgrounds: Integers) -> "Mixture":
        return Mixture(self.models[backgrounds], self.log_weights[backgrounds])


FIXED_NOISE = Mixture(np.zeros((1, 1), np.int64), np.zeros((1, 1)))


class Slots(NamedTuple):
    """A mixture, of which a point uses only the first few slots. All are on (background, slot)."""

    models: Integers
    log_weights: Floats
    least_snr: Floats
    """The SNR above which the slot is used."""
    log_first: Floats
    """ln of the first model's weight when this slot is the last. It gains that of the rest."""

    @classmethod
    def from_mixture(cls, mixture: Mixture, negligible: float) -> "Slots":
        """Set each slot's SNR so that an unused model changes L by less than `negligible`."""
        models = np.ascontiguousarray(mixture.models)
        log_weights = np.ascontiguousarray(mixture.log_weights)
        gain = np.logaddexp(0, math.log(negligible) - log_weights)
        least_snr = (np.sqrt(_LOUDEST_NOISE**2 + 8 * gain) - _LOUDEST_NOISE) / 4
        least_snr[log_weights <= _NO_WEIGHT] = np.inf
        from_here = np.logaddexp.accumulate(log_weights[:, ::-1], axis=1)[:, ::-1]
        after = np.column_stack([from_here[:, 1:], np.full(len(log_weights), -np.inf)])
        log_first = np.ascontiguousarray(np.logaddexp(log_weights[:, :1], after))
        return cls(models, log_weights, least_snr, log_first)


class Sensitivity(NamedTuple):
    step: float
    """The spacing of the frequencies of `root_gain`, in steps of the grid."""
    root_gain: Floats
    """The highest √H at or below each frequency."""
    loudest: float
    """The SNR above which nothing fits."""
    far_kpc: float
    """The pulsar term's frequency is taken to change with distance as it does here."""


class Terms(NamedTuple):
    """The terms of the sum over one pulsar's noise models and distances, for each point."""

    earth: Floats
    """The Earth term's phasor at mid-span: (point, real and imaginary)."""
    ageing: Floats
    """The pulsar term's delay over τ, for each kiloparsec."""
    background: Integers
    rule: Integers
    """The index of the quadrature rule for the distance."""
    model_count: Integers
    ends: Integers
    """The index at which each point's terms end, in the list of all points' terms."""


@kernel
def choose_terms(
    frequency: Floats,
    own: Sensitivity,
    slots: Slots,
    rule_sharpness: Floats,
    rule_sizes: Integers,
    terms: Terms,
) -> None:
    """Fill in `rule`, `model_count` and `ends`.

    With x = 1 + delay / τ, the pulsar term's frequency falls by (3/8) f (1 − 1/x) x^(−3/8) for each
    unit of ln L.
    """
    end = 0
    for point in range(len(frequency)):
        x = 1 + terms.ageing[point] * own.far_kpc
        amplitude = math.sqrt(math.sqrt(math.sqrt(x)))
        slope = 3 / 8 * frequency[point] * (x - 1) / (x * amplitude**3)
        place = int(min(frequency[point] / own.step, len(own.root_gain) - 1))
        size = math.sqrt(terms.earth[point, 0] ** 2 + terms.earth[point, 1] ** 2)
        snr = size * amplitude * own.root_gain[place]
        fitting_snr = min(snr, own.loudest) if snr < _HOPELESS * own.loudest else 0.0
        # A weak term's likelihood varies little, but no more slowly than that of SNR 1.
        sharpness = slope * (fitting_snr + min(4 * snr, 1.0)) / _PEAK_WIDTH
        rule = 0
        while rule + 1 < len(rule_sizes) and rule_sharpness[rule] < sharpness:
            rule += 1
        count = 1
        background = terms.background[point]
        while count < slots.models.shape[1] and snr > slots.least_snr[background, count]:
            count += 1
        end += count * rule_sizes[rule]
        terms.rule[point] = rule
        terms.model_count[point] = count
        terms.ends[point] = end
