"""File servers with a clock of their own, and with caches that lag."""

import json
import os
import time
from types import SimpleNamespace

import pytest
from helpers import assert_same_results, small

import campaign
from campaign.running import lock
from tasks.store import records


@pytest.fixture
def held_elsewhere(tmp_path, monkeypatch):
    """A live driver's lock, as another host sees it."""
    monkeypatch.setattr(lock, "_HEARTBEAT_SECONDS", 0.1)
    monkeypatch.setattr(lock, "_LISTENING_SECONDS", 1, raising=False)
    held = lock.Lock(tmp_path)
    monkeypatch.setattr(lock, "_machine", lambda: "another host")
    yield held
    held.close()


def skew(monkeypatch, seconds):
    """Only the lock's clock. A jump in `time.time` itself can stall the tests' Dask worker."""
    skewed = SimpleNamespace(**vars(time) | {"time": lambda: time.time() + seconds})
    monkeypatch.setattr(lock, "time", skewed)


@pytest.mark.parametrize("may_write", [True, False])
def test_a_live_driver_is_alive_to_a_host_whose_clock_is_ahead(
    held_elsewhere, tmp_path, monkeypatch, may_write
):
    skew(monkeypatch, 130)
    if not may_write:
        monkeypatch.setattr(lock, "server_time", lambda folder: None)
    assert lock.holder(tmp_path).alive
    with pytest.raises(campaign.InputError, match="in use"):
        lock.Lock(tmp_path)


def test_a_dead_driver_is_dead_to_a_host_whose_clock_is_behind(
    held_elsewhere, tmp_path, monkeypatch
):
    about = json.loads((tmp_path / ".driver-0").read_text())
    held_elsewhere.close()
    (tmp_path / ".driver-0").write_text(json.dumps(about))
    os.utime(tmp_path / ".driver-0", (time.time() - 125,) * 2)
    skew(monkeypatch, -3600)
    lock.Lock(tmp_path).close()
    assert not list(tmp_path.iterdir())


def test_a_retry_counts_though_its_record_is_remembered_as_missing(
    run, finished, tmp_path, monkeypatch
):
    missing = set()
    read = records.RecordFormat.read
    write = records.write

    def read_as_on_nfs(self, folder, triple):
        record = None if triple in missing else read(self, folder, triple)
        if record is None:
            missing.add(triple)
        return record

    def write_but_fail_once(folder, triple, record):
        if triple == (0, 3, 0) and not missing:
            raise ConnectionError("a passing fault")
        write(folder, triple, record)

    monkeypatch.setattr(records.RecordFormat, "read", read_as_on_nfs)
    monkeypatch.setattr(records, "write", write_but_fail_once)
    run(small(), tmp_path)
    assert missing == {(0, 3, 0)}
    assert_same_results(tmp_path, finished)
