"""Batch clusters, other people's schedulers, and the dashboard."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import dask
import pytest
from distributed import Client
from helpers import (
    ROOT,
    assert_same_results,
    command,
    needs_browser,
    saved,
    small,
    start,
)
from sites import ODD_NAME, SLURM

import campaign
from cluster import resources
from cluster.exceptions import SiteError
from cluster.schedulers import KINDS
from cluster.site import Site, walltime_seconds
from tasks import tickets


def example(kind):
    return tomllib.loads((ROOT / "cluster" / "sites" / f"{kind}.toml").read_text())


@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH --cpus-per-task=8", "#SBATCH -t 02:00:00", "#SBATCH --mem=8G"]),
        ("pbs", ["#PBS -l select=1:ncpus=8:mem=", "#PBS -l walltime=02:00:00"]),
        ("sge", ["#$ -pe smp 8", "#$ -l h_rt=02:00:00"]),
        ("lsf", ["#BSUB -n 8", "#BSUB -W 02:00", "span[hosts=1]"]),
        ("htcondor", ["MY.DaskWorkerCores = 8", "\nQueue"]),
    ],
)
def test_job_scripts_carry_the_site_and_keep_odd_paths_whole(kind, directives, tmp_path):
    site, log = Site.of(example(kind), kind), tmp_path / f"{ODD_NAME} $(date).log"
    script = site.queue.script("job", ["echo", str(log)], log)
    assert all(directive in script for directive in directives)
    assert site.lifetime == (float("inf") if kind == "htcondor" else 7200 - 300)
    if kind == "htcondor":  # undo its quoting: macros, doubled double quotes, doubled single quotes
        arguments = re.search(r"""(?m)^Arguments = "-c '(.*)'"$""", script)[1]
        assert "$(" not in arguments.replace("$(DOLLAR)", "")
        script = arguments.replace("$(DOLLAR)", "$").replace('""', '"').replace("''", "'")
    subprocess.run(["sh", "-c", script], check=True)
    assert log.read_text() == f"{log}\n"


@pytest.mark.parametrize(
    ("kind", "submitted", "listing"),
    [
        ("slurm", "sbatch: 2 warnings\nSubmitted batch job 12\n", "12\n13\n"),
        (
            "pbs",
            "12.server\n",
            (
                "Job ID  Username Queue\n12.server  me q pta 1 1 8 8gb 02:00 R 00:01\n13.server "
                "me q pta -- 1 8 8gb 02:00 Q   -- \n14.server me q pta 1 1 8 8gb 02:00 C 00:09\n"
            ),
        ),
        (
            "sge",
            'Your job 12 ("pta") has been submitted\n',
            (
                "job-ID prior name user state\n---\n  12 0.5 pta me r 01/01/2026\n  13 0.0 pta "
                "me qw 01/01/2026\n  14 0.0 pta me Eqw 01/01/2026\n"
            ),
        ),
        (
            "lsf",
            "Job <12> is submitted to queue <normal>.\n",
            "JOBID USER STAT\n12 me RUN q\n      4*node2\n13 me PEND q\n",
        ),
        (
            "htcondor",
            "Submitting job(s).\n1 job(s) submitted to cluster 12.\n",
            "12 2\n13 1\n14 5\n",
        ),
    ],
)
def test_each_schedulers_words_are_understood(kind, submitted, listing):
    assert re.search(KINDS[kind].submitted, submitted)[1] == "12"
    assert re.findall(KINDS[kind].alive, listing) == ["12", "13"]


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
        Site.of(SLURM | changes, "site.toml")


def test_dasks_configuration_and_the_workers_sizes_stay_out_of_the_drivers_job(tmp_path):
    with dask.config.set({"jobqueue.slurm.interface": "ib0"}):
        driver = Site.of(SLURM | {"job_mem": "64G", "driver": {"memory": "3 GiB"}}, "").for_driver()
        script = driver.queue.script("driver", ["echo", "last"], tmp_path / "log")
    assert script.rstrip().endswith("exec echo last") and "--mem=3G" in script


@pytest.mark.slow
def test_a_worker_that_the_scheduler_cannot_call_back_is_named(tmp_path):
    options = {"n_workers": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp://"}
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "1s"}):
        deaf.bind(("127.0.0.1", 0))
        options["contact_address"] = address = "tcp://{}:{}".format(*deaf.getsockname())
        with (
            Client(**options, dashboard_address="127.0.0.1:0", set_as_default=False) as own,
            pytest.raises(campaign.RunError, match=f"{address} is unfit.*cannot connect"),
        ):
            campaign.run(small(), tmp_path, client=own)


def test_loading_the_schedulers_leaves_ctrl_c_alone():
    script = (
        "from signal import *; signal(SIGINT, default_int_handler); import cluster.site; "
        "print(getsignal(SIGINT) is default_int_handler)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


def test_an_allocation_is_respected(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    assert (resources.granted_cpus(), resources.granted_memory()) == (1, 100 * 2**20)


def test_a_running_scheduler_is_joined_and_left_running(client, finished, tmp_path):
    campaign.run(small(), tmp_path, scheduler=client.scheduler.address, report=False)
    assert_same_results(tmp_path, finished)
    assert client.submit(abs, -3).result() == 3


@pytest.mark.slow
def test_a_lost_scheduler_gets_one_message(tmp_path):
    with Client(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", set_as_default=False
    ) as own:
        file, address = saved(small(), tmp_path / "c.toml"), own.scheduler.address
        driver = start("run", file, "--out", tmp_path / "out", "--scheduler", address)
        assert any("Waiting for workers" in line for line in driver.stderr)
    with driver:
        err = driver.communicate(timeout=90)[1]
    assert driver.returncode == 1 and "scheduler was lost" in err and "Traceback" not in err


def test_a_worker_with_other_code_or_no_store_is_named(run, tmp_path, monkeypatch):
    with pytest.raises(tickets.UnfitWorker, match="does not see the store"):
        tickets.Ticket(str(tmp_path / "elsewhere"), tickets.build()).check()
    monkeypatch.setattr("campaign.running.runner.build", lambda: "9.9")
    with pytest.raises(
        campaign.RunError, match=r"worker .* at tcp://127.* is unfit.*driver has 9\.9"
    ):
        run(small(), tmp_path)
    assert campaign.status(tmp_path)["done"] == 0


@pytest.mark.slow
@needs_browser
def test_the_campaign_page_is_linked_and_its_counts_rise(browser, tmp_path):
    table = small(
        scenario={
            "<b>a & b</b>": {"snr": 9, "realizations": 50_000},
            "noise": {"snr": 0, "realizations": 50_000},
        }
    )
    with start(
        "run", saved(table, tmp_path / "c.toml"), "--out", tmp_path / "out", "--workers", 1
    ) as driver:
        try:
            address = next(line for line in driver.stderr if line.startswith("Dashboard")).split()[
                1
            ]
            browser.goto(address)
            browser.click("text=Campaign")
            browser.wait_for_selector("svg.map", timeout=90_000)
            browser.errors.clear()  # those of Dask's own page are not ours
            browser.requests_made.clear()
            browser.reload()
            browser.wait_for_selector("svg.histogram")
            first = browser.inner_text("#done")
            browser.wait_for_function(
                "(first) => document.getElementById('done').textContent != first", arg=first
            )
            assert int(browser.inner_text("#done").replace(",", "")) > int(first.replace(",", ""))
            assert browser.inner_text("section h2") == "<b>a & b</b>" and not browser.errors
            assert all(
                url.startswith(address.removesuffix("status")) for url in browser.requests_made
            )
        finally:
            driver.terminate()


@pytest.fixture
def two_hosts():
    """Two network namespaces, joined by a cable and to nothing else."""
    names = [f"pta-{os.getpid()}-{side}" for side in "ab"]
    if (
        not shutil.which("ip")
        or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode
    ):
        pytest.skip("network namespaces need root and iproute2")
    try:
        lines = [
            f"netns add {names[1]}",
            f"link add eth0 netns {names[0]} type veth peer name eth0 netns {names[1]}",
        ]
        for number, name in enumerate(names, 1):
            lines += [
                f"-n {name} addr add 10.99.0.{number}/24 dev eth0",
                f"-n {name} link set eth0 up",
                f"-n {name} link set lo up",
            ]
        for line in lines:
            subprocess.run(["ip", *line.split()], check=True)
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], check=False)


@pytest.mark.slow
def test_a_worker_on_another_host_works_over_tls(two_hosts, finished, tmp_path):
    """Slurm is out of reach of the namespaces, so three small scripts stand in for its commands."""
    scripts = {
        "sbatch": (
            f'ip netns exec {two_hosts[1]} bash "$1" > /dev/null 2>&1 < /dev/null &\necho '
            "Submitted batch job $!"
        ),
        "squeue": f"ip netns pids {two_hosts[1]}",
        "scancel": 'kill "$@"',
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    site, out = saved(SLURM | {"interface": "eth0"}, tmp_path / "site.toml"), tmp_path / "out"
    line = [
        Path(sys.executable).with_name("pta-campaign"),
        "run",
        saved(small(), tmp_path / "c.toml"),
        "--out",
        out,
        "--cluster",
        site,
        "--no-report",
    ]
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    subprocess.run(
        ["ip", "netns", "exec", two_hosts[0], *line], env=environment, check=True, timeout=150
    )
    assert_same_results(out, finished)
    assert "tls://10.99.0.2:" in next((out / "logs").glob("job-*.log")).read_text()
    assert json.loads(command("status", out, "--json")[0])["state"] == "finished"
