"""The rate and the time left, where workers first build their tables."""

from types import SimpleNamespace

import numpy as np
from tolerance import approx

from campaign.running import monitor
from tasks.store.writer import Writer


def test_the_wait_for_tables_is_shown_and_is_no_part_of_the_rate(copy, monkeypatch):
    clock = SimpleNamespace(now=0.0)
    pages = []
    monkeypatch.setattr(monitor, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(monitor.dashboard, "publish", lambda *sent: pages.append(sent[-1]))
    writer = Writer(copy / "results.zarr")
    writer.forget_tasks()
    shown = monitor.Monitor(writer.store, "", quiet=True, early_results=False)
    clock.now = 40.0
    shown.show(SimpleNamespace(threads=2, client=None, token=""))
    assert pages[-1]["pace"] == "building tables for the first tasks, 40 s so far"
    record = np.zeros(1, [("scenario", float), ("seconds", float)])
    for clock.now in (50.0, 80.0, 81.0, 82.0):
        shown.add(record)
    assert shown.rate == approx(1)
