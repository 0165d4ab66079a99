"""A reader takes no lock, so a driver may replace a stage or a group between any two reads."""

import itertools
import shutil
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from helpers import limits_of
from observations import searched

import campaign
from campaign.findings.folder import Findings
from campaign.running import folder, lock, staging
from tasks.stages.strain_limits import StrainLimits
from tasks.store.reader import Store
from tasks.store.writer import Writer

pytestmark = pytest.mark.xdist_group("readers")  # its fixture is made once
OTHER_LIMITS = StrainLimits(5, 1e-12, 1e9)


@pytest.fixture(scope="module")
def limited(client, tmp_path_factory):
    out = searched(tmp_path_factory.mktemp("limited"), client)
    with limits_of(1e-14):
        campaign.upper_limits(out, frequencies=2, client=client, report=False, quiet=True)
    return out


@pytest.fixture
def out(limited, tmp_path):
    return shutil.copytree(limited, tmp_path / "out")


def disturbed(read, change, part, after=0):
    """`read()`, with `change()` just before it reads a file whose path has `part`."""
    read_bytes = Path.read_bytes
    count = itertools.count()

    def interrupting(path):
        if part in str(path) and next(count) == after:
            change()
        return read_bytes(path)

    with mock.patch.object(Path, "read_bytes", interrupting):
        found = read()
    assert next(count) > after, "the reader was not disturbed"
    return found


def writer_of(out):
    return Writer(out / "results.zarr")


def double_the_limits(out):
    limits = Store.find(out).dataset("upper_limits").load()
    doubled = {name: 2 * limits[name] for name in ("strain_limit", "strain_limit_map")}
    writer_of(out).write_group("upper_limits", limits.assign(doubled))


@pytest.mark.parametrize("after", [0, 1])
def test_status_counts_a_stage_that_is_begun_afresh_by_its_new_plan(out, after):
    def begin_afresh():
        staging.set_options(writer_of(out), OTHER_LIMITS)

    found = disturbed(lambda: campaign.status(out), begin_afresh, "upper_limits/status", after)
    stage = found["stages"]["upper_limits"]
    assert (stage["done"], stage["tasks"], stage["finished"]) == (0, 28, False)


def test_status_outlives_a_stage_that_is_between_two_stores(out):
    stage = Store.find(out).stage_path("upper_limits")
    found = disturbed(lambda: campaign.status(out), lambda: shutil.rmtree(stage), "limits/status")
    assert "upper_limits" not in found["stages"]


def test_a_run_that_ends_while_status_looks_is_not_called_stopped(out):
    stage = Writer(Store.find(out).stage_path("upper_limits"))
    stage.annotate({"pooled": None})

    def just_released(folder):
        stage.annotate({"pooled": stage.store.attrs["options"]})

    with mock.patch.object(lock, "holder", just_released):
        assert campaign.status(out)["state"] == "finished"


def test_a_group_that_is_dropped_is_not_called_damaged(out):
    before = campaign.open(out, "verdict")
    found = disturbed(
        lambda: campaign.open(out, "verdict"),
        lambda: writer_of(out).drop_group("verdict"),
        "results.zarr/verdict/",
    )
    xr.testing.assert_equal(found, before)


@pytest.mark.parametrize("after", [0, 1])
def test_a_group_that_is_replaced_is_never_half_old(out, after):
    found = disturbed(
        lambda: campaign.open(out, "upper_limits"),
        lambda: double_the_limits(out),
        "upper_limits/strain_limit_map/c",
        after,
    )
    assert np.all(found.strain_limit == 2e-14) and np.all(found.strain_limit_map == 2e-14)


def test_a_report_keeps_the_groups_and_stages_that_it_began_with(out):
    before = {name: campaign.open(out, name) for name in ("verdict", "upper_limits")}
    findings = Findings.of(out)
    writer_of(out).drop_group("verdict")
    double_the_limits(out)
    staging.set_options(writer_of(out), OTHER_LIMITS)
    for name, group in before.items():
        xr.testing.assert_equal(findings.group(name), group)
    assert not findings.unfinished_stages


def test_damage_is_still_refused_when_no_driver_explains_it(out):
    (out / "results.zarr/upper_limits/strain_limit/c/0").unlink()
    with pytest.raises(campaign.RunError, match="strain_limit/c/0 is missing"):
        campaign.open(out, "upper_limits")


class Killed(BaseException):
    pass


def test_a_driver_that_is_killed_while_it_replaces_a_stage_does_not_lose_it(limited, tmp_path):
    """A requeued driver is told of the stages by the store alone."""
    rename = Path.rename
    for fatal in itertools.count():
        out = shutil.copytree(limited, tmp_path / str(fatal))
        count = itertools.count()

        def dying(path, target, count=count, fatal=fatal):
            if next(count) == fatal:
                raise Killed
            return rename(path, target)

        try:
            with mock.patch.object(Path, "rename", dying):
                staging.set_options(writer_of(out), OTHER_LIMITS)
        except Killed:
            folder.reopen_store(out)
            stage = campaign.status(out)["stages"]["upper_limits"]
            assert (stage["done"], stage["tasks"]) in ((16, 16), (0, 28))
            assert not list(out.glob("results.zarr/stages/.*"))
        else:
            break
    assert fatal > 1
