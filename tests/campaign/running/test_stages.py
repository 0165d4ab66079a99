"""Sky maps and limits are stored tasks of the one runner."""

import shutil

import numpy as np
import psutil
import pytest
from helpers import assert_same_results, command, limits_of, start, until
from observations import searched

import campaign
from tasks.constants import YEAR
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
    campaign.skymap(out, restarts=2, samples=200, **how)
    before = seconds(out, "posterior")[:, :4]
    assert campaign.skymap(out, restarts=5, **how).runs.min() == 5
    np.testing.assert_array_equal(seconds(out, "posterior")[:, :4], before)
    campaign.skymap(out, strain_range=(1e-16, 1e-12), **how)
    assert (seconds(out, "posterior")[:, :4] != before).all()


def test_a_failed_task_is_named_and_alone_is_run_again(client, out):
    how = {"frequencies": 2, "samples": 200, "client": client, "report": False}

    with (
        limits_of(lambda data, f_gw: 1e-14 / (f_gw != 1 / YEAR)),
        pytest.raises(campaign.RunError, match="stage upper_limits, realization 1"),
    ):
        campaign.upper_limits(out, **how)
    assert campaign.status(out)["state"] == "failed"
    assert "upper_limits" not in Store.find(out).groups
    limits = campaign.upper_limits(out, **how)
    again = campaign.reproduce(out, "stage upper_limits", 1)["sample_strain"]
    stored = Store.find(out).stages()["upper_limits"].read("sample_strain", 0, 1, 0)
    np.testing.assert_array_equal(stored, again)
    assert (limits.strain_limit == 1e-14).values.tolist() == [True, False, True, True]
    heavier = campaign.upper_limits(out, chirp_mass="8e9 Msun", **how)
    np.testing.assert_allclose(heavier.excluded_distance, 32 * limits.excluded_distance)
    assert campaign.status(out)["state"] == "finished"


@pytest.mark.slow
def test_limits_that_are_killed_halfway_resume_to_the_same_result(client, out, tmp_path):
    whole = shutil.copytree(out, tmp_path / "whole")
    line = "upper-limits", out, "--frequencies", 6, "--samples", 200, "--workers", 1, "--no-report"

    def done():
        return campaign.status(out)["stages"].get("upper_limits", {}).get("done", 0)

    with start(*line) as driver:
        until(lambda: done() >= 10)
        assert campaign.status(out)["state"] == "running"
        for process in [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(True)]:
            process.kill()
    kept = done()
    assert kept < 32 and "upper_limits" in command("status", out)[0]
    _, said = command(*line)
    assert f"Running {32 - kept} tasks of upper_limits; {kept} are done already" in said
    assert "32 of 32 tasks done" in said
    campaign.upper_limits(whole, frequencies=6, samples=200, client=client, report=False)
    assert_same_results(out, whole, ["upper_limits"])
