"""The Bayes factors of a candidate's rivals, in the noise that is fitted with a source.

Each rival puts a sinusoid of one frequency into the pulsars, with the phasors u_I:

    monopole      u_I = u, as from an error of the clock
    dipole        u_I = p_I · u for the pulsar's direction p_I, as from an error of the ephemeris
    incoherent    each u_I is an independent Gaussian; in all pulsars, or else in one alone

The size of u has the prior of a source's amplitude, and the frequency that of the candidate.
"""

import math

import numpy as np
from scipy.special import ndtri

from tasks.arrays import Floats, Integers
from tasks.inference.pin import Pin
from tasks.likelihood.coordinates import Strains
from tasks.likelihood.fitted_noise.cells import middles
from tasks.likelihood.fitted_noise.likelihood import locate, log_density
from tasks.likelihood.fitted_noise.mixtures import Mixtures
from tasks.likelihood.fitted_noise.survey import Survey
from tasks.samplers.points import log_sum
from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import Pace, temper
from tasks.signals.source import strain_per_amplitude

_SIDE = 12
"""The background's prior is cut into this many cells along each side."""
_FEWEST_FREQUENCIES = 8
_SIZES_A_DECADE = 8
_DRAWS = 5000
_PACE = Pace(particles=500, enough=300)


class Rivals:
    """The rivals of a source that is pinned to a narrow band."""

    def __init__(self, survey: Survey, pin: Pin) -> None:
        self._pin = pin
        self._directions = survey.condensed.directions
        even = np.linspace(*pin.band, _FEWEST_FREQUENCIES + 1)
        self._edges = np.union1d(even, survey.spectrum.edges.clip(*pin.band))
        self._cells = survey.background_cells(np.array([sum(pin.band) / 2]), _SIDE)
        variances = self._cells.variances(survey.window.span)
        self._mixtures = Mixtures.tabulate(survey.pulsars, variances, middles(self._edges))
        self._log_density = log_density(self._cells, self._mixtures.log_evidence)

    def incoherent(self) -> float:
        """Return ln B by a plain sum over backgrounds, frequencies and sizes."""
        low, high = self._pin.strains
        sizes = math.ceil(_SIZES_A_DECADE * math.log10(high / low))
        strains = Strains.from_range((low, high)).strain((np.arange(sizes) + 0.5) / sizes)
        pulsars = len(self._directions)
        backgrounds = np.arange(len(self._cells))[:, None]
        of_frequencies = []
        for column, f_gw in enumerate(self._mixtures.f_gw):
            variance = 2 * (strains[:, None] / strain_per_amplitude(f_gw)) ** 2
            own = (self._mixtures.gaussians_at(backgrounds, column, k) for k in range(pulsars))
            each = np.array([gaussians.log_evidence(variance) for gaussians in own])
            in_one = log_sum(each, axis=0) - math.log(pulsars)
            either = np.logaddexp(each.sum(axis=0), in_one) - math.log(2)
            of_frequencies.append(log_sum((either + self._log_density[:, None]).ravel(), axis=0))
        shares = np.linspace(0, 1, 1001)
        log_prior = np.log(np.diff(np.interp(self._edges, self._pin.frequency(shares), shares)))
        return float(
            log_sum(of_frequencies + log_prior, axis=0) - math.log(sizes * len(backgrounds))
        )

    def common(self, rival: str, rng: np.random.Generator) -> float:
        """Return ln B of a "monopole" or a "dipole".

        Its coordinates are the frequency, the size, the direction of u, and the background.
        """
        pattern = np.ones((len(self._directions), 1)) if rival == "monopole" else self._directions
        parts = 2 * pattern.shape[1]

        def log_likelihood(points: Floats) -> Floats:
            f_gw = self._pin.frequency(points[:, 0])
            size = Strains.from_range(self._pin.strains).strain(points[:, 1])
            vector = ndtri(points[:, 2 : 2 + parts].clip(1e-12, 1 - 1e-12))
            vector *= (size / strain_per_amplitude(f_gw) / np.linalg.norm(vector, axis=1))[:, None]
            cell, *_ = locate(points, self._cells)
            return self._of_phasors(cell, f_gw, pattern @ vector.view(complex).T)

        periodic = np.zeros(2 + parts + len(self._cells.prior.free), bool)
        prior = Proposal.flat()
        draws = prior.sample(log_likelihood, (_DRAWS, len(periodic)), rng)
        found = temper(prior.log_density, log_likelihood, draws, periodic, _PACE, rng)
        return float(found.log_evidence)

    def _of_phasors(self, cell: Integers, f_gw: Floats, phasors: Floats) -> Floats:
        column = np.searchsorted(self._edges[1:-1], f_gw)
        total = self._log_density[cell]
        for pulsar, own in enumerate(phasors):
            total += self._mixtures.gaussians_at(cell, column, pulsar).log_likelihood(own)
        return total
