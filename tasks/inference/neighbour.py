"""A second source that is too near in frequency to be resolved.

Two such sources add up to one sinusoid in each pulsar. One source with free pulsar phases fits that
nearly as well, but in a small region of the sky that holds neither. So each candidate is also
fitted beside a *neighbour*: Gaussian sinusoids near its frequency, independent in every pulsar.

With N the evidence of noise alone, and a prime for the noise that includes the neighbour,

    B(neighbour) = B′ N′ / (B N).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tasks.arrays import Floats
from tasks.inference.observation import Observation
from tasks.inference.pin import Pin
from tasks.inference.sampling import sample_posterior
from tasks.noise.priors import NoiseValues
from tasks.reduction.condensed import Condensed
from tasks.reduction.weighting import Weighting
from tasks.samplers.points import log_sum

_OFFSETS = np.linspace(-0.4, 0.4, 5)
"""Its frequencies less the source's, in units of 1/T."""
_SHARE = 0.3
"""Its power over that of the one source that was fitted."""
_RUN_SIZE = 2


class Neighbour(NamedTuple):
    f_gw: float
    amplitude: float
    """The deviation of each of its cosines and sines, in seconds."""

    @classmethod
    def of_source(cls, f_gw: float, signals: Floats, condensed: Condensed) -> "Neighbour":
        """`signals` are draws of the source, on (pulsar, row, draw)."""
        power = np.sum(signals**2) / signals.shape[2]
        unit_power = np.sum(cls(f_gw, 1.0).columns(condensed) ** 2)
        return cls(f_gw, math.sqrt(_SHARE * power / unit_power))

    def columns(self, condensed: Condensed) -> Floats:
        """Return the columns whose outer product is its covariance, on (pulsar, row, column)."""
        window = condensed.window
        f_gw = np.clip(self.f_gw + _OFFSETS / window.span, *window.band)
        return self.amplitude * condensed.sinusoid_columns(f_gw)

    def log_gain(self, data: Observation, pin: Pin, rng: np.random.Generator) -> float:
        """Return ln(B′ N′ / N), for a source within the `pin`."""
        plain = data.condensed if data.assumed.integrates_noise else data.weighted.condensed
        plain = plain or Condensed.of_basis(data.basis)
        columns = self.columns(plain)
        weighting = Weighting(data.basis, plain, NoiseValues(), columns)
        condensed = weighting.condensed
        weighted = data.weighted._replace(
            tabulator=weighting.tabulator, data=weighting.basis.observed, condensed=condensed
        )
        beside = replace(data, weighted=weighted, condensed=condensed)

        absorbed = np.sum(plain.observed**2 - condensed.observed**2)
        log_determinant = np.log1p(np.linalg.svd(columns, compute_uv=False) ** 2).sum()
        of_noise = (absorbed - log_determinant) / 2 + _log_evidence(beside) - _log_evidence(data)
        run = sample_posterior(beside.space(pin), _RUN_SIZE, rng)
        return float(run.samples.log_evidence + of_noise)


def log_bayes_factor(of_neighbour: float, coherence: float) -> float:
    """Return ln B of more than one source. Beforehand it is as likely that one stands out beside
    its neighbour, as that none does and the signals are incoherent."""
    return float(np.logaddexp(of_neighbour, -coherence) - math.log(2))


def _log_evidence(data: Observation) -> float:
    """Return ln of what the fitted noise adds to the evidence, up to a constant."""
    found = data.rival_survey.background_map(np.zeros(0))
    _, log_likelihood = found.fine(found.noise)
    return float(log_sum(log_likelihood.ravel(), axis=0))
