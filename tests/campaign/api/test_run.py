"""Running a campaign, and what its store then holds."""

import json
import shutil
import subprocess
import sys
import textwrap
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import get_task_stream
from helpers import assert_same_results, command, files_in, saved, small
from tolerance import approx

import campaign
from campaign.planning.drafting import draft
from campaign.planning.files import Overrides
from campaign.running import costs, folder
from campaign.running.placement import Placement
from tasks.plan import Triple
from tasks.tickets import Ticket, build, run_and_record
from tasks.trial import Trials


def test_a_smaller_paper_campaign_reproduces_the_paper(run, tmp_path):
    """The ranges are those of a correct run of 500, widened by √5 for a run of 100."""
    results = run("paper", tmp_path, realizations=100, bundle=20)
    found = campaign.summary(results)
    in_rad_per_year = 2 * np.pi * 365.25 * 86400
    for scenario, parameter, low, high in [
        ("strong", "statistic", 4964, 5047),
        ("strong", "ra", 1.83, 1.98),
        ("strong", "dec", 0.45, 0.66),
        ("strong", "f_gw", 15.993 / in_rad_per_year, 16.007 / in_rad_per_year),
        ("moderate", "statistic", 52.9, 62.3),
        ("moderate", "ra", 1.56, 2.17),
        ("weak", "statistic", 18.4, 23.8),
        ("noise", "statistic", 13.1, 15.7),
    ]:
        assert low < found.estimate_mean.sel(scenario=scenario, parameter=parameter) < high
    assert found.below_truth.sel(scenario="strong") < 0.25
    assert 0.5 < found.detection_probability.sel(scenario="weak", false_alarm=0.1) < 0.9
    assert (abs(results.swarm_fitness - results.statistic) < 0.01).mean() >= 0.99
    assert sum(1 for _ in tmp_path.rglob("*")) < 2000


@pytest.mark.slow
def test_one_worker_two_workers_and_bundles_agree_bit_for_bit(finished, run, tmp_path):
    file = saved(small(), tmp_path / "small.toml")
    out, err = command("run", file, "--out", tmp_path / "two", "--workers", 2, "--no-report")
    assert "Estimates" in out and "Dashboard: http://127.0.0.1:" in err and "\x1b" not in out + err
    run(small(), tmp_path / "bundled", bundle=5)
    assert_same_results(finished, tmp_path / "two")
    assert_same_results(finished, tmp_path / "bundled")


def test_each_triple_is_one_task_and_workers_aggregate(client, run, tmp_path):
    with get_task_stream(client) as stream:
        run(small(), tmp_path, realizations=3, restarts=2)
    keys = [each["key"] for each in stream.data]
    triples = sorted(key[:3] for key in keys if not isinstance(key, str))
    assert triples == [
        (f"trial_{name}", r, k) for name in ("loud", "noise") for r in range(3) for k in range(2)
    ]
    steps = {key.split("-")[0] for key in keys if isinstance(key, str)}
    assert {
        "aggregate_estimates",
        "aggregate_detect",
        "aggregate_locate",
        "aggregate_join",
    } <= steps


def test_plain_xarray_opens_the_store_with_units_and_no_warning(finished):
    with warnings.catch_warnings(action="error"):
        root = xr.open_zarr(finished / "results.zarr").load()
        tree = xr.open_datatree(finished / "results.zarr", engine="zarr").load()
    assert (
        root.statistic.dims == ("scenario", "realization", "restart") and (root.status == 1).all()
    )
    assert root.scenario.values.tolist() == ["loud", "noise"] and root.f_gw.units == "Hz"
    assert {"format_version", "epoch_mjd", "campaign", "versions"} <= set(root.attrs)
    for node in tree.subtree:
        assert all(
            each.attrs["units"] and each.attrs["description"] for each in node.variables.values()
        )
    assert tree["summary"].finished.values.tolist() == [12, 12]


