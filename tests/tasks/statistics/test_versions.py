"""The statistics' present versions only save work, and their first ones give what was released."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import small
from tolerance import approx

from campaign.planning.drafting import draft
from campaign.planning.files import Overrides
from tasks.plan import Triple
from tasks.trial import Trials


def in_both_versions(made):
    first = replace(made.plan, statistic=replace(made.plan.statistic, version=1))
    return Trials(first, made.basis), made.trials()


@pytest.mark.parametrize(
    ("name", "released"),
    [("glrt", 23.242477588706457), ("avphase", 15.26722587739859), ("bayes", 2.330002900633204)],
)
def test_the_first_version_gives_the_first_releases_number(name, released):
    """Of the paper's weak scenario. Another CPU rounds otherwise, and a swarm then stops elsewhere
    on the same peak."""
    first, _ = in_both_versions(draft("paper", Overrides(statistic=name)))
    assert first.run(Triple(2, 2, 0))["statistic"] == approx(released, abs=1e-3)


@pytest.mark.parametrize("name", ["glrt", "avphase"])
def test_the_second_swarm_finds_as_high_a_peak(name):
    both = in_both_versions(draft(small(search__iterations=None, search__statistic=name)))
    found = [[each.run(Triple(k % 2, k, 0))["statistic"] for each in both] for k in range(40)]
    gains = np.diff(found)[:, 0]
    assert abs(np.median(gains)) < 0.01
    assert abs(gains.mean()) < 3 * gains.std() / np.sqrt(len(gains))


def test_the_second_bayes_factor_is_the_first():
    both = in_both_versions(draft(small(search__statistic="bayes", search__samples=1000)))
    found = [[each.run(Triple(k % 2, k, 0))["statistic"] for each in both] for k in range(6)]
    assert np.abs(np.diff(found)).max() < 1 and abs(np.diff(found).mean()) < 0.25
