"""A folder with results of other numerics: running it again loses nothing and mixes nothing."""

import shutil
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from helpers import RELEASED, assert_same_results, files_in, limits_of, small, unpacked
from observations import searched

import campaign
from campaign.findings.data.noise import background_paragraph
from campaign.findings.folder import Findings
from tasks.stages import version_change
from tasks.stages.reduction import Reduction
from tasks.stages.search import Search
from tasks.stages.strain_limits import StrainLimits
from tasks.statistics import STATISTICS
from tasks.store.reader import Store
from tasks.store.writer import Writer


def contents(store):
    return {path.relative_to(store): content for path, content in files_in(store).items()}


def kept_stores(folder):
    return sorted(path.name for path in folder.glob("results.*.zarr"))


@pytest.fixture
def new_glrt(monkeypatch):
    monkeypatch.setitem(STATISTICS, "glrt", replace(STATISTICS["glrt"], version=3))


def test_a_new_statistic_keeps_the_old_store_and_runs_everything_again(
    copy, finished, run, new_glrt, capsys
):
    before = campaign.open(finished)
    after = run(small(), copy, realizations=13, quiet=False)
    assert contents(copy / "results.1.zarr") == contents(finished / "results.zarr")
    said = [line for line in capsys.readouterr().err.splitlines() if "results.1.zarr" in line]
    assert len(said) == 1 and "glrt (version 2, now 3)" in said[0]
    assert (after.seconds[:, :12] != before.seconds).all() and after.seconds.notnull().all()
    assert campaign.summary(after).finished.values.tolist() == [13, 13]
    assert_same_results(copy / "results.1.zarr", finished)

    seconds = after.seconds.load()
    xr.testing.assert_equal(run(small(), copy, realizations=13).seconds, seconds)
    assert kept_stores(copy) == ["results.1.zarr"]


def test_another_version_is_read_but_never_reproduced_or_refined(copy, finished, client, new_glrt):
    before = files_in(copy)
    assert_same_results(copy, finished)
    with pytest.raises(campaign.InputError, match=r"glrt \(version 2, now 3\)"):
        campaign.reproduce(copy, "loud", 0)
    with pytest.raises(campaign.InputError, match="two versions are never mixed"):
        campaign.refine(copy, client=client)
    assert files_in(copy) == before


def test_a_refused_campaign_sets_nothing_aside(copy, run, new_glrt):
    before = files_in(copy)
    with pytest.raises(campaign.InputError, match="seed was 1"):
        run(small(seed=2), copy)
    assert files_in(copy) == before


@pytest.mark.parametrize("method", ["forget_tasks", "annotate", "replan", "open_records"])
def test_a_renewal_that_is_cut_off_loses_nothing(copy, finished, run, new_glrt, method):
    with (
        mock.patch.object(Writer, method, side_effect=KeyboardInterrupt),
        pytest.raises(KeyboardInterrupt),
    ):
        run(small(), copy)
    after = run(small(), copy)
    assert contents(copy / "results.1.zarr") == contents(finished / "results.zarr")
    assert (after.seconds != campaign.open(finished).seconds).all()
    assert Store.find(copy).plan.statistic.version == 3
    assert_same_results(copy, finished)


@pytest.fixture(scope="module")
def with_limits(client, tmp_path_factory):
    out = searched(tmp_path_factory.mktemp("limits"), client)
    limits(out, client, 1e-14)
    return out


def limits(out, client, strain):
    with limits_of(strain):
        return campaign.upper_limits(out, frequencies=2, client=client, report=False).strain_limit


def test_a_new_stage_alone_is_run_again(with_limits, client, tmp_path, monkeypatch):
    out = shutil.copytree(with_limits, tmp_path / "out")
    assert (limits(out, client, 2e-14) == 1e-14).all() and not kept_stores(out)
    monkeypatch.setattr(StrainLimits, "version", 99)
    with pytest.raises(campaign.InputError, match=r"upper_limits \(version \d+, now 99"):
        campaign.reproduce(out, "stage upper_limits", 0)

    campaign.run(out / "campaign.toml", out, client=client, report=False)
    assert not kept_stores(out), "a run that does not need the limits leaves them alone"
    assert (limits(out, client, 2e-14) == 2e-14).all()
    assert (campaign.open(out / "results.1.zarr", "upper_limits").strain_limit == 1e-14).all()
    xr.testing.assert_equal(campaign.open(out).seconds, campaign.open(with_limits).seconds)
    assert campaign.status(out)["state"] == "finished"


def test_a_new_reduction_takes_all_that_was_computed_from_it(
    with_limits, client, tmp_path, monkeypatch
):
    out = shutil.copytree(with_limits, tmp_path / "out")
    monkeypatch.setattr(Reduction, "version", 2)
    with pytest.raises(campaign.InputError, match="repeat the command that made the folder"):
        limits(out, client, 2e-14)
    after = campaign.run(out / "campaign.toml", out, client=client, report=False)
    assert not (after.seconds == campaign.open(with_limits).seconds).any()
    assert "upper_limits" not in Store.find(out).groups
    assert (limits(out, client, 2e-14) == 2e-14).all()
    assert contents(out / "results.1.zarr") == contents(with_limits / "results.zarr")
    assert kept_stores(out) == ["results.1.zarr"]


def test_a_cut_off_campaign_of_the_first_release_is_kept_and_run_afresh(run, tmp_path):
    home = unpacked(RELEASED / "format-1.tar.xz", tmp_path)
    before = contents(home / "cut-off" / "results.zarr")
    after = run(home / "simulation.toml", home / "cut-off", realizations=12)
    assert contents(home / "cut-off" / "results.1.zarr") == before
    fresh = run(home / "simulation.toml", home / "fresh", realizations=12)
    np.testing.assert_allclose(after.true_snr, fresh.true_snr, rtol=1e-9)
    assert after.statistic.count() == fresh.statistic.count() == 36
    assert Store.find(home / "cut-off").plan.statistic == Store.find(home / "fresh").plan.statistic


def test_released_nulls_from_the_best_fit_are_named_and_never_made_again(tmp_path):
    out = unpacked(RELEASED / "format-2.tar.xz", tmp_path) / "search"
    assert "An earlier version" in background_paragraph(Findings.of(out))
    with pytest.raises(campaign.InputError, match="another version of the search"):
        campaign.residuals(out, "noise")
    with pytest.raises(campaign.InputError, match=r"search \(version 1, now 2\)"):
        campaign.reproduce(out, "noise", 0)


@pytest.mark.slow
def test_such_nulls_are_kept_and_simulated_anew(run, tmp_path):
    home = unpacked(RELEASED / "format-2.tar.xz", tmp_path)
    out = home / "search"
    before = contents(out / "results.zarr")
    after = run(home / "search.toml", out)
    assert contents(out / "results.1.zarr") == before
    old = campaign.open(out / "results.1.zarr")
    assert after.statistic.count() == old.statistic.count()
    assert not (after.seconds == old.seconds).any()
    assert "posterior with no source" in background_paragraph(Findings.of(out))


def test_released_searches_with_no_such_nulls_are_of_the_present_version(tmp_path):
    home = unpacked(RELEASED / "analyses.tar.xz", tmp_path)
    names = "evolving", "target", "analyze"
    changed = [version_change(Store.find(home / name), Search) for name in names]
    assert changed == ["bayes (version 2, now 3)", "", "search (version 1, now 2)"]
