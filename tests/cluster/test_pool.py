"""Pools on other people's schedulers and on other hosts, and the workers that they refuse."""

import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import dask
import pytest
from distributed import Client
from helpers import assert_same_results, command, saved, small, start
from sites import SLURM

import campaign
from cluster import resources
from tasks import tickets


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


@pytest.mark.parametrize(("threads", "cpus"), [("1", 8), ("4", 4)])
def test_one_openmp_thread_under_pbs_is_not_one_cpu(monkeypatch, threads, cpus):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 8)
    monkeypatch.setenv("NCPUS", threads)
    assert resources.granted_cpus() == cpus
