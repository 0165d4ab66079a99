"""A campaign on a real Grid Engine. Run this by hand, as `.ci/gridengine-sandbox.sh` says."""

import os
import re
import subprocess
import tomllib

import pytest
from helpers import ROOT, assert_same_results, command, saved, small, until
from sites import ODD_NAME

import campaign

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        not os.environ.get("PTA_CAMPAIGN_TEST_GRIDENGINE"), reason="needs .ci/gridengine-sandbox.sh"
    ),
]


def queue():
    return subprocess.check_output(["qstat"], text=True)


def test_a_submitted_campaign_outlives_a_deleted_job_and_gives_a_local_runs_results(
    finished, tmp_path
):
    example = tomllib.loads((ROOT / "cluster" / "sites" / "sge.toml").read_text())
    smaller = {"jobs": 1, "cores": 1, "job_extra_directives": ["-pe smp 1", "-S /bin/bash"]}
    site = example | smaller | {"interface": "lo"}
    for table in (site, site["driver"]):
        del table["resource_spec"]  # its name for memory is another site's
    out = tmp_path / ODD_NAME.replace("$", "")  # Grid Engine would expand it
    line = saved(small(), tmp_path / "c.toml"), "--out", out
    line += "--cluster", saved(site, tmp_path / "site.toml")
    assert "Submitted job 1\n" in command("submit", *line)[0]
    assert campaign.status(out)["state"] in ("queued", "running")
    assert "has a driver already, batch job 1" in command("submit", *line, status=2)[1]
    worker = until(lambda: re.search(r"(?m)^\s*(\d+) \S+ pta-campai \S+\s+r ", queue()))
    subprocess.run(["qdel", worker[1]], check=True)
    until(lambda: not queue(), 280)
    log = (out / "logs" / "driver.log").read_text()
    assert f"Job {worker[1]} has ended, and is replaced" in log, log
    assert campaign.status(out)["state"] == "finished"
    assert_same_results(out, finished)
