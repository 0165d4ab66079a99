"""Extending, refusing, locking, and surviving damage and failures."""

import json
import math
import os
import shutil
import subprocess
import time

import faulty
import pytest
import xarray as xr
from helpers import assert_same_results, command, files_in, saved, small

import campaign
from campaign.api.refine import refined_plan
from campaign.planning.drafting import draft
from campaign.running import folder, lock
from tasks.plan import Triple
from tasks.store import records
from tasks.store.reader import Store
from tasks.store.registry import DONE
from tasks.store.writer import Writer

LARGER = small(
    search__restarts=2, scenario__loud__realizations=15, scenario__new={"snr": 6, "realizations": 3}
)


def test_extending_reuses_everything_and_equals_a_fresh_run(copy, finished, run, tmp_path):
    seconds = run(LARGER, copy).seconds
    xr.testing.assert_equal(seconds[:2, :12, :1], campaign.open(finished).seconds)
    run(LARGER, tmp_path / "fresh")
    assert_same_results(copy, tmp_path / "fresh")


def test_asking_for_fewer_deletes_nothing(copy, finished, run):
    run(small(scenario__loud=None), copy, realizations=3)
    assert_same_results(copy, finished)
    assert draft(copy / "campaign.toml").plan == draft(small()).plan


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 2}, "seed was 1, and would be 2"),
        ({"array__white_noise": "11 ns"}, "noise or residuals of J0030+0451"),
        ({"array": {"isotropic": 8}}, "it would lose J0030+0451"),
        ({"search__band": ["3 rad/yr", "20 rad/yr"]}, "search.band was"),
        ({"search__statistic": "fp"}, "search.statistic was glrt, and would be fp"),
        ({"search__c1": 1.5}, "search.c1 was 2.0, and would be 1.5"),
        ({"scenario__loud__snr": 21}, "scenario loud: snr was 20, and would be 21"),
        ({"source__dec": None}, "dec was 0.625 rad, and would be not set"),
    ],
)
def test_a_change_that_would_alter_results_is_refused(copy, run, changes, words):
    before = files_in(copy)
    with pytest.raises(campaign.InputError) as refusal:
        run(small(**changes), copy)
    assert words in str(refusal.value) and files_in(copy) == before


def test_an_input_files_content_counts_and_its_place_does_not(run, tmp_path):
    (tmp_path / "a.csv").write_text("pulsar,ra_deg,dec_deg\nA,10,20\nB,200,-30\n")
    run(small(array={"table": str(tmp_path / "a.csv")}), tmp_path / "out", realizations=1)
    moved = (tmp_path / "a.csv").rename(tmp_path / "b.csv")
    run(small(array={"table": str(moved)}), tmp_path / "out", realizations=1)
    moved.write_text("pulsar,ra_deg,dec_deg\nA,10,20\nB,200,-31\n")
    with pytest.raises(campaign.InputError, match="residuals of B differ"):
        run(small(array={"table": str(moved)}), tmp_path / "out")


@pytest.mark.parametrize(
    "harm", [lambda b: b[:50], lambda b: b"", lambda b: b[:40] + bytes([b[40] ^ 1]) + b[41:]]
)
def test_a_damaged_record_is_run_again(finished, run, tmp_path, harm):
    writer = folder.open_store(tmp_path, draft(small()))
    pending, triple = writer.open_records(), Triple(0, 2, 0)
    records.write(pending, triple, writer.store.form.pack(triple, DONE, {"statistic": 1e9}))
    file = pending / "c.0.2.0.0"
    file.write_bytes(harm(file.read_bytes()))
    assert campaign.status(tmp_path)["done"] == 0
    run(small(), tmp_path)
    assert_same_results(tmp_path, finished)


@pytest.mark.parametrize(
    "name", ["ra", "status", "true_ra", "scenario", "basis/modes", "summary/area"]
)
@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.slow
def test_a_damaged_chunk_is_named_never_read_and_repaired(copy, finished, run, name, lost):
    chunk = min(path for path in (copy / "results.zarr" / name).rglob("*") if path.is_file())
    content = chunk.read_bytes()
    chunk.unlink() if lost else chunk.write_bytes(
        content[:12] + bytes([content[12] ^ 4]) + content[13:]
    )
    if name != "status" or not lost:  # with no status, the tasks merely count as not run
        with pytest.raises(campaign.RunError) as refusal:
            campaign.open(copy)
        assert str(chunk) in str(refusal.value)
    run(small(), copy)
    assert_same_results(copy, finished)


