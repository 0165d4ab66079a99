"""Sinusoids in one pulsar: their power at each frequency, and the strongest as a process.

A source is one or two lines in each pulsar. Noise that is fitted without them swells to hold it.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from tasks.arrays import Floats
from tasks.noise.fitting.likelihood import Solution
from tasks.noise.power_law import PowerLaw

LINE = "line"
"""The name of a process that has one frequency. Only a fit has such processes."""

_TURNS_A_BIN = 1e-3
"""TOAs that lie within this share of the shortest period are taken at their mean time."""
_PER_CYCLE = 4
_ZOOM = 8
_BLOCK = 2**21
"""The most values of sinusoids that are held at once."""
_BLIND = 1e-8
"""Where the model leaves less than this share of a sinusoid, the rest is rounding error."""


class Periodogram:
    """The power of a sinusoid up to `highest` Hz, in the noise of one solution."""

    def __init__(self, solution: Solution, toas: Floats, highest: float) -> None:
        seconds = toas - toas.min()
        self._span = float(seconds.max())
        self._highest = highest
        bins = np.unique(seconds * highest // _TURNS_A_BIN, return_inverse=True)[1]
        self._seconds = np.bincount(bins, seconds) / np.bincount(bins)
        members = sparse.csr_array((np.ones(len(bins)), (np.arange(len(bins)), bins)))
        whitened = solution.whitened.whiten_sparse(members)
        self._white = whitened.T @ whitened
        self._absorbed = np.vstack(
            [(whitened.T @ solution.whitened.timing).T, solution.explain(whitened)]
        )
        self._residuals = whitened.T @ solution.remainder

    def evaluate(self, frequencies: Floats) -> tuple[Floats, Floats]:
        """Return Fp at each frequency, and the mean of ⟨cos|cos⟩ and ⟨sin|sin⟩."""
        blocks = math.ceil(len(frequencies) * len(self._seconds) / _BLOCK)
        fp, gain = np.hstack([self._evaluate(each) for each in np.array_split(frequencies, blocks)])
        return fp, gain

    def strongest(self) -> PowerLaw:
        """Return the line that has the highest Fp, with the power that it shows."""
        lowest = min(1 / self._span, self._highest)
        count = math.ceil(_PER_CYCLE * self._highest * self._span)
        frequencies = np.linspace(lowest, self._highest, count + 1)
        for _ in range(2):
            best = frequencies[self.evaluate(frequencies)[0].argmax()]
            step = np.diff(frequencies).max()
            frequencies = np.linspace(best - step, best + step, 2 * _ZOOM + 1)
            frequencies = frequencies.clip(lowest, self._highest)
        fp, gain = self.evaluate(frequencies)
        best = fp.argmax()
        unit = PowerLaw(LINE, 0.0, 0.0, 1, float(1 / frequencies[best]))
        deviation = math.sqrt(max(fp[best], 1) / gain[best])
        return replace(unit, log10_amplitude=math.log10(deviation / unit.deviations()[0]))

    def _evaluate(self, frequencies: Floats) -> Floats:
        angle = 2 * np.pi * np.outer(self._seconds, frequencies)
        waves = np.cos(angle), np.sin(angle)
        absorbed = [self._absorbed @ wave for wave in waves]
        weighted = [self._white @ wave for wave in waves]
        white = np.array([[np.sum(a * b, axis=0) for a in waves] for b in weighted]).T
        gram = white - np.array([[np.sum(a * b, axis=0) for a in absorbed] for b in absorbed]).T
        gram += _BLIND * np.trace(white, axis1=1, axis2=2)[:, None, None] * np.eye(2)
        products = np.column_stack([self._residuals @ wave for wave in waves])
        fp = np.sum(products * np.linalg.solve(gram, products[..., None])[..., 0], axis=1) / 2
        return np.array([fp, np.trace(gram, axis1=1, axis2=2) / 2])
