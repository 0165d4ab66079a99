"""An array's data in a few hundred numbers a pulsar, for any waveform and any red process.

The basis holds sinusoids of the band alone. But any series that is smooth up to some frequency is
fixed by its values at enough Chebyshev nodes in time. So each pulsar's response to those nodes is
whitened and reduced once, and a series is then projected by one small matrix product, whatever the
number of TOAs. In these coordinates too, the pulsar's fixed noise is unit normal.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tasks.arrays import Floats
from tasks.noise.priors import NoiseValues, RedNoise
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import condense
from tasks.reduction.basis import Basis, decompose, map_pulsars, noise_with_products, stack_padded
from tasks.reduction.window import Nodes, Window
from tasks.signals.source import Source


@dataclass(frozen=True, eq=False)
class Condensed:
    """Every pulsar's whitened response to smooth time series.

    A `series` below is an array on (pulsar, row). Rows beyond a pulsar's own are zero.
    """

    window: Window
    """The window of `sinusoids`. Its band holds that of the basis."""
    directions: Floats
    response: Floats
    """The matrices from a time series's values at `seconds` to a `series`: (pulsar, row, node)."""
    sinusoids: Floats
    """The window's cosines and sines: (pulsar, row, 2 × frequency node)."""
    basis_modes: Floats
    """The modes of the basis, as orthonormal columns: (pulsar, row, mode)."""
    observed: Floats
    """The real residuals as a `series`; zero for an array that has none."""

    @classmethod
    def from_pulsars(
        cls, pulsars: Sequence[Pulsar], basis: Basis, window: Window, highest: float
    ) -> "Condensed":
        """Condense the pulsars for time series up to `highest` Hz, and sinusoids in `window`."""
        nodes = Nodes.from_cycles(highest * window.span)

        def reduce(index: int) -> tuple[Floats, ...]:
            response, sinusoids, observed = _reduce(pulsars[index], window, nodes)
            in_band = sinusoids @ resampling_matrix(window, basis.window.node_frequencies)
            return response, sinusoids, _basis_modes(basis, index, in_band), observed

        parts = map_pulsars(reduce, pulsars)
        return cls(window, basis.directions, *map(stack_padded, zip(*parts, strict=True)))

    @classmethod
    def of_basis(cls, basis: Basis) -> "Condensed":
        """Return the array that holds the sinusoids of a basis, and no other series."""
        pulsars, modes = basis.observed.shape
        sinusoids = basis.strengths[..., None] * basis.modes
        identity = np.broadcast_to(np.eye(modes), (pulsars, modes, modes))
        response = np.zeros((pulsars, modes, 1))
        return cls(basis.window, basis.directions, response, sinusoids, identity, basis.observed)

    @cached_property
    def seconds(self) -> Floats:
        """The nodes in time, counted from the epoch."""
        return self._nodes.places * self.window.span

    def reaches(self, highest: float) -> bool:
        """Whether the nodes in time are enough for this frequency."""
        return Nodes.from_cycles(highest * self.window.span).count <= self._nodes.count

    def project(self, values: Floats) -> Floats:
        """The `series` of time series with these values on (pulsar, node)."""
        return (self.response @ values[..., None])[..., 0]

    def signal(self, source: Source) -> Floats:
        """The `series` of a source of any signal model."""
        return self.project(source.residuals(self.directions, self.seconds))

    def any_signal(self, basis: Basis, source: Source) -> Floats:
        """The same by way of the basis for a sinusoid, which may lie above the series' reach."""
        return self.from_basis(basis.signal(source)) if source.is_sinusoid else self.signal(source)

    def process(self, deviations: Floats) -> Floats:
        """The columns of a red process with these deviations at k / span, for k = 1, 2, ….

        They are on (pulsar, row, sines and then cosines).
        """
        return self.response @ fourier_columns(self._nodes.places, deviations)

    def red_noise(self, red: RedNoise) -> Floats:
        """The columns of each pulsar's own processes: (pulsar, row, column), padded with zeros."""
        parts = []
        for response, processes in zip(self.response, red, strict=True):
            columns = [np.zeros((len(self.seconds), 0))]
            for each in processes:
                angle = 2 * np.pi * np.outer(self.seconds, each.frequencies())
                columns += [np.sin(angle) * each.deviations(), np.cos(angle) * each.deviations()]
            parts.append(response @ np.hstack(columns))
        return stack_padded(parts)

    def noise_columns(self, noise: NoiseValues) -> Floats:
        """Return the Fourier columns of the red noise and of the background, side by side."""
        parts = [self.red_noise(noise.red)] if noise.red else []
        if noise.background:
            parts.append(self.process(noise.background.deviations(self.window.span)))
        return np.concatenate(parts, axis=2)

    def sinusoid_columns(self, f_gw: Floats) -> Floats:
        """Cosines and then sines at these frequencies: (pulsar, row, 2 × frequency)."""
        return self.sinusoids @ resampling_matrix(self.window, f_gw)

    def rebuild_basis(self, like: Basis, columns: Floats) -> tuple[Basis, "Condensed"]:
        """Return a new basis, and this array with that basis's modes.

        `columns` are the new basis's sinusoids at the frequency nodes of `like`.
        """
        parts = [decompose(own, math.inf) for own in columns]
        basis_modes, strengths, modes = map(stack_padded, zip(*parts, strict=True))
        condensed = replace(self, basis_modes=basis_modes)
        observed = condensed.to_basis(self.observed)
        return replace(like, strengths=strengths, modes=modes, observed=observed), condensed

    def from_basis(self, data: Floats) -> Floats:
        """The `series` of something that lies in the basis."""
        return (self.basis_modes @ data[..., None])[..., 0]

    def to_basis(self, series: Floats) -> Floats:
        """The part of a `series` that lies in the basis, as the basis's `data`."""
        return (series[:, None] @ self.basis_modes)[:, 0]

    def noise(self, in_basis: Floats, rng: np.random.Generator) -> Floats:
        """A `series` of noise whose part in the basis is given. `rng` gives the rest."""
        series = rng.standard_normal(self.observed.shape) * self.sinusoids.any(axis=2)
        return self.replace_basis_part(series, in_basis)

    def replace_basis_part(self, series: Floats, in_basis: Floats) -> Floats:
        """The series, with its part in the basis replaced."""
        return series + self.from_basis(in_basis - self.to_basis(series))

    def residuals(
        self, index: int, pulsar: Pulsar, series: Floats, rng: np.random.Generator
    ) -> Floats:
        """Post-fit residuals of pulsar number `index` whose coordinates are `series`."""
        columns = np.hstack(
            [_interpolants(pulsar, self.window, self._nodes), self.window.sinusoids(pulsar)]
        )
        products = series[index] @ np.hstack([self.response[index], self.sinusoids[index]])
        return noise_with_products(pulsar, columns, products, rng)

    @cached_property
    def _nodes(self) -> Nodes:
        return Nodes(self.response.shape[2])


