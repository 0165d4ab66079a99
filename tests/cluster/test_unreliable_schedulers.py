"""Batch schedulers that lag, fail or talk too much. Small scripts stand in for their commands."""

import os
import re
import tomllib
from types import SimpleNamespace

import pytest
from helpers import ROOT, saved, small
from sites import SLURM

import campaign
from campaign.running import progress
from cluster import batch
from cluster.exceptions import ClusterError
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
    pool = batch.BatchPool(client, Site.of(SLURM | {"jobs": 4}, "site"), tmp_path, "tasks")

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
    return Site.of(tomllib.loads(path.read_text()), kind)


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
    own = Site.of(site.table | {"job_extra_directives": ["-oo mine.out"]}, "lsf")
    for each, name in ((site, "lsf-%J.out"), (own, "mine.out")):
        script = each.queue.script("job", ["true"], tmp_path / "log")
        assert re.findall(r"(?m)^#BSUB -oo? (.*)", script) == [name]


def test_grid_engine_is_given_no_folder_with_a_dollar_sign(commands, tmp_path):
    commands(qsub="echo 12")
    (tmp_path / "$HOME").mkdir()
    with pytest.raises(ClusterError, match="for a variable"):
        example("sge").queue.submit("job", ["true"], tmp_path / "$HOME")
