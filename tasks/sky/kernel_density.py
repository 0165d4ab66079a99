"""The density of points on the sky, and the areas of its highest-density regions.

The density is a von Mises–Fisher kernel estimate. It uses unit vectors alone, so α = 0 and the
poles are ordinary places, and areas are found without a grid, so they can be of any size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from tasks.arrays import Floats
from tasks.samplers.lattice import even_points
from tasks.sky.geometry import SQUARE_DEGREES, direction, frame, position

MOST_POINTS = 2000
"""The cost grows as the square of the points, so a larger sample is cut to this."""
FEWEST_POINTS = 10
_DRAWS = 6000


@dataclass(frozen=True, eq=False)
class SkyDensity:
    points: Floats
    """Unit vectors: (point, 3)."""
    kappa: Floats
    """Each point's concentration: 1 / width², with the width in radians."""

    @classmethod
    def fit(cls, points: Floats) -> "SkyDensity":
        """With one width: that of the highest leave-one-out likelihood."""
        gaps = _gaps(points, points)
        np.fill_diagonal(gaps, np.inf)
        nearest = gaps.min(axis=1)
        beyond = gaps - nearest[:, None]

        def cost(log_kappa: float) -> float:
            kappa = np.exp(log_kappa)
            sums = _kernel(beyond, kappa).sum(axis=1)
            return -float(np.mean(np.log(sums * _norm(kappa)) - kappa * nearest))

        best = minimize_scalar(cost, bounds=(-2, 26), method="bounded", options={"xatol": 0.02})
        return cls(points, np.full(len(points), np.exp(best.x)))

    @classmethod
    def adaptive(cls, points: Floats) -> "SkyDensity":
        """With each width set by the point's neighbours, for a density of spikes and plains."""
        neighbour = min(round(len(points) ** 0.45), len(points) - 1)
        gap = np.partition(_gaps(points, points), neighbour, axis=1)[:, neighbour]
        return cls(points, 1 / np.maximum(0.6 * gap, 1e-12))

    def blurred(self, width: float) -> "SkyDensity":
        return SkyDensity(self.points, 1 / (1 / self.kappa + width**2))

    def __call__(self, directions: Floats) -> Floats:
        """Probability per steradian, at unit vectors of shape (..., 3)."""
        flat = directions.reshape(-1, 3)
        blocks = np.array_split(flat, max(1, len(flat) * len(self.points) // 2**16))
        weights = (_norm(self.kappa) / len(self.points)).astype(np.float32)
        sums = [_kernel(_gaps(block, self.points), self.kappa) @ weights for block in blocks]
        density = np.concatenate(sums).astype(float)
        return density.reshape(directions.shape[:-1])

    def region(self, probability: float) -> tuple[float, float]:
        """The density on the contour that holds this probability, and its area."""
        level = float(np.quantile(self._drawn, 1 - probability))
        return level, self.area_above(level)

    def area_above(self, level: float) -> float:
        """Square degrees, by importance sampling: from the density, for its peaks however narrow,
        and from the whole sky, for its tails."""
        heights = np.concatenate([self._drawn, self._all_over])
        draws_per_steradian = len(self._drawn) * heights + len(self._all_over) / (4 * np.pi)
        return float(np.sum((heights >= level) / draws_per_steradian) * SQUARE_DEGREES)

    @property
    def peak(self) -> Floats:
        """The point at which the density is highest."""
        return self.points[np.argmax(self(self.points))]

    @cached_property
    def _drawn(self) -> Floats:
        """The density at an even spread of draws from itself."""
        which, u, v = even_points(_DRAWS, 3)
        centres = (which * len(self.points)).astype(int)
        kappa = self.kappa[centres]
        gap = -np.log1p(u * np.expm1(-2 * kappa)) / kappa
        sine, angle = np.sqrt(gap * (2 - gap)), 2 * np.pi * v
        local = np.stack([1 - gap, sine * np.cos(angle), sine * np.sin(angle)], axis=-1)
        return self(np.einsum("ni,nij->nj", local, frame(*position(self.points))[centres]))

    @cached_property
    def _all_over(self) -> Floats:
        u, v = even_points(_DRAWS // 4, 2)
        return self(direction(2 * np.pi * v, np.arcsin(2 * u - 1)))


def one_sigma_area(ra: Floats, dec: Floats) -> float:
    """The paper's σ_α σ_δ cos(mean δ), in square degrees. It is no 68% region.

    α is measured from its circular mean, so that the figure does not depend on where α = 0 is.
    """
    offsets = np.angle(np.exp(1j * ra) * np.mean(np.exp(-1j * ra)))
    return float(
        np.std(offsets, ddof=1) * np.std(dec, ddof=1) * np.cos(dec.mean()) * SQUARE_DEGREES
    )


def relative_to_truth(found: Floats, true_ra: Floats, true_dec: Floats) -> Floats:
    """Turn each estimate's sky so that its own source lies at (α, δ) = (π, 0), north up."""
    local = np.einsum("nij,nj->ni", frame(true_ra, true_dec), found)
    return local @ frame(np.pi, 0.0)


def grid(ra: Floats, dec: Floats) -> Floats:
    """Unit vectors on (dec, ra)."""
    return direction(ra[None, :], dec[:, None])


def _gaps(a: Floats, b: Floats) -> Floats:
    """1 − cos θ between every pair."""
    return np.maximum(1 - a @ b.T, 0)


def _kernel(gaps: Floats, kappa: Floats) -> Floats:
    """In single precision, and kept clear of underflow: both make `exp` several times faster."""
    return np.exp(np.maximum(-kappa * gaps, -60).astype(np.float32))


def _norm(kappa: Floats) -> Floats:
    return kappa / (2 * np.pi * -np.expm1(-2 * kappa))
