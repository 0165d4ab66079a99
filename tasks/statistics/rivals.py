"""Errors that all pulsars share, as rivals to a source at the same frequency.

An error of the clock is one sinusoid in every pulsar: a monopole, of 2 numbers. An error of the
ephemeris is a vector of sinusoids, of which each pulsar sees the part along its direction: a
dipole, of 6. Both are linear in those numbers. With M the columns, b = Mᵀy and a Gaussian prior
of variance σ² on each number,

    ln B = ½ bᵀ (MᵀM + σ⁻²)⁻¹ b − ½ ln det(1 + σ² MᵀM).
"""

import numpy as np
from scipy.special import logsumexp

from tasks.arrays import Floats
from tasks.likelihood.coordinates import FREQUENCY, Strains
from tasks.likelihood.protocol import ModelLikelihood
from tasks.reduction.basis import Basis
from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import Pace, temper
from tasks.signals.source import strain_per_amplitude

RIVALS = ("monopole", "dipole")
_STRAINS = (1e-18, 1e-10)
"""The bounds of a log-uniform prior, the same for the source and its rivals."""
_PARTICLES = 1500
_SIZES = 200
_OFFSETS = np.linspace(-0.5, 0.5, 101)
"""A rival is tried at these offsets from the peak, in units of 1/T, since it may fit best there."""


def rival_log_bayes_factor(rival: str, basis: Basis, f_gw: float) -> float:
    """Return a rival's ln B against noise, at its best frequency near `f_gw`.

    σ has the prior of a source's ζ.
    """
    window = basis.window
    variances = (np.geomspace(*_STRAINS, _SIZES) / strain_per_amplitude(f_gw))[:, None] ** 2
    pattern = np.ones((basis.pulsars, 1)) if rival == "monopole" else basis.directions

    def log_bayes_factor_at(frequency: float) -> float:
        e = basis.sinusoid(frequency)
        quadratures = np.stack([e.real, e.imag], axis=-1)
        columns = np.einsum("pmq,pk->pmqk", quadratures, pattern).reshape(e.size, -1)
        values, vectors = np.linalg.eigh(columns.T @ columns)
        growth = 1 + variances * values.clip(0)
        b = basis.observed.ravel() @ columns @ vectors
        log_factors = np.sum(variances * b**2 / growth - np.log(growth), axis=1) / 2
        return logsumexp(log_factors) - np.log(_SIZES)

    return max(
        map(
            log_bayes_factor_at,
            np.unique(np.clip(f_gw + _OFFSETS / window.span, *window.band)).tolist(),
        )
    )


def source_log_bayes_factor(
    likelihood: ModelLikelihood, f_gw: float, rng: np.random.Generator
) -> float:
    """Return ln B against noise of a source at exactly this frequency."""
    log_likelihood = likelihood.fix_frequency(f_gw).over_band(Strains.from_range(_STRAINS))

    def evaluate(shares: Floats) -> Floats:
        return log_likelihood(
            np.insert(shares, FREQUENCY, likelihood.window.fraction(f_gw), axis=1)
        )

    periodic = np.delete(likelihood.periodic, FREQUENCY)
    prior = Proposal.flat()
    draws = prior.sample(evaluate, (_PARTICLES, len(periodic)), rng)
    pace = Pace(_PARTICLES, largest_step=0.125)
    return float(temper(prior.log_density, evaluate, draws, periodic, pace, rng).log_evidence)
