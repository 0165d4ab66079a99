"""What follows from the steps' declarations."""

import numpy as np
import pytest

from tasks.inference.pin import Row, Target
from tasks.stages import STAGES, all_steps, due_steps
from tasks.stages.posterior import Posterior
from tasks.stages.reduction import PosteriorReduction
from tasks.stages.targets import Targets

SEARCH = ["pulsar_noise", "reduction", "search", "left_out", "posterior_reduction", "noise"]


def names(*groups):
    return [step.name for step in due_steps(groups)]


@pytest.mark.parametrize("step", all_steps())
def test_each_step_declares_its_own_version_and_needs(step):
    assert vars(step)["version"] >= 1
    assert set(vars(step)["needs"]) <= set(all_steps())


def test_every_stage_but_the_searchs_own_assumes_the_model_of_posteriors():
    others = [name for name, each in STAGES.items() if PosteriorReduction not in each.needs]
    assert others == ["pulsar_noise", "left_out"]


def test_a_run_has_the_search_and_the_stages_of_its_groups():
    whole_sky = ["posterior", "dropout", "rivals"]
    assert names() == SEARCH
    assert names("targets") == [*SEARCH, "targets", "random_positions", *whole_sky, "target_tests"]
    assert names("posterior") == [*SEARCH, *whole_sky]
    assert set(STAGES) < set(names("posterior", "upper_limits", "targets"))


def test_the_order_follows_from_the_needs_alone(monkeypatch):
    monkeypatch.setattr(Posterior, "needs", (*Posterior.needs, Targets))
    assert names("posterior")[:8] == [*SEARCH, "targets", "posterior"]


def test_a_removed_target_that_is_unfinished_gives_its_place_away():
    rows = [Row(str(k), Target(1.0, 0.0, k * 1e-8)) for k in range(1, 6)]
    a, _, c, _, e = (row.target for row in rows)
    earlier = Targets.from_rows(rows[:4])
    done = np.array([True, False, True, False])
    assert Targets.from_rows(rows[2::2]).merge(earlier, done).targets == (a, e, c)
    assert Targets.from_rows([rows[2]]).merge(earlier, done).targets == (a, c, c)
