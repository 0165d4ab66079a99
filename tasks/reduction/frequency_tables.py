"""Frequency tables: all that a likelihood needs of the data, as five numbers a pulsar.

With e = exp(iω(t − mid-span)), a signal s = Re[u e] has

    ⟨r|s⟩ = Re[u X],    ⟨s|s⟩ = |u|² H + Re[u² G],

where X = ⟨r|e⟩, H = ½⟨e*|e⟩ and G = ½⟨e|e⟩. H and G make up the 2 × 2 Gram matrix Q of the cosine
and the sine, whose eigenvalues are H ± |G|; they do not depend on the realization.

The band is cut into bins. In each, it is the sinusoid e that is replaced by a cubic in frequency:
X is then a cubic, and H and G are its exact squares, of degree six. So Q is positive semidefinite
and consistent with X by construction, even at 1/yr where it vanishes.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from tasks.arrays import Complexes, Floats
from tasks.clock import off_the_clock
from tasks.reduction.basis import Basis
from tasks.simd.jit import inline
from tasks.simd.vector_math import Complex, times
from tasks.simd.vectors import (
    WIDTH,
    Lanes,
    aligned_zeros,
    bits,
    lane,
    load,
    nearest_integer,
    pack_lanes,
    spread,
    store,
    transpose,
    where,
)

TERMS = 4
"""The number of coefficients of a cubic."""
GRAM_TERMS = 2 * TERMS - 1
BINS_PER_CYCLE = 8
"""The bins in each 1/T of the band. The cubic is then within 8e-6 of the sinusoid."""
_PLACES = 5 * WIDTH
SPACE_ROWS = _PLACES + 2
"""Scratch memory for `look_up`: eight rows for each of the five numbers, and two more."""
_RIDGE = 1e-13
"""This share of H's size in a bin is added to H, so that rounding cannot make Q indefinite."""
_ALL_MEMBERS = -1

_Cell: TypeAlias = tuple[int, Any]
"""A group of pulsars, and a bin."""


class Tables(NamedTuple):
    """The tables of one realization, as kernels read them. Each lane holds one of eight pulsars."""

    products: Floats
    """(group, bin, power × 2, lane): Re X and Im X."""
    gram: Floats
    """(group, bin, power × 3, lane): H, Re G and Im G."""
    directions: Floats
    """(pulsar, 3)."""
    first_turns: float
    """Turns of the band's lowest frequency between the epoch and mid-span."""
    band_turns: float
    """How many more turns the highest frequency makes."""
    span: float

    def scale_signals(self, factors: Complexes) -> "Tables":
        """Multiply each pulsar's signal by its factor c: X becomes c X, H |c|² H, and G c² G."""
        real, imaginary = pack_lanes(np.array([factors.real, factors.imag])).swapaxes(0, 1)
        c = (real + 1j * imaginary)[:, None, None]
        x = c * (self.products[:, :, 0::2] + 1j * self.products[:, :, 1::2])
        g = c**2 * (self.gram[:, :, 1::3] + 1j * self.gram[:, :, 2::3])
        products = aligned_zeros(*self.products.shape)
        products[:, :, 0::2] = x.real
        products[:, :, 1::2] = x.imag
        gram = aligned_zeros(*self.gram.shape)
        gram[:, :, 0::3] = np.abs(c) ** 2 * self.gram[:, :, 0::3]
        gram[:, :, 1::3] = g.real
        gram[:, :, 2::3] = g.imag
        return self._replace(products=products, gram=gram)


