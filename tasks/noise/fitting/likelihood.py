"""The likelihood of a pulsar's noise, with its timing model marginalized.

Let r be the residuals, P their inverse covariance after that marginalization, and C_i the
derivative of the covariance by parameter i. Then

    ∂ ln L / ∂θ_i = ½ (rᵀ P C_i P r − tr P C_i),      A_ij = ½ (C_i P r)ᵀ P (C_j P r).

A is the average information (Gilmour, Thompson & Cullis 1995), which stands in for the Hessian.
Only a change of the white noise costs a pass over the TOAs. The rest is in Fourier coefficients.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from tasks.arrays import Floats
from tasks.constants import YEAR
from tasks.noise.fitting.variances import Variances
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import ModelColumns, column_space, stretch

_RIDGE = 1e-13
"""It keeps the timing model solvable where outliers were a parameter's only TOAs."""


class Model(NamedTuple):
    white: tuple[float, ...]
    """θ of each of the `Variances`."""
    processes: tuple[PowerLaw, ...]
    """Those that are fitted."""
    outliers: tuple[int, ...] = ()
    """The rows of the TOAs that are left out."""


def shape(process: PowerLaw) -> PowerLaw:
    """Return what fixes a process's columns, whatever its spectrum."""
    return replace(process, log10_amplitude=0.0, gamma=0.0)


def deviations(process: PowerLaw) -> Floats:
    """Return the prior deviation of each of a process's columns."""
    return np.tile(process.deviations(), 2)


class Likelihood:
    """The pulsar's own processes are fixed. Those of a `Model` come on top of them."""

    def __init__(self, pulsar: Pulsar) -> None:
        assert pulsar.residuals is not None
        self.pulsar = pulsar
        self.variances = variances = Variances(pulsar)
        flat, fixed = ModelColumns(pulsar).evaluate(pulsar)
        white = pulsar.white[:, None]
        design = column_space(flat / white) * white
        residuals = pulsar.residuals

        @functools.lru_cache(maxsize=16)
        def columns(process: PowerLaw | None) -> Floats:
            return fixed if process is None else process.columns(pulsar) / deviations(process)

        @functools.lru_cache(maxsize=2)
        def whitened(theta: tuple[float, ...], outliers: tuple[int, ...]) -> Whitened:
            return Whitened(variances, np.array(theta), outliers, design, residuals, columns)

        self._whitened = whitened

    def solve(self, model: Model) -> "Solution":
        return Solution(self._whitened(model.white, model.outliers), model)


class Whitened:
    """The data in one white noise N. With Wᵀ W = N⁻¹, that noise is unit normal in W r."""

    def __init__(
        self,
        variances: Variances,
        theta: Floats,
        outliers: Sequence[int],
        design: Floats,
        residuals: Floats,
        columns: Callable[[PowerLaw | None], Floats],
    ) -> None:
        self.variances = variances
        self._columns = columns
        self._blocks: dict[PowerLaw | None, Floats] = {}
        self._products: dict[tuple[PowerLaw | None, PowerLaw | None], Floats] = {}
        self._weights = 1 / variances.deviations(theta)
        self._weights[list(outliers)] = 0
        self._jitter = variances.jitter_directions(theta, self._weights)

        whitened = self.whiten(design)
        gram = whitened.T @ whitened
        root = linalg.cholesky(gram + _RIDGE * gram.max(initial=0) * np.eye(len(gram)), lower=True)
        self.timing = _divide(whitened, root)
        """Orthonormal columns that span the whitened timing model."""
        self.residuals = self.project(residuals[:, None])[:, 0]
        self.log_determinant = (
            np.log1p(self._jitter[1] ** 2).sum()
            - 2 * np.log(self._weights[self._weights > 0]).sum()
            + 2 * np.log(root.diagonal()).sum()
        )

    def whiten(self, x: Floats) -> Floats:
        """Return W x, for columns x."""
        return stretch(self._weights[:, None] * x, *self._jitter, power=-0.5)

    def whiten_sparse(self, x: Any) -> sparse.csr_array:
        directions, strengths = self._jitter
        weighted = sparse.diags_array(self._weights) @ x
        gain = sparse.diags_array((1 + strengths**2) ** -0.5 - 1)
        return sparse.csr_array(weighted + directions @ (gain @ (directions.T @ weighted)))

    def weigh(self, y: Floats) -> Floats:
        """Return Wᵀ y, for columns y."""
        return self._weights[:, None] * stretch(y, *self._jitter, power=-0.5)

    def project(self, x: Floats) -> Floats:
        """Return W x, less its fit by the timing model."""
        whitened = self.whiten(x)
        return whitened - self.timing @ (self.timing.T @ whitened)

    def precisions(self, probes: Any) -> Floats:
        """Return uᵀ N⁻¹ u for each of the sparse columns u."""
        directions, strengths = self._jitter
        weighted = sparse.diags_array(self._weights) @ probes
        shrunk = (directions.T @ weighted).power(2).T @ (strengths**2 / (1 + strengths**2))
        return weighted.power(2).sum(axis=0) - shrunk

    def block(self, key: PowerLaw | None) -> Floats:
        """Return the projected columns of the process of this `shape`, or of the fixed ones."""
        if key not in self._blocks:
            self._blocks[key] = self.project(self._columns(key))
        return self._blocks[key]

    def gram(self, rows: Sequence[PowerLaw | None], columns: Sequence[PowerLaw | None]) -> Floats:
        return np.block([[self._product(first, second) for second in columns] for first in rows])

    def _product(self, first: PowerLaw | None, second: PowerLaw | None) -> Floats:
        if (first, second) not in self._products:
            self._products[first, second] = self.block(first).T @ self.block(second)
            self._products[second, first] = self._products[first, second].T
        return self._products[first, second]


