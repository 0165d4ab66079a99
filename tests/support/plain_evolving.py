"""An evolving binary at the TOAs, with dense matrices and fine grids: plainly and slowly."""

import numpy as np
import reference
from scipy import stats
from scipy.special import logsumexp

SOLAR_SECONDS = 1.3271244e20 / 299792458.0**3
KILOPARSEC_SECONDS = 3.0856775814913673e19 / 299792458.0


def wave(source, pulsar, seconds, kpc):
    """One complex term, on (distance, TOA). At no distance it is the Earth term."""
    plus, cross = reference.antenna(source.ra, source.dec, pulsar.ra, pulsar.dec)
    a = reference.coefficients(source.amplitude, source.inclination, source.polarization)
    phasor = (plus * (a[0] - 1j * a[1]) + cross * (a[2] - 1j * a[3])) * np.exp(2j * source.phase)
    cos_mu = np.cos(source.dec) * np.cos(pulsar.dec) * np.cos(source.ra - pulsar.ra)
    cos_mu += np.sin(source.dec) * np.sin(pulsar.dec)
    delay = np.longdouble(np.atleast_1d(kpc))[:, None] * KILOPARSEC_SECONDS * (1 - cos_mu)
    mass = SOLAR_SECONDS * source.chirp_mass
    tau = 5 / 256 * mass ** (-5 / 3) * (np.pi * source.f_gw) ** (-8 / 3)
    x = 1 - (seconds - delay) / tau
    phase = 16 * np.pi / 5 * source.f_gw * tau * ((1 + delay / tau) ** 0.625 - x**0.625)
    return phasor * x.astype(float) ** 0.125 * np.exp(1j * phase.astype(float))


def distance_grid(distance, count=240):
    """Even in the distance itself, with each one's probability."""
    edges = np.linspace(*distance.ends, count + 1)
    kpc = (edges[1:] + edges[:-1]) / 2
    mean, error = distance.kpc, distance.error_kpc
    density = {
        "gaussian": lambda: stats.norm.pdf(kpc, mean, error),
        "parallax": lambda: stats.norm.pdf(1 / kpc, 1 / mean, error / mean**2) / kpc**2,
        "dm": lambda: stats.norm.pdf((abs(kpc - mean) - error).clip(0), 0, error / 4),
        "unknown": lambda: stats.lognorm.pdf(kpc, error / mean, scale=mean),
    }[distance.method]()
    return kpc, density / density.sum()


def log_likelihood(source, pulsars, residuals, distances, epoch_mjd, count=240):
    """With every pulsar's distance and phase integrated out."""
    angle = np.linspace(0, 2 * np.pi, 360, endpoint=False)
    turns = np.array([np.cos(angle), -np.sin(angle)])
    total = 0.0
    for pulsar, data, distance in zip(pulsars, residuals, distances, strict=True):
        weight = reference.inverse_covariance(pulsar)
        seconds = pulsar.toas - epoch_mjd * 86400
        kpc, probability = (
            distance_grid(distance, count) if distance.error_kpc else (distance.kpc, 1)
        )
        (earth,) = wave(source, pulsar, seconds, 0.0).real
        term = wave(source, pulsar, seconds, kpc)
        parts = np.stack([term.real, term.imag], axis=1)
        products = parts @ weight @ (data - earth)
        gram = parts @ weight @ parts.swapaxes(1, 2)
        fit = products @ turns - np.sum(turns * (gram @ turns), axis=1) / 2
        total += (data - earth / 2) @ weight @ earth
        total += logsumexp(logsumexp(fit, axis=1) - np.log(len(angle)), b=probability)
    return total


def plain_log_likelihood(pulsars, trials, realization):
    """At a simulated realization's own source."""
    condensed = realization.condensed
    rng = np.random.default_rng(0)
    residuals = [condensed.residuals(k, p, condensed.observed, rng) for k, p in enumerate(pulsars)]
    epoch = condensed.window.epoch_mjd
    return log_likelihood(
        realization.sources[0], pulsars, residuals, trials.plan.distances, epoch, 600
    )
