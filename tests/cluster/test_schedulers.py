"""Job scripts, and schedulers that lag, fail or talk too much. Scripts stand in for them."""

import os
import re
import subprocess
import sys
import tomllib
from types import SimpleNamespace

import pytest
from helpers import ROOT, saved, small
from sites import ODD_NAME, SLURM

import campaign
from campaign.running import progress
from cluster import batch
from cluster.exceptions import ClusterError
from cluster.schedulers import KINDS
from cluster.site import Site

COUNTING = 'echo >> "$0.calls"; echo "Submitted batch job $(wc -l < "$0.calls")"'


@pytest.fixture
def commands(tmp_path, monkeypatch):
    """`commands(squeue="exit 1")` puts such a script first on the PATH."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def put(**scripts):
        for name, text in scripts.items():
            (folder / name).write_bytes(os.fsencode(f"#!/bin/sh\n{text}\n"))
            (folder / name).chmod(0o755)
        return folder

    put(sbatch=COUNTING, squeue="true", scancel='echo "$@" >> "$0.calls"')
    return put


@pytest.fixture
def waiting(tmp_path, monkeypatch):
    """Lets so many seconds pass for a pool of four jobs, none of whose workers has joined."""
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(batch, "time", SimpleNamespace(monotonic=lambda: clock.now))
    client = SimpleNamespace(scheduler=SimpleNamespace(address="tcp://127.0.0.1:1"))
    pool = batch.BatchPool(
        client, "token", Site.from_table(SLURM | {"jobs": 4}, "site"), tmp_path, "tasks"
    )

    def wait(seconds):
        for _ in range(0, seconds, 3):
            pool.scale(4, set())
            clock.now += 3

    return wait


def test_new_jobs_get_time_to_appear_in_the_queue(commands, waiting):
    folder = commands()
    waiting(60)
    commands(squeue="seq 4")
    waiting(400)
    assert not (folder / "scancel.calls").exists()
    assert (folder / "sbatch.calls").read_text() == "\n" * 4


@pytest.mark.parametrize(("first_listing", "seconds"), [("seq 4", 9), ("true", 240)])
def test_jobs_that_were_listed_or_never_appear_have_ended(
    commands, waiting, first_listing, seconds
):
    commands(squeue=first_listing)
    waiting(3)
    commands(squeue="true")
    with pytest.raises(ClusterError, match="3 jobs in a row ended"):
        waiting(seconds)


def test_no_job_is_given_up_while_the_queue_cannot_be_read(commands, waiting):
    folder = commands(squeue="exit 1")
    waiting(600)
    assert not (folder / "scancel.calls").exists()


def submit(tmp_path):
    site = saved(SLURM, tmp_path / "site.toml")
    return campaign.run(small(), tmp_path / "out", cluster=site, submit=True, quiet=True)


def test_a_queue_that_cannot_be_read_is_not_an_empty_one(commands, tmp_path):
    commands(squeue="echo 1")
    submit(tmp_path)
    commands(squeue="echo 'Socket timed out' >&2; exit 1")
    status = campaign.status(tmp_path / "out")
    assert status["state"] == "unknown"
    assert re.search(r"(?s)perhaps queued \(batch job 1\).*timed out", progress.status_text(status))
    with pytest.raises(campaign.InputError, match=r"(?s)may have a driver.*timed out"):
        submit(tmp_path)
    commands(squeue="true")
    assert campaign.status(tmp_path / "out")["state"] == "stopped"
    assert submit(tmp_path).job == "2"


def test_a_driver_that_the_queue_does_not_show_yet_is_queued(commands, tmp_path):
    submit(tmp_path)
    assert campaign.status(tmp_path / "out")["state"] == "queued"
    with pytest.raises(campaign.InputError, match="has a driver already"):
        submit(tmp_path)
    os.utime(tmp_path / "out" / "logs" / "driver-job.unlisted", (0, 0))
    assert campaign.status(tmp_path / "out")["state"] == "stopped"


def example(kind):
    path = ROOT / "cluster" / "sites" / f"{kind}.toml"
    return Site.from_table(tomllib.loads(path.read_text()), kind)


def test_htcondors_driver_can_submit_and_no_job_asks_for_the_whole_environment(tmp_path):
    site = example("htcondor")
    worker, driver = (s.queue.script("j", ["true"], tmp_path) for s in (site, site.for_driver()))
    assert "universe = local" in driver and "universe" not in worker
    assert all("getenv = HOME, PATH" in script for script in (worker, driver))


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
    site, log = example(kind), tmp_path / f"{ODD_NAME} $(date).log"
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


def test_loading_the_schedulers_leaves_ctrl_c_alone():
    script = (
        "from signal import *; signal(SIGINT, default_int_handler); import cluster.site; "
        "print(getsignal(SIGINT) is default_int_handler)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "True\n"


def test_a_jobs_log_is_private_since_a_driver_prints_its_token_there(commands, tmp_path):
    (tmp_path / "old.log").touch(0o644)
    for name in ("old", "new"):
        example("slurm").queue.submit(name, ["true"], tmp_path)
        assert (tmp_path / f"{name}.log").stat().st_mode & 0o777 == 0o600


BANNER = "1200 service units remain\n77 days to the end of the ann\udce9e"


@pytest.mark.parametrize(
    ("kind", "command", "answer"),
    [
        ("slurm", "sbatch", "Submitted batch job 12"),
        ("slurm", "sbatch", "Submitted batch job 12 on cluster two\n1200"),
        ("slurm", "sbatch", "12;two"),
        ("pbs", "qsub", "12.server.example"),
        ("sge", "qsub", 'Your job 12 ("pta-campaign") has been submitted'),
        ("lsf", "bsub", "Job <12> is submitted to default queue <normal>."),
        ("htcondor", "condor_submit", "1 job(s) submitted to cluster 12."),
    ],
)
def test_a_banner_is_no_job(commands, tmp_path, kind, command, answer):
    queue = example(kind).queue
    commands(**{command: f"cat << 'END'\n{BANNER}\n{answer}\n{BANNER}\nEND"})
    assert queue.submit("job", ["true"], tmp_path) == "12"
    only_the_banner = f"cat << 'END'\n{BANNER}\nEND"
    commands(**{command: only_the_banner, queue.kind.listing.split()[0]: only_the_banner})
    assert queue.alive() == set()
    with pytest.raises(ClusterError, match="refused the job"):
        queue.submit("job", ["true"], tmp_path)


def test_an_lsf_job_has_one_output_file_and_so_sends_no_mail(tmp_path):
    site = example("lsf")
    own = Site.from_table(site.table | {"job_extra_directives": ["-oo mine.out"]}, "lsf")
    for each, name in ((site, "lsf-%J.out"), (own, "mine.out")):
        script = each.queue.script("job", ["true"], tmp_path / "log")
        assert re.findall(r"(?m)^#BSUB -oo? (.*)", script) == [name]


def test_grid_engine_is_given_no_folder_with_a_dollar_sign(commands, tmp_path):
    commands(qsub="echo 12")
    (tmp_path / "$HOME").mkdir()
    with pytest.raises(ClusterError, match="for a variable"):
        example("sge").queue.submit("job", ["true"], tmp_path / "$HOME")
