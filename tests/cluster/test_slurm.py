"""Campaigns on a real Slurm."""

import os
import re
import shlex
import shutil
import signal
import stat
import subprocess
import sys
from urllib.parse import urlsplit

import pytest
from helpers import assert_same_results, command, saved, small, start, tasks_done, until
from observations import searched
from sites import (
    LATIN_1,
    ODD_NAME,
    REFUSAL,
    SLOW,
    SLURM,
    assert_strangers_get_no_answer,
    fetch,
    jobs,
    on_slurm,
)

import campaign


def busy_once(folder):
    """Put an `sbatch` there that refuses its second job."""
    (folder / "sbatch").write_text(
        '#!/bin/sh\necho >> "$0.calls"\n[ "$(wc -l < "$0.calls")" = 2 ] && echo busy && exit 1\n'
        f'exec {shutil.which("sbatch")} "$@"\n'
    )
    (folder / "sbatch").chmod(0o755)
    return folder


@pytest.fixture(scope="module")
def local_run(run, tmp_path_factory):
    """The folder of the slow campaign, run locally and at full speed."""
    folder = tmp_path_factory.mktemp("local") / "run"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FAULT", "none")
        run(SLOW, folder, bundle=50)
    return folder


def assert_is_private(logs, dashboard):
    """The scheduler, the workers and the dashboard of a running campaign all refuse strangers."""
    assert {stat.S_IMODE(each.stat().st_mode) for each in (logs / ".tls").iterdir()} == {0o600}
    scheduler_log = (logs / "scheduler.log").read_text()
    addresses = re.findall(r"(?:Scheduler at:|Register worker addr:) +(tls://\S+)", scheduler_log)
    assert len(addresses) >= 2
    for address in addresses:
        assert_strangers_get_no_answer(address)
    assert "dashboard at" not in next(logs.glob("job-*.log")).read_text()
    assert fetch(dashboard.port, dashboard.path)[0] == 200
    assert fetch(dashboard.port, "/status") == REFUSAL


@on_slurm
def test_a_cancelled_job_is_replaced_strangers_are_refused_and_ctrl_c_empties_the_queue(
    run, local_run, tmp_path, monkeypatch
):
    monkeypatch.setenv("FAULT", "slow")
    monkeypatch.setenv("PATH", f"{busy_once(tmp_path)}:{os.environ['PATH']}")
    table = SLURM | {"jobs": [1, 2], "cores": 2, "local_directory": "$SCRATCH/new"}
    site, out = saved(table, tmp_path / "site.toml"), tmp_path / LATIN_1 / ODD_NAME
    arguments = "run", saved(SLOW, tmp_path / "c.toml"), "--out", out, "--cluster", site
    with start(
        *arguments,
        env={"SQUEUE_NAMES": "other", "SCANCEL_NAME": "other", "SCRATCH": str(tmp_path)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as driver:
        announced = next(line for line in driver.stderr if line.startswith("Dashboard"))
        until(lambda: tasks_done(out) > 5)
        assert_is_private(out / "logs", urlsplit(announced.split()[1]))
        (first,) = jobs()
        subprocess.run(["scancel", first], check=True)
        until(lambda: set(jobs("-t", "R")) - {first})
        done = tasks_done(out)
        until(lambda: tasks_done(out) > done + 5)
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(timeout=30) == 1 and not jobs()
        assert "tried again in 5 s" in driver.stderr.read() and (tmp_path / "new").is_dir()
    assert not (out / "logs" / ".tls").exists()
    monkeypatch.setenv("FAULT", "none")
    run(SLOW, out, bundle=50)
    assert_same_results(out, local_run)


@on_slurm
def test_workers_leave_when_the_driver_is_killed(tmp_path):
    site, out = saved(SLURM, tmp_path / "site.toml"), tmp_path / "out"
    with start(
        "run",
        saved(SLOW, tmp_path / "c.toml"),
        "--out",
        out,
        "--cluster",
        site,
        env={"FAULT": "slow"},
    ) as driver:
        until(lambda: tasks_done(out))
        assert jobs()
        driver.kill()
    until(lambda: not jobs(), seconds=30)


@on_slurm
def test_a_submitted_driver_requeues_itself_and_workers_retire(local_run, tmp_path, monkeypatch):
    monkeypatch.setenv("FAULT", "slower")  # the tasks alone outlast the driver's wall time
    site = saved(
        SLURM | {"walltime": "00:00:36", "driver": {"walltime": "00:00:55"}}, tmp_path / "site.toml"
    )
    out = tmp_path / ODD_NAME
    said, _ = command("submit", saved(SLOW, tmp_path / "c.toml"), "--out", out, "--cluster", site)
    assert re.search(r"job \d+", said) and shlex.split(said.splitlines()[-1])[-2:] == [
        "status",
        str(out),
    ]
    assert campaign.status(out)["state"] in ("queued", "running")
    again = command("submit", tmp_path / "c.toml", "--out", out, "--cluster", site, status=2)
    assert re.search(r"has a driver already, batch job \d+", again[1])
    until(lambda: not jobs(), seconds=280)
    log = (out / "logs" / "driver.log").read_text()
    assert "Requeued as job" in log and "Finished. Report" in log, log
    assert any(
        "The workers retired" in each.read_text() for each in (out / "logs").glob("job-*.log")
    )
    assert "ssh -L" in log and not (out / "logs" / ".tls").exists()
    assert_same_results(out, local_run)


@on_slurm
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"queue": "nowhere"}, "(?i)invalid partition"),
        ({"python": sys._base_executable}, r"(?s)job-.*\.log.*No module named"),
    ],
)
def test_a_refused_job_and_workers_that_cannot_start_end_within_a_minute(changes, words, tmp_path):
    site = saved(SLURM | changes, tmp_path / "site.toml")
    _, err = command(
        "run",
        saved(small(), tmp_path / "c.toml"),
        "--out",
        tmp_path / "out",
        "--cluster",
        site,
        status=1,
        timeout=60,
    )
    assert re.search(words, err) and not jobs()
    assert not re.search(r"(?m)^Traceback", err)  # one that is quoted from a job's log is indented


@on_slurm
def test_submitted_upper_limits_are_those_of_a_local_run(client, tmp_path):
    out = searched(tmp_path, client)
    local = shutil.copytree(out, tmp_path / "local")
    site = saved(SLURM, tmp_path / "site.toml")
    said, _ = command(
        "submit", "upper-limits", out, "--frequencies", 2, "--cluster", site, "--no-report"
    )
    assert re.search(r"Submitted job \d+", said)
    status = campaign.status(out)
    assert (
        status["state"] in ("queued", "running") and status["stages"]["upper_limits"]["tasks"] >= 8
    )
    until(lambda: not jobs(), seconds=200)
    assert campaign.status(out)["state"] == "finished", (out / "logs" / "driver.log").read_text()
    campaign.upper_limits(local, frequencies=2, client=client, report=False)
    assert_same_results(out, local, ["upper_limits"])
