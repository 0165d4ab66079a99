"""The posterior of one pulsar's red noise, given the background and a whole signal.

It is a sum over every cell of the red noise, and not over merged or representative ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.likelihood.fitted_noise.components import COS_COS, X_COS, components
from tasks.likelihood.fitted_noise.correlations import (
    RED_NOISE_DRAWS,
    Coefficients,
    cell_covariances,
)
from tasks.likelihood.fitted_noise.red_noise import RedPulsar, Sinusoids
from tasks.samplers.points import log_sum
from tasks.simd.vectors import WIDTH, groups


class RedPosterior(NamedTuple):
    """Each array is on (draw, cell, …), where a draw is a background and a signal s."""

    pulsar: RedPulsar
    variances: Floats
    """The background's, on (draw, coefficient)."""
    log_weights: Floats
    """ln w_k, the posterior with no source, up to a constant."""
    gains: Floats
    """Λ_k, the signal's ln L against none."""
    snr_squared: Floats
    projections: Floats
    """⟨F|s⟩, for the background's unit columns F, and with no background in the weights."""

    @classmethod
    def given(cls, pulsar: RedPulsar, variances: Floats, signals: Floats) -> "RedPosterior":
        """`signals` are on (draw, row). Eight go together: four play cosines, and four sines."""
        half = WIDTH // 2
        padded = np.arange(groups(len(signals)) * WIDTH).clip(max=len(signals) - 1)
        eights = padded.reshape(-1, WIDTH)
        order = np.concatenate([eights[:, :half].ravel(), eights[:, half:].ravel()])
        products = pulsar.series_products(signals[order].T)
        cos, sin = np.split(products.cross, 2, axis=2)
        lanes = np.arange(WIDTH)
        log_weights, fits, squares = np.empty((3, len(signals), len(pulsar.gram)))
        for number, rows in enumerate(eights):
            at = slice(number * half, (number + 1) * half)
            cross = np.concatenate([cos[..., at], sin[..., at]], axis=2)
            (found,) = components(pulsar, Sinusoids(cross, products.own[..., at]), variances[rows])
            log_weights[rows] = found.log_likelihood.T + pulsar.log_prior
            fits[rows] = found.entries[:, lanes % half, X_COS + lanes // half, lanes].T
            squares[rows] = found.entries[:, lanes % half, COS_COS + lanes // half, lanes].T
        columns = np.unique(order, return_index=True)[1]
        projections = products.cross[:, :-1, columns].transpose(2, 0, 1)
        return cls(pulsar, variances, log_weights, fits - squares / 2, squares, projections)

    @property
    def log_likelihood(self) -> Floats:
        """ln L of each signal against none."""
        return log_sum(self.log_weights + self.gains, axis=1) - log_sum(self.log_weights, axis=1)

    @property
    def likeliest_snr_squared(self) -> Floats:
        cell = np.argmax(self.log_weights + self.gains, axis=1)
        return self.snr_squared[np.arange(len(cell)), cell]

    def draw_cells(self, rng: np.random.Generator) -> Integers:
        return draw_cells(self.pulsar, self.log_weights + self.gains, rng)

    def coefficients(self, cells: Integers) -> Coefficients:
        """Return the posterior of the background's coefficients, over these cells of each draw."""
        of_signals = np.take_along_axis(self.projections, cells[..., None], axis=1)
        projections = self.pulsar.gram[cells, :-1, -1] - of_signals
        return Coefficients.from_cells(self.pulsar, self.variances, cells, projections)

    def projectors(self, cells: Integers) -> list[Floats]:
        """Return each draw's matrix from the data less any signal to the mean of those."""
        scales = np.sqrt(self.variances)[:, None, None] / cells.shape[1]
        mixing = cell_covariances(self.pulsar, self.variances, cells) * scales
        return list(map(self.pulsar.projector, cells, mixing))


def draw_cells(pulsar: RedPulsar, log_posterior: Floats, rng: np.random.Generator) -> Integers:
    """Draw a few cells for each row of `log_posterior`, evenly from weak noise to strong."""
    count = min(RED_NOISE_DRAWS, len(pulsar.gram))
    order = pulsar.weakest_first
    below = np.cumsum(softmax(log_posterior[:, order], axis=1), axis=1)
    shares = (np.arange(count) + rng.random((len(below), 1))) / count
    return order[np.sum(below[:, None, :-1] < shares[..., None], axis=2)]
