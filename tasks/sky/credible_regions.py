"""Credible sky regions from posterior samples."""

import numpy as np

from tasks.arrays import Floats
from tasks.sky.kernel_density import SkyDensity

_MOST_KERNELS = 2000


class SkyPosterior:
    """One half of the samples gives a density, which only orders the sky from likeliest to least.
    The other half says how much probability each contour holds. A smoothing that is too wide or
    too narrow therefore makes regions larger than need be, but never dishonest."""

    def __init__(self, samples: Floats) -> None:
        """`samples` are unit vectors; the two halves should be independent."""
        half = len(samples) // 2
        self.density = SkyDensity.adaptive(samples[: half : -(-half // _MOST_KERNELS)])
        self.held_out = samples[half:]
        self._heights = self.density(self.held_out)
        self.densest = half + np.argsort(-self._heights)[: max(half // 5, 1)]
        """Indices of samples within the 20% region."""

    def area(self, probability: float) -> float:
        """Square degrees."""
        return self.density.area_above(float(np.quantile(self._heights, 1 - probability)))

    def searched(self, source: Floats) -> tuple[float, float]:
        """Probability and area of the smallest region that holds a direction."""
        height = float(self.density(source))
        return float(np.mean(self._heights > height)), self.density.area_above(height)
