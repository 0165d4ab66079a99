"""Where the sampler should start: a rough posterior of frequency and strain.

A marginal source holds most of the evidence in a hundred-thousandth of the prior, and the
likelihood is flat elsewhere, so particles drawn from the prior miss it. The guide only sets how
many start where. It is divided out again, so it biases nothing.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.likelihood.basis import Basis
from tasks.signals.monochromatic import strain_per_amplitude

_FROM_PRIOR = 0.3
"""The share of the particles that ignores the rough posterior, in case it is wrong."""
_SPREAD = 2.0
"""The mean square of each quadrature of u_I / ζ, for an isotropic source, roughly."""


class Guide(NamedTuple):
    """A density on the unit cube: constant in the cells of a grid over two of its columns."""

    columns: tuple[int, int]
    edges: tuple[Floats, Floats]
    probability: Floats

    @classmethod
    def of(
        cls, columns: tuple[int, int], edges: tuple[Floats, Floats], log_likelihood: Floats
    ) -> "Guide":
        """From a likelihood in each cell. Its peaks are widened, since it is only rough."""
        prior = np.outer(*map(np.diff, edges))
        posterior = softmax(maximum_filter(log_likelihood, 3, mode="nearest") + np.log(prior))
        return cls(columns, edges, _FROM_PRIOR * prior + (1 - _FROM_PRIOR) * posterior)

    @classmethod
    def flat(cls) -> "Guide":
        """The prior itself."""
        whole = np.array([0.0, 1.0])
        return cls((0, 1), (whole, whole), np.ones((1, 1)))

    def draw(self, uniform: Floats, rng: np.random.Generator) -> Floats:
        """Move uniform points into cells. The cells come in no order, so halves are alike."""
        chosen = rng.choice(self.probability.size, len(uniform), p=self.probability.ravel())
        points, cells = uniform.copy(), np.unravel_index(chosen, self.probability.shape)
        for column, edges, cell in zip(self.columns, self.edges, cells, strict=True):
            points[:, column] = edges[cell] + uniform[:, column] * np.diff(edges)[cell]
        return points

    def log_density(self, points: Floats) -> Floats:
        row, column = (
            np.searchsorted(edges[1:-1], points[:, k], side="right")
            for k, edges in zip(self.columns, self.edges, strict=True)
        )
        area = np.diff(self.edges[0])[row] * np.diff(self.edges[1])[column]
        return np.log(self.probability[row, column] / area)


def rough_log_likelihood(basis: Basis, data: Floats, f_gw: Floats, strain: Floats) -> Floats:
    """On (frequency, strain), as if each pulsar's u_I were an independent Gaussian.

    With s = σ² ⟨cos|cos⟩, a pulsar gives s Fp / (1 + s) − ln(1 + s).
    """
    rows = []
    for f in f_gw.tolist():
        gain = np.sum(np.abs(basis.sinusoid(f)) ** 2, axis=1) / 2
        s = _SPREAD * np.outer((strain / strain_per_amplitude(f)) ** 2, gain)
        rows.append(np.sum(s / (1 + s) * basis.fp(data, f) - np.log1p(s), axis=1))
    return np.array(rows)
