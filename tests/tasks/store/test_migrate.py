"""Stores of every released format open, whole, and resume. `released/make_stores.py` made them."""

import json

import numpy as np
import pytest
import xarray as xr
import zarr
from helpers import RELEASED, command, files_in, leaves, small, unpacked
from tolerance import approx
from zarr.core import codec_pipeline

import campaign
from campaign.findings.folder import Findings
from campaign.findings.summary import summary_json
from tasks.store import registry


@pytest.fixture(params=[1, 2])
def home(request, tmp_path):
    return unpacked(RELEASED / f"format-{request.param}.tar.xz", tmp_path)


@pytest.mark.parametrize("name", ["finished", "cut-off", "search"])
def test_it_says_what_it_said(home, name):
    then = leaves(json.loads((home / f"{name}.json").read_text()))
    now = leaves(json.loads(summary_json(Findings.of(home / name))))
    then.pop(("sentences",), None)  # wording may improve
    for path, value in then.items():
        # An unfinished store's summary is computed afresh, and its fits stop at their tolerance.
        close = name == "cut-off" and isinstance(value, float)
        assert now[path] == (approx(value, rel=1e-3, abs=0) if close else value), path


@pytest.mark.parametrize("name", ["finished", "search"])
def test_plain_xarray_sees_the_same(home, name):
    tree = xr.open_datatree(home / name / "results.zarr", engine="zarr")
    for group, node in [(None, tree), *tree.children.items()]:
        ours = campaign.open(home / name, group)
        for variable in node.data_vars:
            np.testing.assert_array_equal(ours[variable], node[variable])


@pytest.mark.parametrize("pipeline", ["BatchedCodecPipeline", "FusedCodecPipeline"])
def test_reading_pending_records_writes_nothing(home, pipeline):
    if not hasattr(codec_pipeline, pipeline):
        pytest.skip(f"this Zarr has no {pipeline}")
    before = files_in(home)
    with zarr.config.set({"codec_pipeline.path": f"{codec_pipeline.__name__}.{pipeline}"}):
        results = campaign.open(home / "cut-off").load()
    assert results.statistic.isel(restart=0).count() == 3 * 12 - 1 and files_in(home) == before


@pytest.mark.slow
def test_its_search_has_a_summary_and_a_report(home):
    assert "95% upper limits" in command("summary", home / "search")[0]
    campaign.write_report(home / "search")
    assert {"skymap", "upper-limits"} <= {path.stem for path in home.glob("search/figures/*")}


def test_its_seeds_still_give_its_data(home):
    stored = campaign.open(home / "finished").sel(scenario="sweep[snr=20]", realization=3)
    again = campaign.reproduce(home / "finished", "sweep[snr=20]", 3)
    for name in ("true_phase", "true_pulsar_phase", "true_snr", "statistic_at_truth"):
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "file", "realizations", "added"),
    [("cut-off", "simulation.toml", 13, 1 + 3), ("search", "search.toml", 3, 3)],
)
def test_it_resumes_and_grows(run, home, name, file, realizations, added, monkeypatch):
    """Even under a later build, whose registry has one more variable."""
    monkeypatch.setitem(registry.VARIABLES, "later", registry.SECONDS)
    before = campaign.open(home / name).load()
    after = run(home / file, home / name, realizations=realizations)
    assert campaign.status(after)["state"] == "finished"
    assert (after.status == 1).sum() == (before.status == 1).sum() + added
    kept = after.sel(realization=before.realization)
    for variable in ("statistic", "seconds", "pulsar_phase"):
        xr.testing.assert_equal(kept[variable].where(before.status == 1), before[variable])


def test_it_goes_on_with_its_own_version_of_the_statistic(run, home):
    """The release took the cut-off store two realizations beyond the finished one."""
    grown = run(home / "simulation.toml", home / "finished", realizations=12).load()
    earlier = campaign.open(home / "cut-off").load()
    common = {"scenario": "noise", "realization": [10, 11], "restart": 0}
    is_done = earlier.status.sel(common).values == 1
    assert is_done.any()
    np.testing.assert_allclose(
        grown.statistic.sel(common)[is_done], earlier.statistic.sel(common)[is_done], rtol=1e-9
    )


def test_a_variable_added_to_the_registry_loses_no_unfolded_record(run, home, monkeypatch):
    monkeypatch.setitem(registry.VARIABLES, "later", registry.SECONDS)
    assert "later" in run(small(), home / "new", realizations=1)
    assert campaign.status(home / "cut-off")["done"] == 37
