"""Stores of every released format open whole. The scripts in `released/` made them."""

import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
import zarr
from astropy.io import fits
from astropy.table import Table
from helpers import RELEASED, command, files_in, leaves, small, unpacked
from numpy.testing import assert_allclose, assert_equal
from tolerance import approx
from zarr.core import codec_pipeline

import campaign
from campaign.findings.folder import Findings
from campaign.findings.summary import summary_json
from campaign.report.exports import write_exports
from campaign.report.noise_files import write_noise_files
from tasks.plan import Triple
from tasks.statistics import STATISTICS
from tasks.store import registry
from tasks.store.reader import Store
from tasks.trial import Trials

ARCHIVES = {
    "format-1": ["finished", "cut-off", "search"],
    "format-2": ["finished", "cut-off", "search"],
    "analyses": ["evolving", "analyze", "target", "cut-off"],
}
FOLDERS = [f"{archive}/{name}" for archive, names in ARCHIVES.items() for name in names]


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    """Every archive, unpacked. Only read it."""
    top = tmp_path_factory.mktemp("released")
    for archive in ARCHIVES:
        unpacked(RELEASED / f"{archive}.tar.xz", top / archive)
    return top


@pytest.fixture(params=[1, 2])
def home(request, tmp_path):
    return unpacked(RELEASED / f"format-{request.param}.tar.xz", tmp_path)


@pytest.mark.parametrize("name", FOLDERS)
def test_it_says_what_it_said(released, name):
    then = leaves(json.loads((released / f"{name}.json").read_text()))
    now = leaves(json.loads(summary_json(Findings.of(released / name))))
    then.pop(("sentences",), None)  # wording may improve
    for path, value in then.items():
        # An unfinished store's summary is computed afresh, and its fits stop at their tolerance.
        close = name.endswith("cut-off") and isinstance(value, float)
        assert now[path] == (approx(value, rel=1e-3, abs=0) if close else value), path


@pytest.mark.parametrize("name", [n for n in FOLDERS if not re.match("format.*cut-off", n)])
def test_plain_zarr_sees_the_same_in_every_group_and_stage(released, name):
    before = files_in(released / name)
    store = Store.find(released / name).snapshot()
    for each in (store, *store.stages().values()):
        plain = zarr.open_group(each.path, mode="r")
        groups = {"": each.dataset(), **{group: each.dataset(group) for group in each.groups}}
        for path, array in plain.members(max_depth=None):
            if isinstance(array, zarr.Array):
                group, _, variable = path.rpartition("/")
                assert_equal(groups[group][variable].values, np.asarray(array[...]), path)
    assert files_in(released / name) == before


def test_a_stage_that_was_cut_off_has_its_unfolded_records(released):
    status = campaign.status(released / "analyses/cut-off")
    assert status["state"] == "stopped"
    assert [status["stages"]["bayes_spectrum"][key] for key in ("done", "tasks")] == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ARCHIVES["analyses"])
def test_its_report_has_the_figures_that_it_had(released, tmp_path, name):
    out = shutil.copytree(released / "analyses" / name, tmp_path / name)
    campaign.write_report(out)
    then = json.loads((released / f"analyses/{name}-report/figures.json").read_text())
    assert {path.name for path in out.glob("figures/*")} >= set(then)


def exported(path):
    """The numbers in an exported file. Its wording, and the version in it, may change."""
    if path.suffix == ".nc":
        groups = xr.open_groups(path, engine="h5netcdf")
        return {(g, n): v.values for g, group in groups.items() for n, v in group.variables.items()}
    if path.suffix == ".fits":
        tables = enumerate(fits.HDUList.fromstring(path.read_bytes())[1:])
        return {(number, n): table.data[n] for number, table in tables for n in table.data.names}
    if path.suffix == ".ecsv":
        return {(name, c.unit): c.tolist() for name, c in Table.read(path).columns.items()}
    return leaves(json.loads(path.read_text())) if path.suffix == ".json" else {}


@pytest.mark.parametrize("name", ["analyze", "target"])
def test_it_exports_the_samples_and_numbers_that_it_did(released, tmp_path, name):
    out = shutil.copytree(released / "analyses" / name, tmp_path / name)
    write_exports(Store.find(out))
    write_noise_files(Store.find(out))
    then = released / f"analyses/{name}-report"
    files = {path.name for path in then.iterdir()} - {"figures.json"}
    assert {path.name for path in out.iterdir()} >= files
    for file in files:
        ours, theirs = exported(out / file), exported(then / file)
        assert ours.keys() >= theirs.keys(), file
        for key, value in theirs.items():
            if np.asarray(value).dtype.kind == "f":
                # The last bit of a logarithm depends on the processor.
                assert_allclose(ours[key], value, rtol=1e-13, err_msg=f"{file} {key}")
            else:
                assert_equal(ours[key], value, f"{file} {key}")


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
    trials = Trials.load(Store.find(home / "finished"))
    again = trials.run(Triple(2, 3, 0))  # with the present swarm, which `reproduce` would refuse
    for name in ("true_phase", "true_pulsar_phase", "true_snr", "statistic_at_truth"):
        np.testing.assert_allclose(again[name], stored[name], rtol=1e-9)


@pytest.mark.slow
def test_it_grows_and_keeps_results_whose_numerics_are_unchanged(run, tmp_path, monkeypatch):
    """It does so even under a later build, whose registry has one more variable."""
    monkeypatch.setitem(registry.VARIABLES, "later", registry.SECONDS)
    monkeypatch.setitem(STATISTICS, "glrt", replace(STATISTICS["glrt"], version=1))  # the store's
    out = unpacked(RELEASED / "format-2.tar.xz", tmp_path) / "finished"
    before = campaign.open(out).load()
    after = run(out / "campaign.toml", out, realizations=12)
    assert campaign.status(after)["state"] == "finished"
    assert (after.status == 1).sum() == (before.status == 1).sum() + 2 + 8 + 8
    kept = after.sel(realization=before.realization).where(before.status == 1)
    for variable in ("statistic", "seconds", "pulsar_phase"):
        xr.testing.assert_equal(kept[variable], before[variable])


@pytest.mark.slow
def test_a_campaign_of_an_earlier_statistic_is_kept_whole_and_done_again(run, tmp_path):
    home = unpacked(RELEASED / "analyses.tar.xz", tmp_path)
    before = campaign.open(home / "evolving").load()
    after = run(home / "evolving.toml", home / "evolving", realizations=3)
    assert (after.status == 1).sum() == (before.status == 1).sum() + 2
    xr.testing.assert_equal(campaign.open(home / "evolving" / "results.1.zarr"), before)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cut-off", "target"])
def test_an_analysis_is_kept_whole_and_done_again(client, tmp_path, monkeypatch, name):
    monkeypatch.chdir(unpacked(RELEASED / "analyses.tar.xz", tmp_path))
    function, arguments = json.loads((tmp_path / "calls.json").read_text())[name]
    before = sorted(files_in(tmp_path / name / "results.zarr").values())
    getattr(campaign, function)(**arguments, out=name, client=client, report=False)
    assert campaign.status(name)["state"] == "finished"
    (kept,) = tmp_path.glob(f"{name}/results.*.zarr")
    assert sorted(files_in(kept).values()) == before
    assert Store.find(name).plan.posterior_plan.assumed.priors.red_counts


def test_a_variable_added_to_the_registry_loses_no_unfolded_record(run, home, monkeypatch):
    monkeypatch.setitem(registry.VARIABLES, "later", registry.SECONDS)
    assert "later" in run(small(), home / "new", realizations=1)
    assert campaign.status(home / "cut-off")["done"] == 37