def test_a_second_driver_is_told_who_holds_the_folder(copy, tmp_path):
    with folder.claim(copy):
        _, err = command("run", saved(small(), tmp_path / "c.toml"), "--out", copy, status=2)
        assert (
            f"in use by process {os.getpid()}" in err
            and campaign.status(copy)["state"] == "running"
        )
    assert campaign.status(copy)["state"] == "finished"


def test_locks_of_the_dead_are_taken_over_and_the_old_holder_stops(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_LISTENING_SECONDS", 0.3)
    old = lock.Lock(tmp_path)
    old._released.set()
    file = tmp_path / ".driver-0"
    about = json.loads(file.read_text())
    file.write_text(json.dumps(about | {"machine": "node7", "host": "node7"}))
    with pytest.raises(campaign.InputError, match=r"node7.*lapses 120 s"):
        lock.Lock(tmp_path)
    os.utime(file, (time.time() - 121,) * 2)
    new = lock.Lock(tmp_path)
    with pytest.raises(campaign.RunError, match="taken over"):
        old.confirm()
    old.close()
    new.confirm()
    new.close()
    file.write_text(json.dumps(about | {"birth": 1.0}))  # its number now belongs to another process
    lock.Lock(tmp_path).close()
    assert not list(tmp_path.iterdir())


def test_an_orphaned_worker_has_nowhere_to_write(run, tmp_path):
    writer = folder.open_store(tmp_path, draft(small()))
    pending = writer.open_records()
    run(small(), tmp_path)
    with pytest.raises(FileNotFoundError):
        records.write(pending, Triple(0, 0, 0), b"late")


@pytest.mark.slow
def test_failures_are_retried_recorded_counted_and_tried_again(run, tmp_path, monkeypatch):
    table = small(search__statistic="faulty:ALWAYS", scenario__loud={"snr": 100, "realizations": 2})
    monkeypatch.setenv("FAULT", "loud")
    faulty.calls.clear()
    with pytest.raises(campaign.RunError, match=r"2 task\(s\) failed"):
        run(table, tmp_path / "out")
    assert sum(faulty.calls) == 2 * 3
    status = campaign.status(tmp_path / "out")
    assert (status["state"], status["done"], status["failed"]) == ("failed", 12, 2)
    assert "faulty.py" in status["failures"][0]["traceback"]
    with pytest.raises(ZeroDivisionError):
        eval(status["failures"][0]["reproduce"])
    assert campaign.summary(tmp_path / "out").failed.values.tolist() == [2, 0]
    out, err = command(
        "run",
        saved(table, tmp_path / "c.toml"),
        "--out",
        tmp_path / "out",
        "--workers",
        1,
        "--bundle",
        4,
        status=1,
    )
    assert "2 task(s) failed" in out and "campaign.reproduce(" in err
    assert "&lt;b&gt;no good" in (tmp_path / "out" / "report.html").read_text()
    monkeypatch.setenv("FAULT", "once")
    faulty.calls.clear()
    assert int((run(table, tmp_path / "out").status == DONE).sum()) == 14
    assert not campaign.status(tmp_path / "out")["failures"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "words"), [("always", "ZeroDivisionError"), ("nan", "not finite")]
)
def test_a_campaign_in_which_everything_fails_stops_early(run, tmp_path, monkeypatch, fault, words):
    monkeypatch.setenv("FAULT", fault)
    with pytest.raises(campaign.RunError, match=f"(?s)stopped early.*{words}"):
        run(small(search__statistic="faulty:ALWAYS"), tmp_path, realizations=50_000)
    assert campaign.status(tmp_path)["failed"] < 100


@pytest.fixture
def tiny_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if (
        not shutil.which("mount")
        or subprocess.run(
            ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk], capture_output=True
        ).returncode
    ):
        pytest.skip("a small file system cannot be mounted here")
    yield (
        lambda options: (
            subprocess.run(["mount", "-o", f"remount,{options}", disk], check=True) and disk
        )
    )
    subprocess.run(["umount", "-l", disk], check=True)


