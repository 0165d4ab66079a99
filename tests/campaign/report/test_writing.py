"""The pool of processes that draws figures."""

import os
import subprocess
import sys

import psutil
from helpers import ROOT, alive, until

from campaign.report import writing

SCRIPT_WITH_NO_GUARD = """
import sys
from campaign.report import writing

writing.granted_cpus = lambda: 2
with writing.start_pool():
    print("started", flush=True)
    sys.stdin.read()
"""


def test_one_granted_cpu_starts_no_process(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    with writing.start_pool() as pool:
        assert pool is None


def test_a_killed_script_leaves_no_process_and_none_ran_the_users_files(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT_WITH_NO_GUARD)
    (tmp_path / "work").mkdir()
    (tmp_path / "work" / "signal.py").write_text("open('imported', 'w')")
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"],
        cwd=tmp_path / "work",
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as script:
        assert script.stdout.readline() == b"started\n"
        children = psutil.Process(script.pid).children(recursive=True)
        script.kill()
        assert children
        until(lambda: not alive(children))
        assert not script.stdout.read()
    assert not (tmp_path / "work" / "imported").exists()
