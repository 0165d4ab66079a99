"""Site files."""

import dask
import pytest
from sites import SLURM

from cluster.exceptions import SiteError
from cluster.site import Site, walltime_seconds


def test_wall_times_are_read_as_each_scheduler_reads_them():
    cases = {
        ("slurm", "10:30"): 630,
        ("lsf", "10:30"): 37800,
        ("slurm", "90"): 5400,
        ("pbs", "90"): 90,
        ("slurm", "1-02"): 93600,
    }
    assert {case: walltime_seconds(*case) for case in cases} == cases
    with pytest.raises(ValueError, match="htcondor have no wall time"):
        walltime_seconds("htcondor", "02:00:00")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"kind": "torque"}, "not a scheduler"),
        ({"qeue": "a"}, "Did you mean queue"),
        ({"jobs": [5, 2]}, "range"),
        ({"walltime": "2h"}, "not a time"),
        ({"memory": 4}, "wrong type"),
        ({"driver": {"core": 1}}, "Did you mean cores"),
    ],
)
def test_a_bad_site_file_is_refused(changes, words):
    with pytest.raises(SiteError, match=words):
        Site.from_table(SLURM | changes, "site.toml")


def test_dasks_configuration_and_the_workers_sizes_stay_out_of_the_drivers_job(tmp_path):
    with dask.config.set({"jobqueue.slurm.interface": "ib0"}):
        driver = Site.from_table(
            SLURM | {"job_mem": "64G", "driver": {"memory": "3 GiB"}}, ""
        ).for_driver()
        script = driver.queue.script("driver", ["echo", "last"], tmp_path / "log")
    assert script.rstrip().endswith("exec echo last") and "--mem=3G" in script
