"""The density of points on the sky, and the areas of its highest-density regions.

The density is a von Mises–Fisher kernel estimate from n unit vectors xᵢ:

    ρ(x) = (1 / n) Σ C(κᵢ) exp[−κᵢ (1 − x·xᵢ)],   C(κ) = κ / [2π (1 − exp(−2κ))]

It uses unit vectors alone, so α = 0 and the poles are ordinary places. Areas are found without a
grid, so they can be of any size. The "gap" between two directions is 1 − cos θ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from tasks.arrays import Floats
from tasks.samplers.points import even_points
from tasks.simd.jit import kernel
from tasks.simd.vector_math import exp, larger
from tasks.simd.vectors import load, pack_lanes, spread, sum_of_lanes
from tasks.sky.geometry import SQUARE_DEGREES, direction, frame, position

MOST_POINTS = 2000
"""The cost grows as the square of the points, so a larger sample is cut to this."""
FEWEST_POINTS = 10
_DRAWS = 6000
_UNIFORM_DRAWS = 1500
_LOG_KAPPA_BOUNDS = (-2, 26)
_LOG_KAPPA_TOLERANCE = 0.02
_LOWEST_EXPONENT = -60

_NEIGHBOUR_POWER = 0.45
"""Of n points, an adaptive kernel's width is set by the neighbour whose rank is n to this power."""
_VARIANCE_PER_GAP = 0.6
"""An adaptive kernel's width², as a share of the gap to that neighbour."""
_SMALLEST_VARIANCE = 1e-12


@dataclass(frozen=True, eq=False)
class SkyDensity:
    points: Floats
    """Unit vectors: (point, 3)."""
    kappa: Floats
    """Each point's concentration: 1 / width², with the width in radians."""

    @classmethod
    def fit(cls, points: Floats) -> "SkyDensity":
        """Fit one width for all kernels, by the highest leave-one-out likelihood."""
        gaps = _gaps(points, points)
        np.fill_diagonal(gaps, np.inf)
        nearest = gaps.min(axis=1)
        # The nearest neighbour's term is factored out of each sum, so that none underflows.
        beyond_nearest = gaps - nearest[:, None]

        def cost(log_kappa: float) -> float:
            kappa = np.exp(log_kappa)
            sums = _kernel(beyond_nearest, kappa).sum(axis=1)
            return -float(np.mean(np.log(sums * _normalization(kappa)) - kappa * nearest))

        best = scipy.optimize.minimize_scalar(
            cost,
            bounds=_LOG_KAPPA_BOUNDS,
            method="bounded",
            options={"xatol": _LOG_KAPPA_TOLERANCE},
        )
        return cls(points, np.full(len(points), np.exp(best.x)))

    @classmethod
    def adaptive(cls, points: Floats) -> "SkyDensity":
        """Set each kernel's width by its neighbours, to suit both narrow peaks and wide tails."""
        neighbour = min(round(len(points) ** _NEIGHBOUR_POWER), len(points) - 1)
        less_cosines = -points @ points.T
        less_cosines.partition(neighbour, axis=1)
        gap = 1 + less_cosines[:, neighbour]
        return cls(points, 1 / np.maximum(_VARIANCE_PER_GAP * gap, _SMALLEST_VARIANCE))

    def blur(self, width: float) -> "SkyDensity":
        """Return the density with `width`, in radians, added in quadrature to each kernel's."""
        return SkyDensity(self.points, 1 / (1 / self.kappa + width**2))

    def __call__(self, directions: Floats) -> Floats:
        """Probability per steradian, at unit vectors of shape (..., 3)."""
        flat = np.ascontiguousarray(directions.reshape(-1, 3), float)
        density = np.empty(len(flat))
        _sum_kernels(flat, self._kernels, density)
        return density.reshape(directions.shape[:-1])

    @cached_property
    def _kernels(self) -> Floats:
        """Each point's three coordinates, its κ and its weight: (group, 5, lane)."""
        weights = _normalization(self.kappa) / len(self.points)
        return pack_lanes(np.vstack([self.points.T, self.kappa, weights]))

    def region(self, probability: float) -> tuple[float, float]:
        """The density on the contour that holds this probability, and its area."""
        level = float(np.quantile(self._own_draw_densities, 1 - probability))
        return level, self.area_above(level)

    def area_above(self, level: float) -> float:
        """The square degrees in which the density is at least `level`, by importance sampling.

        Draws from the density find its peaks, however narrow, and uniform draws find its tails.
        Each draw counts for one over the number of draws per steradian at its place.
        """
        heights = np.concatenate([self._own_draw_densities, self._uniform_draw_densities])
        draws_per_steradian = _DRAWS * heights + _UNIFORM_DRAWS / (4 * np.pi)
        return float(np.sum((heights >= level) / draws_per_steradian) * SQUARE_DEGREES)

    @property
    def peak(self) -> Floats:
        """The point at which the density is highest."""
        return self.points[np.argmax(self(self.points))]

    @cached_property
    def _own_draw_densities(self) -> Floats:
        """The density at an even spread of draws from itself."""
        which, u, v = even_points(_DRAWS, 3)
        centres = (which * len(self.points)).astype(int)
        kappa = self.kappa[centres]
        gap = -np.log1p(u * np.expm1(-2 * kappa)) / kappa  # the kernel's inverse CDF at u
        sine = np.sqrt(gap * (2 - gap))
        angle = 2 * np.pi * v
        local = np.stack([1 - gap, sine * np.cos(angle), sine * np.sin(angle)], axis=-1)
        frames = frame(*position(self.points))[centres]
        return self(np.einsum("ni,nij->nj", local, frames))

    @cached_property
    def _uniform_draw_densities(self) -> Floats:
        """The density at an even spread of points over the whole sky."""
        u, v = even_points(_UNIFORM_DRAWS, 2)
        return self(direction(2 * np.pi * v, np.arcsin(2 * u - 1)))


