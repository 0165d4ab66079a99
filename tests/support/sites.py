"""A site, and a campaign slow enough to be watched and interrupted."""

import os
import subprocess

import pytest
from helpers import small

ODD_NAME = 'it\'s a $HOME "run"'
LATIN_1 = os.fsdecode(b"donn\xe9es")
SLURM = {
    "kind": "slurm",
    "jobs": 1,
    "cores": 1,
    "memory": "2 GB",
    "walltime": "00:10:00",
    "interface": "lo",
}
SLOW = small(search__statistic="faulty:ALWAYS", scenario__noise__realizations=300)
"""With FAULT=slow, half a minute of tasks that use no CPU."""


def on_slurm(test):
    """These cancel and count the user's jobs, so they run only on a Slurm that is meant for it."""
    reason = "needs the throw-away Slurm that .ci/run starts"
    for mark in (
        pytest.mark.slow,
        pytest.mark.xdist_group("slurm"),
        pytest.mark.skipif(not os.environ.get("PTA_CAMPAIGN_TEST_SLURM"), reason=reason),
    ):
        test = mark(test)
    return test


def jobs(*options):
    return subprocess.run(
        ["squeue", "-h", "-o", "%i", *options], capture_output=True, text=True, check=True
    ).stdout.split()