def test_a_record_is_a_chunk_that_zarr_reads_and_open_sees_before_it_is_folded(tmp_path):
    writer = folder.open_store(tmp_path, draft(small()))
    records = writer.open_records()
    run_and_record(
        np.array(Triple(1, 3, 0)).tobytes(), Ticket(str(writer.path), build(), str(records))
    )
    packed, results = zarr.open_array(records, mode="r")[1, 3, 0], campaign.open(tmp_path)
    assert packed[:5].tolist() == [1, 3, 0, 1, results.statistic[1, 3, 0].item()]
    assert int(results.status.sum()) == 1 == campaign.status(tmp_path)["done"]
    assert campaign.summary(tmp_path).finished.values.tolist() == [0, 1]
    assert "Unfinished: 1 of 24" in command("summary", tmp_path)[0]


def test_names_work_with_xarrays_methods(finished):
    assert (
        campaign.open(finished).statistic.mean(["realization", "restart"]).idxmax().item() == "loud"
    )


def test_a_selection_is_not_mistaken_for_the_whole(finished):
    with pytest.raises(campaign.InputError, match="given a selection"):
        campaign.summary(campaign.open(finished).isel(realization=slice(3)))


def test_reproduce_gives_the_stored_values(finished):
    stored = campaign.open(finished).sel(scenario="loud", realization=4, restart=0)
    assert campaign.reproduce(finished, "loud", 4)["statistic"] == stored.statistic


def test_summary_as_json(finished):
    found = json.loads(command("summary", finished, "--json")[0])
    mean = campaign.open(finished).statistic.sel(scenario="loud").mean().item()
    assert found["complete"] and found["tasks"] == 24
    assert found["scenarios"]["loud"]["parameter"]["statistic"]["estimate_mean"] == approx(mean)
    assert found["scenarios"]["loud"]["false_alarm"]["0.001"]["detection_probability"] is None


def test_thresholds_compare_like_with_like(run, tmp_path):
    results = run(
        small(
            search__restarts=4,
            search__iterations=3,
            scenario__noise__restarts=1,
            scenario__loud__snr=4,
        ),
        tmp_path,
    )
    row, first = campaign.summary(results).sel(scenario="loud"), results.statistic.isel(restart=0)
    threshold = np.sort(first.sel(scenario="noise"))[-2]
    assert row.detection_restarts == 1 and row.threshold.sel(false_alarm=0.2) == threshold
    assert (
        row.detection_probability.sel(false_alarm=0.2)
        == (first.sel(scenario="loud") > threshold).mean()
    )
    best = results.statistic.sel(scenario="loud").max("restart")
    assert row.estimate_mean.sel(parameter="statistic") == approx(best.mean().item())
    assert (best > threshold).mean() != row.detection_probability.sel(false_alarm=0.2)


def test_refine_changes_no_threshold_and_adds_nothing_twice(client, copy, finished, run):
    options = {"worst": 0.25, "restarts": 6, "client": client, "report": False}
    results = campaign.refine(copy, **options)
    before, after = campaign.summary(finished), campaign.summary(copy)
    changed = {name for name in before.data_vars if not before[name].equals(after[name])}
    assert changed <= {
        "refined",
        "refined_restart",
        "sky_error_before",
        "sky_error_after",
        "total_seconds",
        "median_seconds",
    }
    assert after.refined.values.tolist() == [3, 0] and int(results.status.sum()) == 24 + 3 * 5
    assert after.sky_error_before[0] > before.median_sky_error[0]
    loaded = results.load()
    xr.testing.assert_identical(campaign.refine(copy, **options).load(), loaded)
    xr.testing.assert_identical(run(small(), copy).load(), loaded)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        textwrap.dedent(f"""
        import campaign
        print("started")
        print(int(campaign.run({small()!r}, "out", workers=1, report=False).status.sum()))
        """)
    )
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.stdout.split() == ["started", "24"], done.stderr


