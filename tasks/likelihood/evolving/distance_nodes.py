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
from tasks.simd.batches import with_margin

MOST_NODES = 256
_EVEN_COUNTS = np.unique(np.geomspace(4, MOST_NODES, 36).round()).astype(int)
_GRID = 400

_Rule: TypeAlias = tuple[float, Floats, Floats]
"""The sharpness that it serves, its nodes in ln L, and their weights."""


class Fineness(NamedTuple):
    gauss_reach: tuple[float, ...]
    """Sharpness × the deviation of ln L, up to which 1, 2, … of Gauss's nodes serve."""
    widest_step: float
    """Between even nodes, in units of a peak's width."""
    tail: float
    """The share of the distribution that they leave out at each end."""
    shape: float
    """How far they follow the distribution's own shape, from 0 to 1."""


class DistanceRules(NamedTuple):
    sharpness: Floats
    """The highest that each rule serves. The last serves any."""
    first: Integers
    """Where its nodes start."""
    sizes: Integers
    kpc: Floats
    log_weight: Floats


@functools.cache
def rules_for(distance: PulsarDistance, fineness: Fineness) -> DistanceRules:
    rules: list[_Rule] = [(np.inf, np.log([distance.kpc]), np.ones(1))]
    if distance.error_kpc:
        rules = _rules(distance, fineness)
    sharpness, log_kpc, weights = zip(*rules, strict=True)
    counts = np.array([len(each) for each in log_kpc])
    return DistanceRules(
        np.maximum.accumulate(sharpness),
        np.cumsum(counts) - counts,
        counts,
        with_margin(np.exp(np.concatenate(log_kpc))),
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
    """The midpoint rule."""
    edges = np.log(np.geomspace(distance.at(tail), distance.at(1 - tail), count + 1))
    nodes = (edges[1:] + edges[:-1]) / 2
    density = distance.density(np.exp(nodes))
    return nodes, density / density.sum()


def _gauss(x: Floats, weights: Floats, count: int) -> tuple[Floats, Floats]:
    """By Golub and Welsch: the nodes are the eigenvalues of x among orthonormal polynomials."""
    polynomials, _ = np.linalg.qr(np.sqrt(weights)[:, None] * np.vander(x, count, increasing=True))
    nodes, vectors = np.linalg.eigh(polynomials.T @ (x[:, None] * polynomials))
    return nodes, vectors[0] ** 2
