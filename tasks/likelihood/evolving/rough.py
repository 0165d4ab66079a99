"""The incoherent likelihood of the Earth terms, over frequency, strain and chirp mass.

A heavy binary's Earth term sweeps through many bins. Its peak is then a needle in frequency and
mass, which a sampler that starts from the prior would miss. Its pulsar terms are louder, and
crowd together at a lower frequency. So a peak is not made to compete with the peaks below it.
"""

from collections.abc import Sequence

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.likelihood.evolving import grid, tables
from tasks.likelihood.evolving.pulsar_integral import PulsarIntegral
from tasks.likelihood.monochromatic import incoherent_log_likelihood
from tasks.likelihood.protocol import Rough
from tasks.reduction.window import Window
from tasks.samplers.points import log_sum
from tasks.signals.evolving import at_mid_span, mass_at, time_to_merger

_STEADY = 0.7
"""An Earth term that sweeps through fewer steps of the grid is taken for a sinusoid."""
_SWEEP_A_CELL = 1.6
_STRAINS_IN_ONE = 4
_PEAK_CYCLES = 0.5
"""Frequencies up to this far below another, in units of 1/T, belong to the same peak."""


def rough_likelihood(
    pulsars: Sequence[PulsarIntegral],
    f_gw: Floats,
    strain: Floats,
    backgrounds: Integers,
    log_density: Floats,
) -> Rough:
    """Return the incoherent ln L on (frequency, strain, mass cell).

    A sinusoid is given the best of the `backgrounds`, whose own ln L is `log_density`. A chirp is
    given the first of them, and each pulsar's likeliest noise model under it.
    """
    window = pulsars[0].tables.window
    edges = _mass_edges(window)
    steady = np.max(
        sinusoid_log_likelihood(pulsars, f_gw, strain, backgrounds) + log_density, axis=2
    )
    values = np.repeat(steady[..., None], len(edges) - 1, axis=2)
    frequency, mass = np.meshgrid(f_gw, (edges[1:] + edges[:-1]) / 2, indexing="ij")
    chirping = _sweep(frequency, mass, window.span) > _STEADY
    if chirping.any():
        fewer = strain[_STRAINS_IN_ONE // 2 :: _STRAINS_IN_ONE]
        found = _chirp_log_likelihood(
            pulsars, frequency[chirping], mass[chirping], fewer, backgrounds[0]
        )
        nearest = np.minimum(np.arange(len(strain)) // _STRAINS_IN_ONE, len(fewer) - 1)
        values.swapaxes(1, 2)[chirping] = found[nearest].T + log_density[0]
    return Rough(values - _rivals(values, f_gw, edges, window.span)[:, None, None], (edges,))


def _rivals(values: Floats, f_gw: Floats, mass_edges: Floats, span: float) -> Floats:
    """Return ln(1 + the evidence at and above each frequency)."""
    each = log_sum(log_sum(values + np.log(np.diff(mass_edges)), axis=2), axis=1)
    from_here = np.logaddexp.accumulate(each[::-1])[::-1] - np.log(values[..., 0].size)
    return np.logaddexp(0, from_here[np.searchsorted(f_gw, f_gw - _PEAK_CYCLES / span)])


def _sweep(f_gw: Floats, share: Floats, span: float) -> Floats:
    tau = time_to_merger(mass_at(share, f_gw, span), f_gw)
    return grid.steps(f_gw, span) * ((1 - span / tau) ** (-3 / 8) - 1)


def _mass_edges(window: Window) -> Floats:
    """Return cell edges in the mass coordinate, such that the frequency sweep varies little in a
    cell."""
    shares = np.linspace(0, 1, 2001)
    sweeps = _sweep(window.frequency(np.linspace(0, 1, 41))[:, None], shares, window.span)
    growth = np.append(0, np.cumsum(np.diff(sweeps, axis=1).max(axis=0)))
    return np.unique(
        [0, *np.interp(np.arange(_STEADY, growth[-1], _SWEEP_A_CELL), growth, shares), 1]
    )


def sinusoid_log_likelihood(
    pulsars: Sequence[PulsarIntegral], f_gw: Floats, strain: Floats, backgrounds: Integers
) -> Floats:
    """Return the incoherent ln L of sinusoids, on (frequency, strain, background)."""
    window = pulsars[0].tables.window
    place = np.abs(tables.places(window)[:, None] - grid.steps(f_gw, window.span)).argmin(axis=0)
    total = np.zeros((len(strain), len(backgrounds), len(f_gw)))
    for pulsar in pulsars:
        models, log_weights = pulsar.mixture.select(backgrounds)
        fp, gain = (each[:, place][models] for each in pulsar.tables.spectrum)
        of_models = _incoherent(fp, gain, f_gw, strain) + log_weights[..., None]
        total += log_sum(of_models, axis=2)
    return np.moveaxis(total, 2, 0)


def _chirp_log_likelihood(
    pulsars: Sequence[PulsarIntegral], f_gw: Floats, share: Floats, strain: Floats, background: int
) -> Floats:
    """Return the incoherent ln L of chirps, on (strain, chirp)."""
    window = pulsars[0].tables.window
    middle, tau, _ = at_mid_span(mass_at(share, f_gw, window.span), f_gw, window.span)
    rate = window.span / (2 * tau)
    runs = grid.chirp_runs(grid.make_grid(window), grid.steps(middle, window.span), rate)
    total = np.zeros((len(strain), len(f_gw)))
    for pulsar in pulsars:
        fp, gain = pulsar.tables.fits(runs, pulsar.mixture.models[background, 0])
        total += _incoherent(fp, gain, f_gw, strain)
    return total


def _incoherent(fp: Floats, gain: Floats, f_gw: Floats, strain: Floats) -> Floats:
    """Return `incoherent_log_likelihood` with one frequency for each entry of the last axis.

    The frequency enters only through ζ ∝ strain / f, so it can be folded into the gain.
    """
    return incoherent_log_likelihood(fp, gain / f_gw**2, 1.0, strain)
