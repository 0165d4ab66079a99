"""An array's data in a few hundred numbers a pulsar, for any waveform and any red process.

The basis holds sinusoids of the band alone. But any series that is smooth up to some frequency is
fixed by its values at enough Chebyshev nodes in time. So each pulsar's response to those nodes is
whitened and reduced once, and a series is then projected by one small matrix product, whatever the
number of TOAs. In these coordinates too, the pulsar's fixed noise is unit normal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tasks.arrays import Floats
from tasks.likelihood.basis import Basis
from tasks.likelihood.chebyshev import Nodes
from tasks.likelihood.modes import decompose, for_each, noise_with_products, stacked
from tasks.likelihood.window import Window
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import condense
from tasks.signals.monochromatic import Source


@dataclass(frozen=True, eq=False)
class Condensed:
    """A `series` below is an array on (pulsar, row). Rows beyond a pulsar's own are zero."""

    window: Window
    """Of `sinusoids`. Its band holds that of the basis."""
    directions: Floats
    response: Floats
    """From a time series's values at `seconds` to its coordinates: (pulsar, row, node)."""
    sinusoids: Floats
    """The window's cosines and sines: (pulsar, row, 2 × frequency node)."""
    basis_modes: Floats
    """The modes of the basis, as orthonormal columns: (pulsar, row, mode)."""
    observed: Floats
    """The real residuals as a `series`; zero for an array that has none."""

    @classmethod
    def of(
        cls, pulsars: Sequence[Pulsar], basis: Basis, window: Window, highest: float
    ) -> "Condensed":
        """For time series with frequencies up to `highest`, and sinusoids across `window`."""
        nodes = Nodes.for_cycles(highest * window.span)

        def reduce(index: int) -> tuple[Floats, ...]:
            response, sinusoids, observed = _reduce(pulsars[index], window, nodes)
            in_band = sinusoids @ resampling(window, basis.window.node_frequencies)
            return response, sinusoids, _modes_of(basis, index, in_band), observed

        parts = for_each(reduce, range(len(pulsars)))
        return cls(window, basis.directions, *map(stacked, zip(*parts, strict=True)))

    @cached_property
    def seconds(self) -> Floats:
        """The nodes in time, counted from the epoch."""
        return self._nodes.places * self.window.span

    def reaches(self, highest: float) -> bool:
        """Whether the nodes in time are enough for this frequency."""
        return Nodes.for_cycles(highest * self.window.span).count <= self._nodes.count

    def project(self, values: Floats) -> Floats:
        """The `series` of time series with these values on (pulsar, node)."""
        return (self.response @ values[..., None])[..., 0]

    def signal(self, source: Source) -> Floats:
        """The `series` of a source of any signal model."""
        return self.project(source.residuals(self.directions, self.seconds))

    def in_basis(self, series: Floats) -> Floats:
        """The part of a `series` that lies in the basis, as the basis's `data`."""
        return (series[:, None] @ self.basis_modes)[:, 0]

    def noise(self, in_basis: Floats, rng: np.random.Generator) -> Floats:
        """A `series` of noise whose part in the basis is given. `rng` gives the rest."""
        series = rng.standard_normal(self.observed.shape) * self.sinusoids.any(axis=2)
        return self.with_part(series, in_basis)

    def with_part(self, series: Floats, in_basis: Floats) -> Floats:
        """The series, with its part in the basis replaced."""
        change = in_basis - self.in_basis(series)
        return series + (self.basis_modes @ change[..., None])[..., 0]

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


def resampling(window: Window, f_gw: Floats) -> Floats:
    """From cosines and sines at the window's nodes to those at `f_gw`: (2 × node, 2 × f_gw)."""
    return np.kron(np.eye(2), window.weights(f_gw).T)


def _interpolants(pulsar: Pulsar, window: Window, nodes: Nodes) -> Floats:
    return nodes.weights(window.seconds(pulsar) / window.span)


def _reduce(pulsar: Pulsar, window: Window, nodes: Nodes) -> tuple[Floats, Floats, Floats]:
    """One pulsar's `response`, `sinusoids` and `observed`."""
    if Nodes.for_cycles(window.band[1] * window.span).count <= nodes.count:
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


def _modes_of(basis: Basis, index: int, sinusoids: Floats) -> Floats:
    """The basis's modes, in the coordinates in which its sinusoids are given.

    The weakest are mostly rounding error, so they are made orthonormal, from the strongest down.
    """
    rough = sinusoids @ basis.modes[index].T
    own = min(np.count_nonzero(basis.strengths[index]), len(rough))
    orthonormal, triangle = np.linalg.qr(rough[:, :own])
    modes = np.zeros_like(rough)
    modes[:, :own] = orthonormal * np.where(np.diag(triangle) < 0, -1, 1)
    return modes
