"""The spectrum of real data: Fp, how well each noise model fits, and what timing models absorb."""

import math
from typing import Any

import numpy as np
from scipy.special import chdtr, chdtrc

from tasks.aggregate.groups import Group
from tasks.arrays import Booleans, Floats
from tasks.constants import YEAR
from tasks.reduction.basis import Basis, orthonormal
from tasks.store.registry import Variable

MISFIT = 0.05
"""Each test of the noise models flags a pulsar wrongly in about this share of arrays."""
_PER_CYCLE = 10

SPECTRUM = {"fp": Variable(("f_gw", "pulsar"), "1", "Fp of each pulsar; noise has a mean of 1")}


def spectrum(basis: Basis, pulsars: list[str]) -> Group:
    f_gw = frequencies(basis)
    axes = {"f_gw": f_gw, "pulsar": pulsars}
    return Group(SPECTRUM, {"fp": fp_spectrum(basis, f_gw)}, axes)


def frequencies(basis: Basis) -> Floats:
    return np.linspace(*basis.window.band, math.ceil(_PER_CYCLE * basis.window.cycles) + 2)


def fp_spectrum(basis: Basis, f_gw: Floats) -> Floats:
    """Fp of the observed residuals, on (frequency, pulsar)."""
    weights = basis.window.weights(f_gw)
    fits = (
        _planes(basis, weights, pulsar) @ basis.observed[pulsar] for pulsar in range(basis.pulsars)
    )
    return np.transpose([np.sum(fit**2, axis=0) / 2 for fit in fits])


def noise_tests(basis: Basis, peak: float) -> tuple[dict[str, Floats], Booleans]:
    """Return each pulsar's χ² and mean 2Fp with their probabilities, and which pulsars fail.

    A pulsar fails if either is too high even without its own best sinusoid at the frequency `peak`.
    So a source does not make it fail, however loud.
    """
    weights = basis.window.weights(frequencies(basis))
    at_peak = basis.window.weights([peak])
    means, spectra, rests = [], [], []
    for pulsar, y in enumerate(basis.observed):
        units = np.vstack(list(_planes(basis, weights, pulsar)))
        form = units.T @ units / (len(units) / 2)
        plane = _planes(basis, at_peak, pulsar)[:, 0]
        elsewhere = np.eye(len(y)) - plane.T @ plane
        means.append(float(y @ form @ y))
        spectra.append(_matched_chi2(form, y))
        rests.append(_matched_chi2(elsewhere @ form @ elsewhere, y))
    chi2 = basis.reduced_chi2 * basis.degrees_of_freedom
    values = {
        "reduced_chi2": basis.reduced_chi2,
        "chi2_probability": two_sided(chi2, basis.degrees_of_freedom),
        "mean_two_fp": np.array(means),
        "spectrum_probability": two_sided(*np.transpose(spectra)),
    }
    rest_of_chi2 = chi2 - 2 * basis.fp(basis.observed, peak)
    rest_of_spectrum, freedom = np.transpose(rests)
    probability = np.fmin(
        chdtrc(basis.degrees_of_freedom - 2, rest_of_chi2), chdtrc(freedom, rest_of_spectrum)
    )
    return values, are_misfits(probability)


def are_misfits(probability: Floats) -> Booleans:
    """Flag the pulsars whose p-value is too small, with Bonferroni's correction."""
    return probability < MISFIT / len(probability)


def _planes(basis: Basis, weights: Floats, pulsar: int) -> Floats:
    """Orthonormal pairs that span the pulsar's sinusoids: (2, frequency, mode)."""
    columns = np.split(basis.modes[pulsar].T * basis.strengths[pulsar], 2)
    return np.array(orthonormal(weights @ columns[0], weights @ columns[1]))


def _matched_chi2(form: Floats, y: Floats) -> tuple[float, float]:
    """A quadratic form y·A·y of unit normals, as the χ² with the same mean and variance.

    Gives its value and its degrees of freedom.
    """
    trace = max(float(np.trace(form)), 1e-100)
    freedom = trace**2 / max(float(np.sum(form**2)), 1e-200)
    return float(y @ form @ y) / trace * freedom, freedom


def two_sided(chi2: Any, freedom: Any) -> Floats:
    """The probability of a χ² that is as far out, on either side."""
    return 2 * np.minimum(chdtr(freedom, chi2), chdtrc(freedom, chi2))


_REACH = 3.0
_STEP = 0.02
_NEAR = 1.0
"""`_REACH`, `_STEP` and `_NEAR` are in units of 1/T."""
_DEPTH = 0.01


def yearly_harmonic(f_gw: float, span: float) -> int:
    """Return n if the frequency is within 1/(2T) of n/yr, and otherwise 0."""
    harmonic = round(f_gw * YEAR)
    return harmonic if abs(f_gw - harmonic / YEAR) * span < 0.5 else 0


def orbits_near(basis: Basis, f_gw: float) -> Booleans:
    """The pulsars that are blind to a frequency within 1/T of this one, other than n/yr.

    A fitted orbit absorbs both quadratures at its frequency and at twice that. So this needs the
    design matrix alone, and not the orbital period, which many data files lack.
    """
    window = basis.window
    offsets = np.arange(-_REACH, _REACH + _STEP, _STEP) / window.span
    frequencies = np.unique((f_gw + offsets).clip(*window.band))
    gain = np.array([basis.gain(each) for each in frequencies])
    from_below = np.maximum.accumulate(gain)
    from_above = np.maximum.accumulate(gain[::-1])[::-1]
    is_blind = gain < _DEPTH * np.minimum(from_below, from_above)
    is_lowest = np.pad((gain[1:-1] <= gain[:-2]) & (gain[1:-1] <= gain[2:]), ((1, 1), (0, 0)))
    near = np.abs(frequencies - f_gw) * window.span <= _NEAR
    yearly = np.array([yearly_harmonic(each, window.span) for each in frequencies]) > 0
    return (is_blind & is_lowest)[near & ~yearly].any(axis=0)
