"""Wideband TOAs, each of which comes with a measurement of the dispersion measure.

No source changes a DM. So the measurements only narrow the prior of the parameters x that do: the
timing model's, which is flat, and the coefficients of the dispersive processes, which is unit
normal. With the whitened DM residuals d = D x + noise, x has the precision P = Dᵀ D + prior and
the mean P⁻¹ Dᵀ d. What that mean predicts is taken from the residuals, its scatter becomes noise,
and the directions that P leaves free stay in the timing model. All else then sees only TOAs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tasks.arrays import Floats
from tasks.noise.delay import DISPERSION
from tasks.noise.pulsar import Pulsar

_TOLERANCE = 1e-9
"""Unit columns that are dependent to this precision count as one."""


class DmConstraint:
    """What a pulsar's DM measurements say of its timing model and its dispersive processes."""

    def __init__(self, pulsar: Pulsar) -> None:
        assert pulsar.dm_design is not None and pulsar.radio_mhz is not None
        assert pulsar.dm_residuals is not None and pulsar.dm_errors is not None
        self._measured = pulsar.dm_design.any(axis=0)
        processes = _columns(pulsar, dispersive=True) * pulsar.radio_mhz[:, None] ** 2 / DISPERSION
        effect = np.hstack([pulsar.dm_design[:, self._measured], processes])
        prior = np.eye(effect.shape[1])[self._measured.sum() :]
        system = np.vstack([effect / pulsar.dm_errors[:, None], prior])
        data = np.concatenate([pulsar.dm_residuals / pulsar.dm_errors, np.zeros(len(prior))])

        norms = np.linalg.norm(system, axis=0)
        norms[norms == 0] = 1
        fewer_rows = len(system) < len(norms)
        left, strengths, right = np.linalg.svd(system / norms, full_matrices=fewer_rows)
        rank = int(np.sum(strengths > _TOLERANCE * strengths.max(initial=0)))
        axes = right.T / norms[:, None]
        fitted = data @ left[:, :rank]
        self._scatter = axes[:, :rank] / strengths[:rank]
        self._mean = self._scatter @ fitted
        self._free = _visible(axes[:, rank:], self._toa_columns(pulsar))

        log_determinant = 2 * (np.log(strengths[:rank]).sum() + np.log(norms).sum())
        self.log_likelihood = float(-(data @ data - fitted @ fitted + log_determinant) / 2)
        """ln L of the DM measurements, up to a term that no power law changes."""

    def model_columns(self, part: Pulsar) -> tuple[Floats, Floats]:
        """Return a part's columns with a flat prior, and those with a unit normal prior."""
        assert part.design is not None
        columns = self._toa_columns(part)
        flat = np.hstack([part.design[:, ~self._measured], columns @ self._free])
        normal = np.hstack([_columns(part, dispersive=False), columns @ self._scatter])
        return flat, normal

    def delay(self, part: Pulsar) -> Floats:
        """The delay that the DM measurements predict for each TOA."""
        return self._toa_columns(part) @ self._mean

    def _toa_columns(self, part: Pulsar) -> Floats:
        assert part.design is not None
        return np.hstack([part.design[:, self._measured], _columns(part, dispersive=True)])


def dm_delay(pulsar: Pulsar) -> Floats:
    """Return the delay that the DM measurements predict, which `Pulsar.residuals` excludes."""
    if pulsar.dm_design is None:
        return np.zeros(len(pulsar.toas))
    return DmConstraint(pulsar).delay(pulsar)


def change_pulsar(pulsar: Pulsar, change: Callable[[Pulsar], Pulsar]) -> Pulsar:
    """Return the pulsar with other processes, or with fewer TOAs.

    Either changes the delay that wideband measurements predict, so the residuals change too.
    """
    if pulsar.dm_design is None or pulsar.residuals is None:
        return change(pulsar)
    changed = change(replace(pulsar, residuals=pulsar.residuals + dm_delay(pulsar)))
    assert changed.residuals is not None
    return replace(changed, residuals=changed.residuals - dm_delay(changed))


def _columns(pulsar: Pulsar, dispersive: bool) -> Floats:
    """Return the Fourier columns of the dispersive processes, or else of all the others."""
    chosen = [each for each in pulsar.processes if (each.chromatic_index == 2) == dispersive]
    return np.hstack([np.zeros((len(pulsar.toas), 0)), *(each.columns(pulsar) for each in chosen)])


def _visible(free: Floats, columns: Floats) -> Floats:
    """Return the free directions that move a TOA.

    Others, such as DM against the sum of all DMX, move the TOAs by rounding error alone.
    """
    if not free.size:
        return free
    size = np.linalg.norm(np.abs(columns) @ np.abs(free), axis=0).max()
    _, strengths, right = np.linalg.svd(columns @ free, full_matrices=False)
    return free @ right[strengths > _TOLERANCE * size].T