def fourier_columns(places: Floats, deviations: Floats) -> Floats:
    """Scaled sines and then cosines of 1, 2, … turns in the span, at shares of the span."""
    angle = 2 * np.pi * np.outer(places, np.arange(1, len(deviations) + 1))
    return np.hstack([np.sin(angle) * deviations, np.cos(angle) * deviations])


def resampling_matrix(window: Window, f_gw: Floats) -> Floats:
    """Return the matrix from sinusoids at the nodes to those at `f_gw`: (2 × node, 2 × f_gw)."""
    return np.kron(np.eye(2), window.weights(f_gw).T)


def _interpolants(pulsar: Pulsar, window: Window, nodes: Nodes) -> Floats:
    return nodes.weights(window.seconds(pulsar) / window.span)


def _reduce(pulsar: Pulsar, window: Window, nodes: Nodes) -> tuple[Floats, Floats, Floats]:
    """One pulsar's `response`, `sinusoids` and `observed`."""
    if Nodes.from_cycles(window.band[1] * window.span).count <= nodes.count:
        short, freedom = condense(pulsar, lambda part: _interpolants(part, window, nodes))
        angle = 2 * np.pi * np.outer((nodes.places - 0.5) * window.span, window.node_frequencies)
        sinusoids = short[:, :-1] @ np.hstack([np.cos(angle), np.sin(angle)])
    else:  # the band lies beyond the nodes' reach, so its sinusoids are columns of their own
        short, freedom = condense(
            pulsar,
            lambda part: np.hstack([_interpolants(part, window, nodes), window.sinusoids(part)]),
        )
        sinusoids = short[:, nodes.count : -1]
    rows = decompose(short[:, :-1], freedom).series.T
    return rows @ short[:, : nodes.count], rows @ sinusoids, rows @ short[:, -1]


def _basis_modes(basis: Basis, index: int, sinusoids: Floats) -> Floats:
    """The basis's modes, in the coordinates in which its sinusoids are given.

    The weakest are mostly rounding error, so they are made orthonormal, from the strongest down.
    """
    rough = sinusoids @ basis.modes[index].T
    own = min(np.count_nonzero(basis.strengths[index]), len(rough))
    orthonormal, triangle = np.linalg.qr(rough[:, :own])
    modes = np.zeros_like(rough)
    modes[:, :own] = orthonormal * np.where(np.diag(triangle) < 0, -1, 1)
    return modes
