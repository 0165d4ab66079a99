"""The compiled moves of the sampler, and its proposal's density, against plain NumPy."""

import numpy as np
import pytest

from tasks.samplers import moves
from tasks.samplers.proposal import Proposal
from tasks.simd.vectors import padded_copy


def evaluate(points):
    return -points[:, 0], -20 * np.sum((points - 0.4) ** 2, axis=1)


def plain_cells(points, periodic, count, rng):
    if count <= 1:
        return lambda x: np.zeros(len(x), int)
    origin = points[rng.integers(len(points))].copy()

    def centred(x):
        return x - origin - periodic * np.rint(x - origin)

    sample = centred(points[rng.integers(len(points), size=200)])
    return lambda x: np.argmin(
        np.sum((centred(x)[:, None] - sample[:count]) ** 2 / sample.var(axis=0), axis=2), axis=1
    )


def plain_sweep(beta, points, values, periodic, cells, rng):
    cell_of = plain_cells(points, periodic, min(cells, len(points) // 30), rng)
    cell = cell_of(points)
    members = [points[cell == own] for own in cell]
    accepted = 0
    for move in range(moves.MOVES_PER_SWEEP):
        for k, (a, b, scale, chance) in enumerate(rng.random((4, len(points))).T):
            step = members[k][int(a * len(members[k]))] - members[k][int(b * len(members[k]))]
            step -= periodic * np.rint(step)
            tried = points[k] + step * (1 if cells == 1 and move == 0 else 0.08 * 12**scale)
            tried -= periodic * np.floor(tried)
            new = np.ravel(evaluate(tried[None]))
            allowed = (np.abs(tried - 0.5) <= 0.5).all() and cell_of(tried[None])[0] == cell[k]
            if allowed and (new - values[k]) @ [1, beta[k]] > np.log1p(-chance):
                points[k] = tried
                values[k] = new
                accepted += 1
    return accepted / len(points)


@pytest.mark.parametrize(("dimensions", "cells"), [(3, 1), (7, 6), (8, 9), (10, 50)])
def test_a_sweep_makes_the_same_moves(dimensions, cells):
    start = np.random.default_rng(0).random((330, dimensions))
    periodic = np.arange(dimensions) % 3 == 0
    beta = np.linspace(0.1, 0.5, len(start))
    results = []
    for sweep in (plain_sweep, lambda *arguments: moves.sweep(evaluate, *arguments)):
        points = padded_copy(start)
        values = np.column_stack(evaluate(start))
        accepted = sweep(beta, points, values, periodic, cells, np.random.default_rng(1))
        results.append(np.concatenate([points.ravel(), values.ravel(), [accepted]]))
    assert 0.1 < accepted < 2.9
    np.testing.assert_allclose(*results, rtol=0, atol=1e-12)


def test_the_proposals_density_with_bins_far_narrower_than_its_hints():
    rng = np.random.default_rng(0)
    edges = (np.append(0, np.geomspace(1e-7, 1, 60)), np.linspace(0, 1, 9))
    proposal = Proposal.from_log_likelihood((2, 0), edges, rng.normal(size=(60, 8)))
    points = np.vstack([proposal.draw(rng.random((500, 3)), rng), np.eye(3), [[0.25, 0, 1e-7]]])
    i = np.searchsorted(edges[0][1:-1], points[:, 2], side="right")
    j = np.searchsorted(edges[1][1:-1], points[:, 0], side="right")
    density = proposal.probability[i, j] / (np.diff(edges[0])[i] / 8)
    np.testing.assert_allclose(proposal.log_density(points), np.log(density), atol=1e-12)