class Tabulator:
    """The maker of the `Tables` of any realization of one array."""

    def __init__(self, basis: Basis) -> None:
        self.basis = basis

    def over_band(self, data: Floats) -> Tables:
        """Tables for a search of the whole band."""
        with off_the_clock():
            gram = self.gram
        bins, _, nodes = self._cubics.shape
        at_nodes = pack_lanes(self.basis.products(data).T.reshape(2, nodes, -1).swapaxes(0, 1))
        groups = len(at_nodes)
        products = aligned_zeros(groups, bins, 2 * TERMS, WIDTH)
        np.matmul(
            self._cubics.reshape(-1, nodes),
            at_nodes.reshape(groups, nodes, 2 * WIDTH),
            out=products.reshape(groups, -1, 2 * WIDTH),
        )
        window = self.basis.window
        turns = window.band[0] * window.span / 2, window.cycles / 2
        return Tables(products, gram, self.basis.directions, *turns, window.span)

    def exact_tables(self, data: Floats, f_gw: float) -> Tables:
        """Return exact tables at `f_gw`. They give its values whatever frequency is looked up."""
        e = self.basis.sinusoid(f_gw)
        x, h, g = (data * e).sum(1), (e * e.conj()).real.sum(1) / 2, (e * e).sum(1) / 2
        products, gram = np.zeros((1, 2 * TERMS, len(e))), np.zeros((1, 3 * GRAM_TERMS, len(e)))
        products[0, :2], gram[0, :3] = (x.real, x.imag), (h * (1 + _RIDGE), g.real, g.imag)
        turns = f_gw * self.basis.window.span / 2, 0.0
        return Tables(
            pack_lanes(products),
            pack_lanes(gram),
            self.basis.directions,
            *turns,
            self.basis.window.span,
        )

    def drop_pulsar(self, pulsar: int, basis: Basis) -> "Tabulator":
        """Return the tabulator of `basis`, which lacks this pulsar. It reuses the Gram tables."""
        by_pulsar = np.concatenate(self.gram, axis=-1)[..., : self.basis.pulsars]
        other = Tabulator(basis)
        other.gram = pack_lanes(np.delete(by_pulsar, pulsar, axis=-1))
        return other

    @cached_property
    def _cubics(self) -> Floats:
        """The map from values at the nodes to each bin's cubic in x ∈ [0, 1]: (bin, power,
        node)."""
        window = self.basis.window
        bins = math.ceil(BINS_PER_CYCLE * window.cycles)
        x = (chebyshev.chebpts1(TERMS) + 1) / 2
        weights = window.weights(window.frequency((np.arange(bins)[:, None] + x) / bins))
        return np.linalg.inv(np.vander(x, increasing=True)) @ weights

    @cached_property
    def gram(self) -> Floats:
        basis = self.basis
        bins = len(self._cubics)
        gram = np.zeros((bins, GRAM_TERMS, 3, basis.pulsars))
        for pulsar in range(basis.pulsars):
            columns = basis.modes[pulsar].T * basis.strengths[pulsar]
            cos, sin = (np.tensordot(self._cubics, half, 1) for half in np.split(columns, 2))
            cc, ss, cs = _product(cos, cos), _product(sin, sin), _product(cos, sin)
            h = (cc + ss) / 2
            h[:, 0] += _RIDGE * np.abs(h).sum(axis=1)
            gram[..., pulsar] = np.stack([h, (cc - ss) / 2, cs], axis=-1)
        return pack_lanes(gram.reshape(bins, -1, basis.pulsars))


def _product(a: Floats, b: Floats) -> Floats:
    """The dot product of two vector-valued cubics, (bin, power, mode), as a polynomial."""
    pairs = a @ b.swapaxes(1, 2)
    product = np.zeros((len(a), GRAM_TERMS))
    for power in range(TERMS):
        product[:, power : power + TERMS] += pairs[:, power]
    return product


@inline
def look_up(tables: Tables, fraction: Lanes, group: int, space: Floats) -> None:
    """Interpolate for a group of pulsars at eight fractions of the band, for `entries`."""
    if tables.band_turns == 0:
        _look_up_at_one_frequency(tables, group, space)
        return
    bins = tables.gram.shape[1]
    index = nearest_integer(fraction * bins - 0.5)
    index = where(index < bins, where(index > 0, index, 0), bins - 1)
    x = fraction * bins - index
    if bits(abs(index - lane(index, 0)) > 0):
        _look_up_in_several_bins(tables, group, index, x, space)
    else:
        _look_up_in_one_bin(tables, (group, np.uint64(lane(index, 0))), x, space)


@inline
def _look_up_at_one_frequency(tables: Tables, group: int, space: Floats) -> None:
    """Fill `space` from the tables of `Tabulator.exact_tables`, which have only constant terms."""
    for entry in range(5):
        if entry < 2:
            values = load(tables.products, (group, 0, entry))
        else:
            values = load(tables.gram, (group, 0, entry - 2))
        for member in range(WIDTH):
            store(space, (WIDTH * entry + member,), spread(lane(values, member)))


