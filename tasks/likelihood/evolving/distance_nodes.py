"""Rules for the integral over one pulsar's distance L, from one node to a few hundred.

As a function of ln L, the likelihood has peaks of some least width, whose inverse is its
sharpness. Where that is low, Gauss's rule for the distance's own distribution needs the fewest
nodes. Above, even steps in ln L do.
"""

import functools
from typing import NamedTuple, TypeAlias

import numpy as np

from tasks.arrays import Floats, Integers
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.simd.vectors import padded_copy

MOST_NODES = 256
_EVEN_COUNTS = np.unique(np.geomspace(4, MOST_NODES, 36).round()).astype(int)
_GRID = 400

_Rule: TypeAlias = tuple[float, Floats, Floats]
"""A quadrature rule: the highest sharpness that it resolves, its nodes in ln L and their
weights."""


class Fineness(NamedTuple):
    gauss_reach: tuple[float, ...]
    """Gauss's rule with 1, 2, … nodes is used up to these values of sharpness × the deviation of ln
    L."""
    widest_step: float
    """The widest step between even nodes, in units of a peak's width."""
    tail: float
    """The share of the distance's distribution that even nodes leave out at each end."""
    shape: float
    """How far even nodes must also resolve the distribution's own shape, from 0 to 1."""


class DistanceRules(NamedTuple):
    sharpness: Floats
    """The highest sharpness that each rule resolves. The last rule is also used beyond that."""
    first: Integers
    """The index in `kpc` and `log_weight` of each rule's first node."""
    sizes: Integers
    kpc: Floats
    log_weight: Floats


@functools.cache
def distance_rules(distance: PulsarDistance, fineness: Fineness) -> DistanceRules:
    rules: list[_Rule] = [(np.inf, np.log([distance.kpc]), np.ones(1))]
    if distance.error_kpc:
        rules = _rules(distance, fineness)
    sharpness, log_kpc, weights = zip(*rules, strict=True)
    counts = np.array([len(each) for each in log_kpc])
    return DistanceRules(
        np.maximum.accumulate(sharpness),
        np.cumsum(counts) - counts,
        counts,
        padded_copy(np.exp(np.concatenate(log_kpc))),
        np.log(np.concatenate(weights)),
    )


def _rules(distance: PulsarDistance, fineness: Fineness) -> list[_Rule]:
    log_kpc, weights = _even(distance, _GRID, 0.0)
    mean = weights @ log_kpc
    deviation = float(np.sqrt(weights @ (log_kpc - mean) ** 2))
    rules: list[_Rule] = []
    for count, reach in enumerate(fineness.gauss_reach, 1):
        nodes, shares = _gauss((log_kpc - mean) / deviation, weights, count)
        rules.append((reach / deviation, mean + deviation * nodes, shares))
    for count in _EVEN_COUNTS[len(rules) < _EVEN_COUNTS]:
        nodes, shares = _even(distance, count, fineness.tail)
        squared = (fineness.widest_step / (nodes[1] - nodes[0])) ** 2 - (
            fineness.shape * distance.sharpness
        ) ** 2
        rules.append((np.sqrt(max(squared, 0)), nodes, shares))
    return rules


def _even(distance: PulsarDistance, count: int, tail: float) -> tuple[Floats, Floats]:
    """Return the nodes in ln L and the weights of the midpoint rule."""
    edges = np.log(np.geomspace(distance.at(tail), distance.at(1 - tail), count + 1))
    nodes = (edges[1:] + edges[:-1]) / 2
    density = distance.density(np.exp(nodes))
    return nodes, density / density.sum()


def _gauss(x: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the nodes and weights of Gauss's rule for this distribution, by Golub and Welsch.

    The nodes are the eigenvalues of x in a basis of orthonormal polynomials.
    """
    polynomials, _ = np.linalg.qr(np.sqrt(weights)[:, None] * np.vander(x, count, increasing=True))
    nodes, vectors = np.linalg.eigh(polynomials.T @ (x[:, None] * polynomials))
    return nodes, vectors[0] ** 2