class Solution:
    """The likelihood at one model.

    With F the projected columns of all processes, each times its deviation, the coefficients of
    those columns have the posterior precision H = 1 + Fᵀ F and the mean H⁻¹ Fᵀ W r.
    """

    def __init__(self, whitened: Whitened, model: Model) -> None:
        self.whitened = whitened
        self.model = model
        self._keys = [None, *map(shape, model.processes)]
        self._fixed = whitened.block(None).shape[1]
        self._deviations = np.concatenate([np.ones(self._fixed), *map(deviations, model.processes)])
        scales = np.outer(self._deviations, self._deviations)
        precision = np.eye(len(scales)) + whitened.gram(self._keys, self._keys) * scales
        self._root = linalg.cholesky(precision, lower=True)
        self._explained = self.explain(whitened.residuals[:, None])[:, 0]
        self._mean = linalg.solve_triangular(self._root, self._explained, lower=True, trans="T")
        chi2 = whitened.residuals @ whitened.residuals - self._explained @ self._explained
        log_determinant = whitened.log_determinant + 2 * np.log(self._root.diagonal()).sum()
        self.log_likelihood = float(-(chi2 + log_determinant) / 2)

    def explain(self, whitened: Any) -> Floats:
        """Return H^(−½) Fᵀ y for whitened columns y. The processes take its square from χ²."""
        products = np.vstack([(whitened.T @ self.whitened.block(key)).T for key in self._keys])
        return self._divide_by_root(products)

    def products(self, process: PowerLaw) -> tuple[Floats, Floats]:
        """Return Gᵀ P G and Gᵀ P r for the unit columns G of a further process."""
        key = shape(process)
        explained = self._divide_by_root(self.whitened.gram(self._keys, [key]))
        return (
            self.whitened.gram([key], [key]) - explained.T @ explained,
            self.whitened.residuals @ self.whitened.block(key) - self._explained @ explained,
        )

    @cached_property
    def remainder(self) -> Floats:
        """The whitened residuals, less the mean of every process. Wᵀ takes this to P r."""
        return self.whitened.residuals - self._columns @ self._mean

    @cached_property
    def probed_residuals(self) -> Floats:
        """uᵀ P r, for each probe u of the `Variances`."""
        return self.whitened.variances.probes.T @ self.whitened.weigh(self.remainder[:, None])[:, 0]

    @cached_property
    def probed_precisions(self) -> Floats:
        """uᵀ P u, which is the variance of `probed_residuals`."""
        probes = self.whitened.variances.probes
        toas = probes.shape[0]
        precisions = self.whitened.precisions(probes)
        for columns in (self.whitened.timing, _divide(self._columns, self._root)):
            weighted = self.whitened.weigh(columns)
            precisions[:toas] -= np.einsum("ij,ij->i", weighted, weighted)
            precisions[toas:] -= np.sum((probes[:, toas:].tocsr().T @ weighted) ** 2, axis=1)
        return precisions

    def weigh(self, x: Floats) -> Floats:
        """Return P x, for columns x."""
        projected = self.whitened.project(x)
        mean = linalg.solve_triangular(self._root, self.explain(projected), lower=True, trans="T")
        return self.whitened.weigh(projected - self._columns @ mean)

    @cached_property
    def process_derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and the information, by each process's log₁₀ A and γ in turn."""
        inverse_root = self._divide_by_root(np.eye(len(self._root)), scaled=False)
        by_log_variance = (self._mean**2 - 1 + np.sum(inverse_root**2, axis=0)) / 2
        moves = self._slopes * self._mean[:, None]
        unmeasured = inverse_root @ moves
        return by_log_variance @ self._slopes, (moves.T @ moves - unmeasured.T @ unmeasured) / 2

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and the information: by the processes' parameters, and then by each θ."""
        variances = self.whitened.variances
        probed = self.probed_residuals
        gradient = variances.loadings.T @ (probed**2 - self.probed_precisions) / 2
        changes = variances.probes @ (sparse.diags_array(probed) @ variances.loadings)
        projected = self.whitened.project(changes.toarray())
        explained = self.explain(projected)
        own = (projected.T @ projected - explained.T @ explained) / 2
        moves = self._divide_by_root(self._slopes * self._mean[:, None], scaled=False)
        mixed = moves.T @ explained / 2
        process_gradient, process_information = self.process_derivatives
        return (
            np.concatenate([process_gradient, gradient]),
            np.block([[process_information, mixed], [mixed.T, own]]),
        )

    @cached_property
    def _columns(self) -> Floats:
        return np.hstack([self.whitened.block(key) for key in self._keys]) * self._deviations

    @cached_property
    def _slopes(self) -> Floats:
        """The derivatives of each column's ln variance, by each process's log₁₀ A and γ."""
        blocks = [np.zeros((self._fixed, 0))]
        for process in self.model.processes:
            by_gamma = -np.log(np.tile(process.frequencies(), 2) * YEAR)
            blocks.append(np.column_stack([np.full_like(by_gamma, math.log(100)), by_gamma]))
        return linalg.block_diag(*blocks)

    def _divide_by_root(self, x: Floats, scaled: bool = True) -> Floats:
        """Return H^(−½) x. If `scaled`, x has the products with unit columns, and not with F."""
        x = self._deviations[:, None] * x if scaled else x
        return linalg.solve_triangular(self._root, x, lower=True, check_finite=False)


def _divide(columns: Floats, root: Floats) -> Floats:
    """Return the columns times the inverse transpose of a Cholesky factor."""
    return linalg.solve_triangular(root, columns.T, lower=True, check_finite=False).T
