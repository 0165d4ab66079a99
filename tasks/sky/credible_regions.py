"""Credible sky regions from posterior samples."""

import math

import numpy as np

from tasks.arrays import Floats
from tasks.sky.kernel_density import SkyDensity

_MOST_KERNELS = 2000


class SkyPosterior:
    """A posterior on the sky, whose regions are shaped and calibrated by separate samples.

    The first half of the samples gives a density, which only ranks directions. The second half
    says how much probability each contour holds. Smoothing too much or too little therefore makes
    a region larger than it need be, but does not change the probability in it.
    """

    def __init__(self, samples: Floats) -> None:
        """`samples` are unit vectors on (sample, 3); the two halves should be independent."""
        half = len(samples) // 2
        stride = math.ceil(half / _MOST_KERNELS)
        self.density = SkyDensity.adaptive(samples[:half:stride])
        self.held_out = samples[half:]
        self._held_out_density = self.density(self.held_out)
        densest_first = half + np.argsort(-self._held_out_density)
        self.densest = densest_first[: max(half // 5, 1)]
        """Indices of samples within the 20% region."""

    def area(self, probability: float) -> float:
        """Square degrees of the smallest region that holds this probability."""
        level = float(np.quantile(self._held_out_density, 1 - probability))
        return self.density.area_above(level)

    def searched(self, source: Floats) -> tuple[float, float]:
        """Probability and area of the smallest region that holds a direction."""
        level = float(self.density(source))
        probability = float(np.mean(self._held_out_density > level))
        return probability, self.density.area_above(level)
