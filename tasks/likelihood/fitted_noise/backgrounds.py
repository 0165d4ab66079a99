"""Where a sampler should look for the background, given how loud the source is.

A source at a low frequency takes the power that noise alone leaves to the background. The two then
lie in modes that are far apart, and a sampler that drew them independently would seldom find the
source's. The incoherent likelihood shows where the background goes.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats, Integers
from tasks.likelihood.fitted_noise.cells import Cells

SNRS = np.geomspace(1, 200, 14)
_BROADENING = 0.7
_ANYWHERE = 0.1
"""This share of the proposal is uniform, since the incoherent likelihood may be wrong."""


class BackgroundProposal(NamedTuple):
    free: tuple[str, ...]
    """The background's free parameters, which are the last coordinates of a point."""
    probability: Floats
    """Of each cell, on (SNR, row, column)."""

    @classmethod
    def from_posteriors(cls, cells: Cells, log_posterior: Floats) -> "BackgroundProposal":
        """`log_posterior` is on (SNR, cell), for a source of each of `SNRS`."""
        likely = softmax(_BROADENING * log_posterior, axis=1)
        probability = (1 - _ANYWHERE) * likely + _ANYWHERE / len(cells)
        return cls(tuple(cells.prior.free), probability.reshape(len(SNRS), cells.row[-1] + 1, -1))

    def place(self, points: Floats, snr: Floats) -> Floats:
        """Move the points' uniform background coordinates, and return ln of their density."""
        level = np.interp(np.log(snr), np.log(SNRS), np.arange(len(SNRS)))
        below = np.minimum(level.astype(int), len(SNRS) - 2)
        above = (level - below)[:, None]

        def at_snr(table: Floats, *index: Integers) -> Floats:
            return (1 - above) * table[below, *index] + above * table[below + 1, *index]

        own = dict(zip(self.free, points[:, -len(self.free) :].T, strict=True))
        up = own.get("gamma", np.full(len(points), 0.5))
        across = own.get("log10_amplitude", np.full(len(points), 0.5))
        row, up[:] = _inverse(at_snr(self.probability.sum(axis=2)), up)
        in_row = at_snr(self.probability, row)
        column, across[:] = _inverse(in_row, across)
        return np.log(in_row[np.arange(len(points)), column] * self.probability[0].size)


def _inverse(weights: Floats, share: Floats) -> tuple[Integers, Floats]:
    """Invert the CDF of each row's histogram on [0, 1]: return the bin and the place at `share`."""
    below = np.cumsum(weights, axis=1)
    wanted = share * below[:, -1]
    chosen = np.sum(below[:, :-1] <= wanted[:, None], axis=1)
    each = np.arange(len(share))
    within = 1 - (below[each, chosen] - wanted) / weights[each, chosen]
    return chosen, (chosen + within.clip(1e-9, 1 - 1e-9)) / weights.shape[1]
