"""The paper as printed (with its misprints corrected), in the time domain, plainly and slowly."""

import numpy as np
from scipy.optimize import minimize

YEAR = 365.25 * 86400


def antenna(alpha, delta, alpha_p, delta_p):
    t, sin, cos = alpha - alpha_p, np.sin, np.cos
    p_plus = (
        -(cos(delta_p) ** 2) * (1 - 2 * cos(t) ** 2 + cos(t) ** 2 * cos(delta) ** 2)
        + sin(delta_p) ** 2 * cos(delta) ** 2
        - sin(2 * delta_p) * cos(t) * sin(delta) * cos(delta)
    )
    p_cross = (
        2
        * cos(delta_p)
        * sin(t)
        * (-sin(delta_p) * cos(delta) + cos(delta_p) * cos(t) * sin(delta))
    )
    cos_theta = cos(delta) * cos(delta_p) * cos(t) + sin(delta) * sin(delta_p)
    return p_plus / (1 - cos_theta), p_cross / (1 - cos_theta)


def basis_functions(source, index, pulsar, epoch_mjd):
    """A₁ … A₄ as rows."""
    plus, cross = antenna(source.ra, source.dec, pulsar.ra, pulsar.dec)
    phi_0, phi_i = source.phase, source.pulsar_phase[index]
    angle = phi_0 + phi_i + 2 * np.pi * source.f_gw * (pulsar.toas - epoch_mjd * 86400)
    pair = 2 * np.sin(phi_0 - phi_i) * np.array([-np.sin(angle), np.cos(angle)])
    return np.vstack([plus * pair, cross * pair])


def coefficients(zeta, iota, psi):
    c = np.cos(iota)
    plus, cross, sin, cos = zeta * (1 + c**2), 2 * zeta * c, np.sin(2 * psi), np.cos(2 * psi)
    return np.array([-plus * cos, -cross * sin, plus * sin, -cross * cos])


def waveform(source, index, pulsar, epoch_mjd):
    a = coefficients(source.amplitude, source.inclination, source.polarization)
    return a @ basis_functions(source, index, pulsar, epoch_mjd)


def inverse_covariance(pulsar):
    """The dense matrix of ⟨x|y⟩, with the timing model marginalized."""
    covariance = np.diag(pulsar.white**2)
    if pulsar.epoch is not None:
        covariance += np.outer(pulsar.jitter, pulsar.jitter) * (
            pulsar.epoch[:, None] == pulsar.epoch
        )
    lag = pulsar.toas[:, None] - pulsar.toas
    for p in pulsar.processes:
        colour = (
            (1400 / pulsar.radio_mhz) ** p.chromatic_index
            if p.chromatic_index
            else np.ones(len(lag))
        )
        for f in np.arange(1, p.components + 1) / p.span:
            variance = (
                10 ** (2 * p.log10_amplitude)
                / (12 * np.pi**2)
                * YEAR ** (3 - p.gamma)
                * f**-p.gamma
                / p.span
            )
            covariance += variance * np.cos(2 * np.pi * f * lag) * np.outer(colour, colour)
    if pulsar.design is None:
        return np.linalg.inv(covariance)
    design = pulsar.design / np.maximum(np.linalg.norm(pulsar.design, axis=0), 1e-300)
    g = np.linalg.svd(design)[0][:, np.linalg.matrix_rank(design) :]
    return g @ np.linalg.solve(g.T @ covariance @ g, g.T)


def n_and_m(source, pulsars, residuals, epoch_mjd):
    n, m = np.zeros(4), np.zeros((4, 4))
    for index, (pulsar, r) in enumerate(zip(pulsars, residuals, strict=True)):
        a = basis_functions(source, index, pulsar, epoch_mjd)
        weighted = a @ inverse_covariance(pulsar)
        n, m = n + weighted @ r, m + weighted @ a.T
    return n, m


def log_likelihood_ratio(source, pulsars, residuals, epoch_mjd):
    n, m = n_and_m(source, pulsars, residuals, epoch_mjd)
    a = coefficients(source.amplitude, source.inclination, source.polarization)
    return a @ n - a @ m @ a / 2


def least_squares(columns, weight, residuals):
    """The Λ of the best linear fit."""
    n = columns @ weight @ residuals
    return n @ np.linalg.solve(columns @ weight @ columns.T, n) / 2


def fp(pulsar, residuals, f_gw):
    angle = 2 * np.pi * f_gw * (pulsar.toas - pulsar.toas.mean())
    return least_squares(
        np.array([np.cos(angle), np.sin(angle)]), inverse_covariance(pulsar), residuals
    )


def equality(a):
    return a[0] * a[1] + a[2] * a[3]


def inequality(a):
    return a[0] ** 2 - a[1] ** 2 + a[2] ** 2 - a[3] ** 2


def scipy_maximum(n, m, constraints):
    """The best of SLSQP from many starts: (Λ, a)."""
    free = np.linalg.solve(m, n)
    size, height = np.linalg.norm(free), n @ free
    n, m = n * size / height, m * size**2 / height
    best = (0.0, np.zeros(4))
    for start in np.random.default_rng(0).normal(size=(12, 4)):
        found = minimize(
            lambda a: (a @ m @ a / 2 - a @ n, m @ a - n),
            start,
            jac=True,
            method="SLSQP",
            constraints=[{"type": kind, "fun": function} for kind, function in constraints],
            options={"ftol": 1e-13, "maxiter": 200},
        )
        if found.success and -found.fun * height > best[0]:
            best = (-found.fun * height, found.x * size)
    return best


def two_steps(n, m):
    """The paper's recipe: the equality alone, and then both as equalities if need be."""
    value, a = scipy_maximum(n, m, [("eq", equality)])
    return (
        (value, a)
        if inequality(a) >= 0
        else scipy_maximum(n, m, [("eq", equality), ("eq", inequality)])
    )
