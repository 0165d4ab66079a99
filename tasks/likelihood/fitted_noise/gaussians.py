"""One pulsar's likelihood of any sinusoid Re[u exp(iωt)], from its merged Gaussians.

With v = (Re u, −Im u), each Gaussian is exp(height − ½ |Lᵀv − z|²), and their sum is 1 at u = 0.
"""

from typing import NamedTuple

import numpy as np

from tasks.arrays import Complexes, Floats
from tasks.likelihood.pulsar_phases import draw_phasors, log_circle_average
from tasks.samplers.points import choose, log_sum


class Gaussians(NamedTuple):
    """Each array is on (…, Gaussian)."""

    height: Floats
    z_cos: Floats
    z_sin: Floats
    l_cos: Floats
    l_mixed: Floats
    l_sin: Floats

    def log_likelihood(self, phasor: Complexes) -> Floats:
        """Return ln L of the sinusoids with these phasors u, against none."""
        first, second = self._offsets(phasor)
        return log_sum(self.height - (first**2 + second**2) / 2, axis=-1)

    def log_evidence(self, variance: Floats | float) -> Floats:
        """Return ln of the mean L, if both parts of u are normal with this variance σ²:

        exp(height − ½ zᵀ M⁻¹ z) / √det M,    M = 1 + σ² LᵀL.
        """
        a = 1 + variance * (self.l_cos**2 + self.l_mixed**2)
        b = variance * self.l_mixed * self.l_sin
        d = 1 + variance * self.l_sin**2
        determinant = a + d - 1 + (variance * self.l_cos * self.l_sin) ** 2
        misfit = d * self.z_cos**2 - 2 * b * self.z_cos * self.z_sin + a * self.z_sin**2
        return log_sum(self.height - (misfit / determinant + np.log(determinant)) / 2, axis=-1)

    def draw_lags(self, earth: Complexes, rng: np.random.Generator | None) -> Floats:
        """Draw χ, by which each pulsar term lags its Earth term. With no `rng`, take the likeliest.

        The pulsar term is `earth` × z, for the z = −exp(iχ) of `pulsar_phases`.
        """
        offsets = np.array(self._offsets(earth))
        turned = earth[:, None] * np.array([self.l_cos + 1j * self.l_mixed, 1j * self.l_sin])
        b = -np.sum(offsets * turned, axis=0)
        gamma = np.sum(turned**2, axis=0) / 2
        constant = self.height - np.sum(offsets**2 / 2 + np.abs(turned) ** 2 / 4, axis=0)
        averages = log_circle_average(b.ravel(), gamma.ravel()).reshape(b.shape)
        chosen = np.arange(len(earth)), choose(constant + averages, rng)
        return np.angle(-draw_phasors(b[chosen], gamma[chosen], rng))

    def _offsets(self, phasor: Complexes) -> tuple[Floats, Floats]:
        """Return the two parts of Lᵀv − z."""
        cos = phasor.real[..., None]
        sin = -phasor.imag[..., None]
        return self.l_cos * cos + self.l_mixed * sin - self.z_cos, self.l_sin * sin - self.z_sin
