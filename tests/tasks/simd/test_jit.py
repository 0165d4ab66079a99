"""The kernels' cache is private, keyed by the CPU, and never the reason for a failure."""

import os
import subprocess
import sys

import numpy as np

from tasks.simd import jit

SCRIPT = """
from tasks.simd import jit
from tasks.simd.vectors import lane, spread

@jit.kernel
def double(x):
    return lane(2 * spread(x), 0)

print(double(21.0))
"""


def test_it_is_reused_survives_damage_and_differs_by_cpu(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)

    def output(**variables):
        environment = (
            os.environ
            | {"XDG_CACHE_HOME": str(tmp_path / "cache"), "NUMBA_DEBUG_CACHE": "1"}
            | variables
        )
        return subprocess.run(
            [sys.executable, tmp_path / "script.py"],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        ).stdout

    assert "data saved" in output() and "data loaded" in output()
    assert "data loaded" not in output(NUMBA_CPU_NAME="generic")
    for file in (tmp_path / "cache").rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:40])
    assert output().endswith("42.0\n")


def test_a_folder_that_others_can_write_or_that_cannot_be_made_is_not_used(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert jit.cache_folder().stat().st_mode & 0o077 == 0
    (tmp_path / "pta-campaign").chmod(0o777)
    assert jit.cache_folder() is None
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert jit.cache_folder() is None


def test_a_kernel_takes_several_types_in_turn():
    @jit.kernel
    def first_of(values):
        return values[0]

    arrays = [np.full(2, 0.1, kind) for kind in (np.float64, np.float32, np.float64)]
    assert [first_of(each) for each in arrays] == [0.1, float(np.float32(0.1)), 0.1]