@pytest.mark.slow
def test_a_full_or_read_only_disk_gets_a_message_and_a_store_that_resumes(run, tiny_disk, tmp_path):
    table = small(scenario__noise__realizations=150)
    for size in ("200k", "900k"):  # while it is created, and while records are written
        with pytest.raises(campaign.RunError, match="No space left on device"):
            run(table, (out := tiny_disk(f"size={size}") / "out"))
    assert campaign.status(out)["done"] > 0
    tiny_disk("ro,size=20m")
    with pytest.raises(campaign.RunError, match="Read-only file system"):
        run(table, out)
    assert campaign.summary(out).finished.sum() > 0
    tiny_disk("rw")
    run(table, out)
    run(table, tmp_path / "undisturbed")
    assert_same_results(out, tmp_path / "undisturbed")


@pytest.mark.slow
def test_fewer_still_covers_what_is_finished_across_a_gap_and_after_a_narrowing(
    copy, finished, run
):
    writer = Writer(copy / "results.zarr")
    writer.store.array("status")[0, 4, 0] = 0
    assert campaign.summary(run(small(), copy, realizations=2)).finished.values.tolist() == [12, 12]
    run(small(), copy, realizations=2, restarts=3)
    assert campaign.summary(run(small(), copy, realizations=2)).finished.values.tolist() == [12, 12]


def test_the_resolved_file_follows_a_sweep_that_changes(tmp_path):
    folder.open_store(tmp_path, draft(small(scenario__loud__snr=[4, 6])))
    changed = small(scenario__loud={"snr": [8, 9], "realizations": 50, "restarts": 2})
    folder.open_store(tmp_path, draft(changed))
    assert draft(tmp_path / "campaign.toml").plan == draft(changed).plan


def test_a_scenario_with_no_results_can_be_corrected(copy):
    folder.open_store(copy, draft(small(scenario__new={"snr": 600, "realizations": 3})))
    writer = folder.open_store(copy, draft(small(scenario__new={"snr": 6, "realizations": 3})))
    assert writer.store.plan.scenarios[2].source.size.snr == 6


def test_a_refinement_that_was_stopped_binds_no_later_run(copy):
    writer, made = Writer(copy / "results.zarr"), draft(small())
    writer.replan(refined_plan(writer.store, 1, 1000), made.pulsars, {})
    assert refined_plan(writer.store, 0.25, 2).tasks == 24 + 3
    assert folder.open_store(copy, made).store.plan.tasks == 24


def test_a_reader_keeps_the_status_that_it_saw(tmp_path):
    writer, triple = folder.open_store(tmp_path, draft(small())), Triple(0, 1, 0)
    results = campaign.open(tmp_path)
    writer.fold(writer.open_records(), {triple: writer.store.form.pack(triple, DONE, {})})
    assert int(results.status.sum()) == 0 and int(campaign.open(tmp_path).status.sum()) == 1


@pytest.mark.slow
def test_old_failures_do_not_stop_a_run_early(run, tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT", "loud")
    table = small(
        search__statistic="faulty:ALWAYS", scenario__loud={"snr": 100, "realizations": 28}
    )
    for _ in range(2):
        with pytest.raises(campaign.RunError, match=r"28 task\(s\) failed and are left out"):
            run(table, tmp_path)
    assert campaign.status(tmp_path)["state"] == "failed"


def test_a_bad_address_changes_nothing(copy):
    before = files_in(copy)
    with pytest.raises(campaign.InputError, match="no Dask scheduler could be joined"):
        campaign.refine(copy, scheduler="carrier-pigeon://127.0.0.1:1")
    assert files_in(copy) == before


def test_a_failed_aggregation_gets_a_message_and_loses_no_trial(run, tmp_path, monkeypatch):
    monkeypatch.setattr("tasks.aggregate.distributions.fit_rice", lambda values: 1 / 0)
    with pytest.raises(campaign.RunError, match=r"summary \(ZeroDivisionError"):
        run(small(), tmp_path)
    assert campaign.status(tmp_path)["done"] == 24


def test_the_last_bits_of_a_converted_unit_are_no_change(copy, run):
    """Another version of Astropy may give them, and the stored source is the one that goes on."""
    before = Store.find(copy).plan.scenarios[0].source
    run(small(source__ra=f"{math.nextafter(1.985, 2)!r} rad"), copy, realizations=13)
    assert Store.find(copy).plan.scenarios[0].source == before
