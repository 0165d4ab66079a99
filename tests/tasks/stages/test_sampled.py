"""How a stage adds runs."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from tolerance import approx

from tasks.stages.posterior import Posterior

PLAN = SimpleNamespace(
    band=(1.0, 4.0),
    settings=SimpleNamespace(frequency_prior="uniform"),
    assumed=SimpleNamespace(weighs_correlations=False),
)
STAGE = Posterior((1e-18, 1e-11), (1.0, 2.0, 3.0, 4.0))


def finished(stage, log_factors, scatter):
    """Return the stage once it asks for no more. A run's scatter falls with its size."""
    noise = np.random.default_rng(0).normal(size=(3, 1000))
    while True:
        restarts = np.arange(stage.counts(PLAN).max())
        spread = np.outer(scatter, stage.run_size(restarts) ** -0.5)
        runs = np.array(log_factors)[:, None] + spread * noise[:, restarts]
        recorded = {"log_weight": np.repeat(runs[..., None] - np.log(512), 512, axis=2)}
        further = stage.extend(SimpleNamespace(plan=PLAN), recorded)
        if further == stage:
            return stage
        stage = further


def test_runs_go_where_the_error_is():
    assert finished(STAGE, [0, 0, 0], [0.05, 0.05, 0.05]).counts(PLAN).tolist() == [4, 4, 4]
    counts = finished(STAGE, [0, 8, 0], [0.05, 1, 0.05]).counts(PLAN)
    assert counts[0] == counts[2] == 4 and counts[1] >= 12


def test_a_bin_with_a_part_of_a_loud_source_gets_a_second_look():
    assert finished(STAGE, [100, 40, 12], [0.01] * 3).counts(PLAN).tolist() == [12, 12, 4]


def test_an_error_that_never_falls_stops_at_the_most_runs():
    assert finished(STAGE, [0, 8, 0], [0, 50, 0]).counts(PLAN).max() == STAGE.most_runs


def test_more_samples_plan_afresh_and_fewer_change_nothing():
    done = finished(STAGE, [0, 8, 0], [0.05, 1, 0.05])
    assert replace(STAGE, samples=400).merge(done, None) == done
    more = replace(STAGE, samples=8000).merge(done, None)
    assert more.shares_tasks(done) and not more.runs
    assert sum(finished(more, [0, 8, 0], [0.05, 1, 0.05]).runs) > sum(done.runs)
    assert np.exp(done.log_shares(PLAN)).sum(axis=1) == approx(np.ones(3))
