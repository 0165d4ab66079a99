"""Speaking to a batch scheduler. dask-jobqueue writes the job scripts; this submits and watches."""

import getpass
import logging
import os
import re
import shlex
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cluster.exceptions import ClusterError
from cluster.interrupts import uninterrupted

# Importing dask-jobqueue makes Ctrl-C exit silently, with status 0. This puts the handler back.
with uninterrupted():
    from dask_jobqueue.htcondor import HTCondorJob
    from dask_jobqueue.lsf import LSFJob
    from dask_jobqueue.pbs import PBSJob
    from dask_jobqueue.sge import SGEJob
    from dask_jobqueue.slurm import SLURMJob

log = logging.getLogger("campaign")

_TIMEOUT_SECONDS = 45
_DROPPED_VARIABLES = ("SQUEUE_", "SCANCEL_", "SBATCH_TIMELIMIT")
"""Variables of a user's shell that would hide our jobs, or end them sooner than we expect."""


@dataclass(frozen=True)
class Kind:
    """How to use one kind of batch scheduler."""

    job_class: Any
    """dask-jobqueue's class for its jobs."""
    submitted: str
    """Finds the job's id in what the submit command prints."""
    listing: str
    """Lists a user's jobs."""
    alive: str
    """Finds in that listing the ids of the jobs that wait or run."""


KINDS = {
    "slurm": Kind(
        job_class=SLURMJob,
        submitted=r"(?m)^(?:Submitted batch job )?(\d+)",
        listing="squeue --all -h -o %i -u {user}",
        alive=r"(?m)^\s*(\d+)",
    ),
    "pbs": Kind(
        job_class=PBSJob,
        submitted=r"(?m)^(\d+)",
        listing="qstat -u {user}",
        alive=r"(?m)^(\d+)\S*\s.*\s[^CF\s]\s+\S+\s*$",  # any state but Completed or Finished
    ),
    "sge": Kind(
        job_class=SGEJob,
        submitted=r"(?m)^(?:Your job )?(\d+)",
        listing="qstat -u {user}",
        alive=r"(?m)^\s*(\d+)(?:\s+\S+){3}\s+[^E\s]",  # any state but Error
    ),
    "lsf": Kind(
        job_class=LSFJob,
        submitted=r"Job <(\d+)>",
        listing="bjobs -u {user}",
        alive=r"(?m)^(\d+)\s",
    ),
    "htcondor": Kind(
        job_class=HTCondorJob,
        submitted=r"submitted to cluster (\d+)",
        listing="condor_q {user} -af ClusterId JobStatus",
        alive=r"(?m)^(\d+) [1267]\s*$",  # idle, running, transferring output or suspended
    ),
}


class Queue:
    """One scheduler, with one set of dask-jobqueue's keywords."""

    def __init__(self, kind: str, keywords: dict[str, Any]) -> None:
        self.kind = KINDS[kind]
        self._keywords = keywords
        self.sample = self._job("job", [])
        """A job that is never submitted. It tells the commands, cores and memory of all jobs."""

    def script(self, name: str, command: Sequence[str], output: Path) -> str:
        """The job script. Paths appear only in shell lines, where they can be quoted safely."""
        prologue = [
            f"exec >> {shlex.quote(str(output))} 2>&1",
            f"cd {shlex.quote(str(Path.cwd()))}",
            *self._keywords.get("job_script_prologue", []),
        ]
        line = f"exec {shlex.join(command)}"
        if self.kind.job_class is HTCondorJob:  # one quoted argument, with macros of its own
            line = line.replace("'", "''").replace('"', '""').replace("$", "$(DOLLAR)")
            prologue = [each.replace("$", "$(DOLLAR)") for each in prologue]
        # dask-jobqueue's own worker command, which quotes nothing, lies between the two marks.
        template = self._job(name, prologue).job_script()
        return re.sub("@BEGIN@.*@END@", lambda _: line, template)

    def submit(self, name: str, command: Sequence[str], logs: Path) -> str:
        """Gives the job's id. It is submitted from `logs`, where the scheduler's files then go."""
        file = logs / f"{name}.job"
        file.write_text(self.script(name, command, logs / f"{name}.log"))
        arguments = shlex.split(self.sample.submit_command)
        if getattr(self.sample, "use_stdin", False):
            result = _call(arguments, logs, stdin=file.read_text())
        else:
            result = _call([*arguments, file.name], logs)
        found = re.search(self.kind.submitted, result.stdout)
        if result.returncode or not found:
            output = (result.stderr + result.stdout).strip().replace("\n", "\n    ")
            raise ClusterError(f"{arguments[0]} refused the job in {file}. It said:\n    {output}")
        return found[1]

    def alive(self) -> set[str] | None:
        """Ids of the user's jobs that wait or run; None if the scheduler does not answer."""
        with suppress(ClusterError):
            command = [word.format(user=getpass.getuser()) for word in self.kind.listing.split()]
            result = _call(command)
            if result.returncode == 0 or "No unfinished job" in result.stderr:
                return set(re.findall(self.kind.alive, result.stdout))
        return None

    def cancel(self, ids: Iterable[str]) -> None:
        """If this fails, a job still ends by itself once it finds no Dask scheduler."""
        if ids := list(ids):
            try:
                _call([*shlex.split(self.sample.cancel_command), *ids])
            except ClusterError as error:
                log.warning("Job(s) %s may be left in the queue: %s", ", ".join(ids), error)

    def _job(self, name: str, prologue: list[str]) -> Any:
        ours = {
            "python": "@BEGIN@",
            "worker_extra_args": ["@END@"],
            "interface": "",  # one from Dask's configuration would be appended to the command
            "job_script_prologue": prologue,
        }
        keywords = {"job_name": "pta-campaign", **self._keywords, **ours}
        return self.kind.job_class(scheduler="", name=name, **keywords)


def _call(
    command: list[str], folder: Path | None = None, stdin: str = ""
) -> subprocess.CompletedProcess[str]:
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith(_DROPPED_VARIABLES)
    }
    try:
        return subprocess.run(
            command,
            cwd=folder,
            input=stdin,
            env=environment,
            capture_output=True,
            text=True,
            timeout=_TIMEOUT_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut it off between a job and its id
        )
    except FileNotFoundError:
        raise ClusterError(
            f"there is no {command[0]} here. Run this on the cluster's login node."
        ) from None
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{command[0]} gave no answer in {_TIMEOUT_SECONDS} s.") from None