@inline
def _look_up_in_several_bins(
    tables: Tables, group: int, index: Lanes, x: Lanes, space: Floats
) -> None:
    """Fill `space` for frequencies that lie in different bins.

    Each reads whole rows of the tables, across pulsars. Transposing those is much cheaper than
    gathering numbers one by one.
    """
    store(space, (_PLACES,), index)
    store(space, (_PLACES + 1,), x)
    for k in range(WIDTH):
        cell = (group, int(space[_PLACES, k]))
        values = _polynomials(tables, cell, _ALL_MEMBERS, spread(space[_PLACES + 1, k]))
        for entry in range(5):
            store(space, (WIDTH * entry + k,), values[entry])
    for entry in range(5):
        transpose(space, WIDTH * entry)


@inline
def _look_up_in_one_bin(tables: Tables, cell: _Cell, x: Lanes, space: Floats) -> None:
    """Fill `space` for frequencies in one bin, as they are once a search has found its peak."""
    for member in range(WIDTH):
        values = _polynomials(tables, cell, member, x)
        for entry in range(5):
            store(space, (WIDTH * entry + member,), values[entry])


@inline
def entries(space: Floats, member: int) -> tuple[Complex, Lanes, Complex]:
    """X, H and G of one member of the group last looked up, with one frequency in each lane."""
    x = load(space, (member,)), load(space, (WIDTH + member,))
    g = load(space, (3 * WIDTH + member,)), load(space, (4 * WIDTH + member,))
    return x, load(space, (2 * WIDTH + member,)), g


@inline
def _polynomials(tables: Tables, cell: _Cell, member: int, x: Lanes) -> tuple[Lanes, ...]:
    """Re X, Im X, H, Re G and Im G."""
    return (
        _horner(tables.products, cell, member, 0, 2, TERMS, x),
        _horner(tables.products, cell, member, 1, 2, TERMS, x),
        _horner(tables.gram, cell, member, 0, 3, GRAM_TERMS, x),
        _horner(tables.gram, cell, member, 1, 3, GRAM_TERMS, x),
        _horner(tables.gram, cell, member, 2, 3, GRAM_TERMS, x),
    )


@inline
def _horner(
    table: Floats, cell: _Cell, member: int, first: int, stride: int, terms: int, x: Lanes
) -> Lanes:
    """The polynomial whose coefficients are rows `first`, `first + stride`, … of a cell."""
    value = _coefficient(table, cell, member, first + stride * (terms - 1))
    for step in range(1, terms):
        value = value * x + _coefficient(table, cell, member, first + stride * (terms - 1 - step))
    return value


@inline
def _coefficient(table: Floats, cell: _Cell, member: int, row: int) -> Lanes:
    """Load a coefficient: each pulsar's in its own lane, or one pulsar's in all lanes."""
    coefficients = load(table, (*cell, row))
    return coefficients if member == _ALL_MEMBERS else spread(lane(coefficients, member))


@inline
def antenna_patterns(
    directions: Floats, ra: Complex, dec: Complex, pulsar: int
) -> tuple[Lanes, Lanes]:
    """F₊ and F× of one pulsar, as in `tasks.signals.source`, from exp(iα) and exp(iδ)."""
    row = np.uint64(pulsar)  # unsigned: no test for a negative index
    x, y, z = directions[row, 0], directions[row, 1], directions[row, 2]
    outward, east = times((x, y), (ra[0], -ra[1]))
    cos_theta, north = times((outward, z), (dec[0], -dec[1]))
    east_squared = east * east + 1e-300
    scale = (1 + cos_theta) / (north * north + east_squared)
    return scale * (north * north - east_squared), scale * ((east + east) * north)


class Workspace(NamedTuple):
    coordinates: Floats
    """Eight coordinates of eight points, with one point in each lane."""
    entries: Floats
    """What `look_up` last found."""
    earth: Floats
    """The Earth terms of a group of pulsars: eight real parts, and eight imaginary ones."""


def workspace() -> Workspace:
    memory = aligned_zeros(WIDTH + SPACE_ROWS + 2 * WIDTH, WIDTH)
    return Workspace(memory[:WIDTH], memory[WIDTH : -2 * WIDTH], memory[-2 * WIDTH :])
