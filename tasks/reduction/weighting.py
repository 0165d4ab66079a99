"""An array whose noise has more red processes: a background, and each pulsar's own.

In the condensed array the pulsars' fixed noise is unit normal. With the processes' scaled Fourier
columns F = U S Vᵀ, the covariance becomes 1 + U S² Uᵀ, and W = 1 + U [(1 + S²)^(−½) − 1] Uᵀ makes
it unit normal again. No TOA is looked at.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tasks.arrays import Floats
from tasks.noise.priors import NoiseValues
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.frequency_tables import Tabulator


@dataclass(frozen=True, eq=False)
class Weighting:
    """An array whitened for `noise` too, whose background is taken to be uncorrelated.

    If there is nothing to add to its fixed noise, the array is unchanged.
    """

    plain_basis: Basis
    plain_condensed: Condensed
    noise: NoiseValues
    further: Floats | None = None
    """The columns of any further noise, on (pulsar, row, column)."""

    def whiten(self, columns: Floats) -> Floats:
        """W applied to an array on (pulsar, row) or (pulsar, row, column)."""
        if not self._columns:
            return columns
        directions, strengths = self._directions
        x = columns.reshape(*columns.shape[:2], -1)
        gain = (1 + strengths[..., None] ** 2) ** -0.5 - 1
        change = directions @ (gain * (directions.swapaxes(1, 2) @ x))
        return columns + change.reshape(columns.shape)

    def search_basis(self, series: Floats) -> Basis:
        """Return a basis for one search of these data, which are its `observed`.

        It has the inner products of `basis` at a fraction of the cost. The plain basis's sinusoids
        are B S M, so with W B = Q R the weighted ones are R S M in the coordinates Q. These modes
        are not orthogonal, which only the simulation of noise needs.
        """
        plain = self.plain_basis
        count = plain.strengths.shape[1]
        columns = np.concatenate([self.plain_condensed.basis_modes, series[..., None]], axis=2)
        upper = np.asarray(np.linalg.qr(self.whiten(columns), mode="r"))[:, :count]
        sinusoids = (upper[..., :-1] * plain.strengths[:, None]) @ plain.modes
        strengths = np.linalg.norm(sinusoids, axis=2)
        modes = sinusoids / strengths.clip(1e-300)[..., None]
        observed = upper[..., -1] * (strengths > 0)
        return replace(plain, strengths=strengths, modes=modes, observed=observed)

    @property
    def basis(self) -> Basis:
        return self._basis_and_condensed[0]

    @property
    def condensed(self) -> Condensed:
        return self._basis_and_condensed[1]

    @cached_property
    def tabulator(self) -> Tabulator:
        return Tabulator(self.basis)

    @cached_property
    def _basis_and_condensed(self) -> tuple[Basis, Condensed]:
        basis = self.plain_basis
        plain = self.plain_condensed
        if not self._columns:
            return basis, plain
        condensed = replace(
            plain,
            response=self.whiten(plain.response),
            sinusoids=self.whiten(plain.sinusoids),
            observed=self.whiten(plain.observed),
        )
        absorbed = np.sum(plain.observed**2 - condensed.observed**2, axis=1)
        basis = replace(
            basis, reduced_chi2=basis.reduced_chi2 - absorbed / basis.degrees_of_freedom
        )
        return condensed.rebuild_basis(
            basis, condensed.sinusoid_columns(basis.window.node_frequencies)
        )

    @cached_property
    def _directions(self) -> tuple[Floats, Floats]:
        """The U and S of the processes' Fourier columns."""
        columns = np.concatenate(self._columns, axis=2)
        directions, strengths, _ = np.linalg.svd(columns, full_matrices=False)
        return directions, strengths

    @cached_property
    def _columns(self) -> list[Floats]:
        parts = [self.plain_condensed.noise_columns(self.noise)] if any(self.noise) else []
        return parts if self.further is None or not self.further.size else [*parts, self.further]
