"""A run that is cut off anywhere, and resumed, equals an undisturbed one."""

import contextlib
import itertools
import os
import random
import shutil
import signal
import time

import psutil
import pytest
import xarray as xr
from helpers import alive, assert_same_results, saved, small, start, tasks_done, until

import campaign
from campaign.planning.drafting import draft
from campaign.running import dispatch, folder, staging
from tasks.stages.search import Search
from tasks.store import records
from tasks.store.registry import DONE
from tasks.trial import Trials

FIRST = small(scenario__loud__realizations=2, scenario__noise=None)
GROWN = small(search__restarts=2, scenario__loud__realizations=3, scenario__noise__realizations=1)


class Crash(Exception):
    pass


@contextlib.contextmanager
def crash_at(step):
    """From the given rename or deletion on, none happens, as if the process had died."""
    steps = itertools.count()

    def mortal(operation):
        def call(*arguments, **keywords):
            if next(steps) >= step:
                raise Crash
            return operation(*arguments, **keywords)

        return call

    with pytest.MonkeyPatch.context() as patch, contextlib.suppress(Crash):
        for name in ("replace", "rename", "rmdir"):
            patch.setattr(os, name, mortal(getattr(os, name)))
        patch.setattr(records, "remove", mortal(records.remove))
        try:
            yield
        finally:
            time.sleep(0.03)  # Zarr's other writes in flight die too


def drive(out, made):
    """The runner's steps on the store, without its cluster."""
    out.mkdir(exist_ok=True)
    writer = folder.open_store(out, made)
    staging.outdate(writer, Search)
    pending, trials, finished = writer.open_records(), Trials.load(writer.store), {}
    for triple in dispatch.missing_tasks(writer.store.plan, writer.store.read("status")):
        finished[triple] = writer.store.form.pack(triple, DONE, trials.run(triple))
        records.write(pending, triple, finished[triple])
    writer.fold(pending, finished)
    writer.fold_everything()
    writer.write_group("summary", xr.Dataset({"done": int(writer.store.read("status").sum())}))
    return True


@pytest.mark.slow
@pytest.mark.parametrize("growing", [False, True])
def test_a_crash_at_each_step_of_creating_folding_growing_and_summarizing(tmp_path, growing):
    first, made = draft(FIRST), draft(GROWN if growing else FIRST)
    drive(tmp_path / "first", first)
    drive(tmp_path / "whole", made)
    whole = campaign.open(tmp_path / "whole").load().drop_vars("seconds")
    summary = campaign.open(tmp_path / "whole", "summary")
    for step in itertools.count():
        out, ended = tmp_path / f"step{step}", False
        if growing:
            shutil.copytree(tmp_path / "first", out)
        with crash_at(step):
            ended = drive(out, made)
        kept = None
        if (out / "results.zarr").exists():
            xr.open_zarr(out / "results.zarr").load()
            kept = campaign.open(out).load()
            assert int(kept.status.sum()) >= 2 * growing
        elif step % 10:
            continue  # nothing is visible until the store is whole
        drive(out, made)
        resumed = campaign.open(out).load()
        xr.testing.assert_equal(resumed.drop_vars("seconds"), whole)
        xr.testing.assert_equal(campaign.open(out, "summary"), summary)
        if kept is not None:
            seconds = kept.seconds.where(kept.status == DONE)
            assert (abs(resumed.seconds - seconds).fillna(0) == 0).all()
        assert sorted(path.name for path in out.iterdir()) == ["campaign.toml", "results.zarr"]
        if ended:
            break
    assert step > 50


@pytest.mark.slow
def test_sigkill_of_the_driver_the_group_and_a_worker(run, tmp_path):
    """`benchmarks/kills.py` is the long version."""
    rng, out = random.Random(1), tmp_path / "out"
    table = small(search__iterations=1500, scenario__noise__realizations=700)
    file = saved(table, tmp_path / "c.toml")
    for victim in ("driver", "group", "worker"):
        before = tasks_done(out)
        with start(
            "run", file, "--out", out, "--workers", 2, "--no-report", start_new_session=True
        ) as driver:
            until(lambda before=before: tasks_done(out) > before + 5)
            time.sleep(rng.uniform(0, 0.3))
            workers = psutil.Process(driver.pid).children()
            if victim == "worker":
                workers[0].kill()
                assert "was lost and is replaced" in driver.communicate(timeout=120)[1]
                assert driver.returncode == 0
            else:
                (os.kill if victim == "driver" else os.killpg)(driver.pid, signal.SIGKILL)
            until(lambda workers=workers: not alive(workers), seconds=10)
    table["scenario"]["loud"]["realizations"] += 3
    run(table, out)
    run(table, tmp_path / "whole", bundle=50)
    assert_same_results(out, tmp_path / "whole")


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_stops_soon_leaves_no_process_and_says_how_to_go_on(tmp_path, number):
    file, out = (
        saved(small(scenario__noise__realizations=100_000), tmp_path / "c.toml"),
        tmp_path / "out",
    )
    default_interrupt = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with start(
        "run",
        file,
        "--out",
        out,
        "--workers",
        1,
        start_new_session=True,
        preexec_fn=default_interrupt,
    ) as driver:
        until(lambda: tasks_done(out) > 30)
        family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"
        ]
        status, done = campaign.status(out), int(campaign.open(out).status.sum())
        (os.killpg if number == signal.SIGINT else os.kill)(driver.pid, number)
        _, err = driver.communicate(timeout=20)
    assert listening == ["127.0.0.1"] * 3  # the scheduler, its dashboard and the worker
    assert driver.returncode == 1 and "run the same again" in err and "Traceback" not in err
    assert status["state"] == "running" and not alive(family)
    assert campaign.status(out)["state"] == "stopped" and tasks_done(out) >= done


@pytest.mark.slow
def test_folded_chunks_reach_the_disk_before_their_records_go(tmp_path, monkeypatch):
    """No crash of a process shows this, only a power cut. A rename keeps a file's inode."""
    synced, checked, fsync, remove = set(), [], os.fsync, records.remove

    def noting(descriptor):
        synced.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    def checking(*arguments):
        chunks = [*tmp_path.glob("results.zarr/*/c.*"), tmp_path / "results.zarr" / "status"]
        checked.append([path for path in chunks if path.stat().st_ino not in synced])
        remove(*arguments)

    monkeypatch.setattr(os, "fsync", noting)
    monkeypatch.setattr(records, "remove", checking)
    drive(tmp_path, draft(FIRST))
    assert checked == [[], []]
