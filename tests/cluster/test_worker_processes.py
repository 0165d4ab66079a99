"""Local workers start while the driver is still importing, and none is left behind."""

import os
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from helpers import alive, until

from cluster.pool import local_pool
from cluster.worker_processes import start_early

PRELOAD = "json"


def waiting(parent=None):
    found = []
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            if "cluster.worker" in child.cmdline():
                found.append(child)
    return found


def test_a_pool_takes_what_it_needs_and_ends_the_rest(tmp_path):
    with start_early(1, PRELOAD), start_early(2, PRELOAD):
        until(lambda: len(waiting()) == 2)
        early = waiting()
        with local_pool(1, tmp_path, PRELOAD) as pool:
            (kept,) = alive(early)
            assert pool.client.submit(os.getpid).result(timeout=60) == kept.pid
            pool.client.submit(os.write, 2, b"for the log").result(timeout=60)
    assert not alive(early)
    assert "for the log" in (tmp_path / "workers.log").read_text()


def test_one_that_has_died_is_not_taken(tmp_path):
    before = set(psutil.Process().children())
    with start_early(1, "no_such_module"):
        early = set(psutil.Process().children()) - before
        until(lambda: not alive(early))
        with local_pool(1, tmp_path, PRELOAD) as pool:
            assert pool.client.submit(abs, -1).result(timeout=60) == 1


def test_bad_input_leaves_none_behind():
    with pytest.raises(ValueError, match="bad input"), start_early(1, PRELOAD):
        early = until(waiting)
        raise ValueError("bad input")
    assert not alive(early)


def test_they_end_when_their_driver_is_killed():
    script = (
        "from cluster.worker_processes import start_early\n"
        f"with start_early(1, {PRELOAD!r}):\n    input()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdin=subprocess.PIPE) as driver:
        early = until(lambda: waiting(driver.pid))
        driver.kill()
    until(lambda: not alive(early), seconds=30)
