"""Sky maps and limits are stored tasks of the one runner."""

import shutil
from unittest import mock

import numpy as np
import psutil
import pytest
from helpers import assert_same_results, command, limits_of, start, until
from observations import searched

import campaign
from tasks.constants import YEAR
from tasks.stages.strain_limits import StrainLimits
from tasks.store.reader import Store

pytestmark = pytest.mark.xdist_group("stages")  # its fixtures are made once


@pytest.fixture(scope="module")
def search(client, tmp_path_factory):
    return searched(tmp_path_factory.mktemp("search"), client)


@pytest.fixture
def out(search, tmp_path):
    return shutil.copytree(search, tmp_path / "out")


def seconds(out, stage):
    """They differ between runs, so they show which tasks were run again."""
    return Store.find(out).stages()[stage].snapshot().read("seconds", 0)


@pytest.mark.slow
def test_options_that_change_no_task_keep_the_finished_ones(client, out):
    how = {"client": client, "report": False}
    campaign.skymap(out, restarts=2, **how)
    before = seconds(out, "posterior")
    assert campaign.skymap(out, restarts=3, **how).sizes["run"] == 3
    np.testing.assert_array_equal(seconds(out, "posterior")[:, :2], before)
    campaign.skymap(out, restarts=2, strain_range=(1e-16, 1e-12), **how)
    assert (seconds(out, "posterior") != before).all()


def test_a_failed_task_is_named_and_alone_is_run_again(client, out):
    how = {"frequencies": 2, "client": client, "report": False}

    def but_the_second(self, data, f_gw, rng):
        return limits_of(1e-14 / (f_gw != 1 / YEAR))

    with (
        mock.patch.object(StrainLimits, "run", but_the_second),
        pytest.raises(campaign.RunError, match="stage upper_limits, realization 1"),
    ):
        campaign.upper_limits(out, **how)
    assert campaign.status(out)["state"] == "failed"
    assert "upper_limits" not in Store.find(out).groups
    limits = campaign.upper_limits(out, **how)
    again = campaign.reproduce(out, "stage upper_limits", 1)["strain_limit"]
    assert limits.strain_limit.values.tolist() == [1e-14, again, 1e-14, 1e-14]
    heavier = campaign.upper_limits(out, chirp_mass="8e9 Msun", **how)
    np.testing.assert_allclose(heavier.excluded_distance, 32 * limits.excluded_distance)
    assert campaign.status(out)["state"] == "finished"


@pytest.mark.slow
def test_limits_that_are_killed_halfway_resume_to_the_same_result(client, out, tmp_path):
    whole = shutil.copytree(out, tmp_path / "whole")
    line = "upper-limits", out, "--frequencies", 22, "--workers", 1, "--no-report"

    def done():
        return campaign.status(out)["stages"].get("upper_limits", {}).get("done", 0)

    with start(*line) as driver:
        until(lambda: done() >= 10)
        assert campaign.status(out)["state"] == "running"
        for process in [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(True)]:
            process.kill()
    kept = done()
    assert kept < 24 and "upper_limits" in command("status", out)[0]
    _, said = command(*line)
    assert f"Running {24 - kept} tasks of upper_limits; {kept} are done already" in said
    assert "24 of 24 tasks done" in said
    campaign.upper_limits(whole, frequencies=22, client=client, report=False)
    assert_same_results(out, whole, ["upper_limits"])