@pytest.mark.slow
def test_a_users_own_tasks_py_breaks_no_command_and_is_named_from_python(tmp_path):
    for name in ("tasks.py", "cluster.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module was imported')")
    command(
        "run",
        saved(small(), tmp_path / "c.toml"),
        "--out",
        "out",
        "--workers",
        1,
        "--no-report",
        cwd=tmp_path,
    )
    done = subprocess.run(
        [sys.executable, "-c", "import campaign"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{tmp_path / 'tasks.py'} hides" in done.stderr


def test_a_dry_run_writes_nothing(tmp_path):
    out, _ = command("run", "paper", "--out", tmp_path / "out", "--dry-run")
    assert "Tasks to run: 2,500" in out and "CPU time" in out and "Disk" in out
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_compare_pairs_runs_and_refuses_other_data(run, tmp_path):
    table = small(
        scenario__noise__realizations=60, scenario__loud__realizations=40, scenario__loud__snr=5
    )
    for name in ("fp", "fe"):
        run(table, tmp_path / name, statistic=name, bundle=50)
    out, _ = command("compare", tmp_path / "fp", tmp_path / "fe", "--false-alarm", 0.1)
    found = campaign.compare([tmp_path / "fp", tmp_path / "fe"], false_alarm=0.1)
    np.testing.assert_allclose(
        found.paired_detection, found.detection_probability.sel(false_alarm=0.1)
    )
    assert "≈ " in out and (tmp_path / "fp" / "compare.html").exists()
    run(table, tmp_path / "other", statistic="fe", seed=2, realizations=1)
    with pytest.raises(campaign.InputError, match="seed was 1, and would be 2"):
        campaign.compare([tmp_path / "fp", tmp_path / "other"])


@pytest.mark.slow
def test_a_renamed_store_is_read_and_its_neighbours_are_left_alone(copy):
    bare = shutil.copytree(copy / "results.zarr", copy / "backup.zarr")
    before = files_in(copy)
    for work in (campaign.refine, lambda store: campaign.run(small(), store)):
        with pytest.raises(campaign.InputError, match=r"under the name results\.zarr"):
            work(bare)
    assert campaign.write_report(bare) == copy / "backup-report" / "report.html"
    shutil.rmtree(copy / "backup-report")
    assert files_in(copy) == before


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: campaign.residuals(r, "loud", 12), "realizations 0 to 11"),
        (lambda r: campaign.residuals(r, "loud", r.realization[3], restart=5), "has not been run"),
        (lambda r: campaign.figures.realization(r, "loud", 3, "J0030"), r"mean J0030\+0451"),
        (lambda r: campaign.figures.pp(r, "loud"), "nothing to show"),
        (lambda r: campaign.run(r, "unused"), r"give its campaign\.toml"),
        (lambda r: campaign.status(r.statistic), "does not know its store"),
    ],
)
def test_slips_in_a_notebook_get_a_message(finished, call, words):
    with pytest.raises(campaign.InputError, match=words):
        call(campaign.open(finished))


def test_a_dry_run_does_not_time_what_a_worker_does_only_once(tmp_path, monkeypatch):
    clock = SimpleNamespace(seconds=0.0, tasks=0)

    def run_slowly_at_first(trials, triple):
        clock.seconds += 0.01 if clock.tasks else 60
        clock.tasks += 1

    monkeypatch.setattr(Trials, "run", run_slowly_at_first)
    monkeypatch.setattr(costs, "cpu_seconds", lambda: clock.seconds)
    assert "of 10 ms each" in costs.dry_run(small(), tmp_path, Overrides(), Placement())


def test_the_results_can_be_saved_as_netcdf(finished, tmp_path):
    """netCDF takes only text and numbers as attributes."""
    campaign.open(finished).to_netcdf(tmp_path / "results.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "results.nc").ra, campaign.open(finished).ra)