def one_sigma_area(ra: Floats, dec: Floats) -> float:
    """The paper's σ_α σ_δ cos(mean δ), in square degrees. It is no 68% region.

    α is measured from its circular mean, so that the figure does not depend on where α = 0 is.
    """
    offsets = np.angle(np.exp(1j * ra) * np.mean(np.exp(-1j * ra)))
    steradians = np.std(offsets, ddof=1) * np.std(dec, ddof=1) * np.cos(dec.mean())
    return float(steradians * SQUARE_DEGREES)


def relative_to_truth(found: Floats, true_ra: Floats, true_dec: Floats) -> Floats:
    """Turn each estimate's sky so that its own source lies at (α, δ) = (π, 0), north up."""
    local = np.einsum("nij,nj->ni", frame(true_ra, true_dec), found)
    return local @ frame(np.pi, 0.0)


def grid(ra: Floats, dec: Floats) -> Floats:
    """Unit vectors on (dec, ra)."""
    return direction(ra[None, :], dec[:, None])


@kernel
def _sum_kernels(directions: Floats, kernels: Floats, out: Floats) -> None:
    for row in range(len(directions)):
        total = spread(0)
        for group in range(len(kernels)):
            gap = spread(1)
            for axis in range(3):
                gap -= directions[row, axis] * load(kernels, (group, axis))
            exponent = -load(kernels, (group, 3)) * larger(gap, spread(0))
            total += load(kernels, (group, 4)) * exp(larger(exponent, spread(_LOWEST_EXPONENT)))
        out[row] = sum_of_lanes(total)


def _gaps(a: Floats, b: Floats) -> Floats:
    """1 − cos θ between every pair: from (n, 3) and (m, 3) to (n, m)."""
    return np.maximum(1 - a @ b.T, 0)


def _kernel(gaps: Floats, kappa: Floats) -> Floats:
    """exp(−κ gap). Single precision and avoiding underflow both make it several times faster."""
    return np.exp(np.maximum(-kappa * gaps, _LOWEST_EXPONENT).astype(np.float32))


def _normalization(kappa: Floats) -> Floats:
    """C(κ), per steradian."""
    return kappa / (2 * np.pi * -np.expm1(-2 * kappa))
