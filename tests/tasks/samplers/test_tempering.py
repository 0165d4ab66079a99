"""Sequential Monte Carlo, against closed forms."""

import numpy as np
import pytest
from scipy.special import softmax
from tolerance import approx

from tasks.samplers.proposal import Proposal
from tasks.samplers.tempering import Pace, next_steps, temper

HALVES = np.array([0, 0.5, 1])


@pytest.mark.parametrize(
    "proposal",
    [Proposal.flat(), Proposal((1, 2), (HALVES, HALVES), np.array([[0.1, 0.1], [0.1, 0.7]]))],
)
def test_the_sampler_weighs_two_narrow_modes_one_of_them_across_a_seam(proposal):
    """The second proposal points at the lesser mode, and must change nothing."""

    def log_likelihood(x):
        near = np.column_stack([x[:, 0] - np.rint(x[:, 0]), x[:, 1:] - 0.3])
        parts = [
            -np.vecdot(d, d) / (2 * width**2) - 1.5 * np.log(2 * np.pi * width**2)
            for d, width in ((near, 0.01), (x - 0.7, 0.02))
        ]
        return np.logaddexp(np.log(3) + parts[0], parts[1])

    rng, periodic = np.random.default_rng(0), np.array([True, False, False])
    pace = Pace(4000, largest_step=0.125)
    draws = (proposal.sample(log_likelihood, (4000, 3), rng) for _ in range(8))  # each is ± 0.15
    runs = [temper(proposal.log_density, log_likelihood, d, periodic, pace, rng) for d in draws]
    assert np.mean([run.log_evidence for run in runs]) == approx(np.log(4), abs=0.2)
    assert np.mean([run.points[:, 1] < 0.5 for run in runs]) == approx(0.75, abs=0.03)


def test_each_row_gets_the_step_that_leaves_enough_effective_samples():
    values = np.random.default_rng(0).normal(size=(5, 200)) * [[0], [0.1], [3], [50], [1e6]]
    most = np.array([1, 0.5, 1, 0.7, 1])
    steps = next_steps(values, most, 120)

    def effective(steps):
        return 1 / np.sum(softmax(steps[:, None] * values, axis=1) ** 2, axis=1)

    assert (steps[:2] == most[:2]).all() and (effective(steps) >= 120).all()
    assert (effective(1.02 * steps)[2:] < 120).all()
