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
    """Finds the job's id in what the submit command prints. A site may print a banner too, so it
    matches whole lines."""
    listing: str
    """Lists a user's jobs."""
    alive: str
    """Finds in that listing the ids of the jobs that wait or run."""


KINDS = {
    "slurm": Kind(
        job_class=SLURMJob,
        submitted=r"(?m)^(?:Submitted batch job )?(\d+)(?: on cluster \S+|;\S+)?\s*$",
        listing="squeue --all -h -o %i -u {user}",
        alive=r"(?m)^\s*(\d+)\s*$",
    ),
    "pbs": Kind(
        job_class=PBSJob,
        submitted=r"(?m)^(\d+)(?:\.\S+)?\s*$",
        listing="qstat -u {user}",
        alive=r"(?m)^(\d+)\S*\s.*\s[^CF\s]\s+\S+\s*$",  # any state but Completed or Finished
    ),
    "sge": Kind(
        job_class=SGEJob,
        submitted=r"(?m)^(?:Your job )?(\d+)(?: \(.*\) has been submitted)?\s*$",
        listing="qstat -u {user}",
        alive=r"(?m)^\s*(\d+)\s+[-.\d]+\s+\S+\s+\S+\s+[^E\s]",  # any state but Error
    ),
    "lsf": Kind(
        job_class=LSFJob,
        submitted=r"(?m)^Job <(\d+)> is submitted",
        listing="bjobs -u {user}",
        alive=r"(?m)^(\d+)\s.*\b(?:PEND|PROV|WAIT|RUN|[PUS]SUSP|UNKWN)\b",
    ),
    "htcondor": Kind(
        job_class=HTCondorJob,
        submitted=r"job\(s\) submitted to cluster (\d+)",
        listing="condor_q {user} -af ClusterId JobStatus",
        alive=r"(?m)^(\d+) [1267]\s*$",  # idle, running, transferring output or suspended
    ),
}
APPEARING_SECONDS = 180
"""A listing may lag behind. A new job that it has never shown is taken to wait for so long."""


class Queue:
    """One scheduler, with one set of dask-jobqueue's keywords."""

    def __init__(self, kind: str, keywords: dict[str, Any]) -> None:
        self.kind = KINDS[kind]
        self._keywords = keywords
        self.sample = self._job("job", [])
        """A job that is never submitted. It tells the commands, cores and memory of all jobs."""

    def script(self, name: str, command: Sequence[str], output: Path) -> str:
        """Return the job script. Paths appear only in shell lines, where they can be quoted."""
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
        if self.kind.job_class is LSFJob and not re.search(r"(?m)^#BSUB\s+-oo?\s", template):
            # A job with no output file sends its owner mail.
            template = template.replace("#BSUB", "#BSUB -o lsf-%J.out\n#BSUB", 1)
        return re.sub("@BEGIN@.*@END@", lambda _: line, template)

    def submit(self, name: str, command: Sequence[str], logs: Path) -> str:
        """Submit a job from `logs`, where the scheduler's files then go, and return its id."""
        if self.kind.job_class is SGEJob and "$" in str(logs):
            raise ClusterError(
                f"Grid Engine takes the $ in {logs} for a variable, and its jobs then cannot "
                "start. Choose a folder without one."
            )
        file = logs / f"{name}.job"
        output = logs / f"{name}.log"
        output.touch(0o600)  # a driver prints its dashboard's token there
        with suppress(PermissionError):  # the file system keeps no permissions
            output.chmod(0o600)
        script = self.script(name, command, output)
        file.write_bytes(os.fsencode(script))  # the working folder's name may be any bytes
        arguments = shlex.split(self.sample.submit_command)
        if getattr(self.sample, "use_stdin", False):
            result = _call(arguments, logs, stdin=script)
        else:
            result = _call([*arguments, file.name], logs)
        found = list(re.finditer(self.kind.submitted, result.stdout))
        if result.returncode or not found:
            raise ClusterError(f"{arguments[0]} refused the job in {file}. {_quote_output(result)}")
        # A bare number may be a banner's, so a line with the scheduler's own words is preferred.
        return max(reversed(found), key=lambda line: not line[0].strip().isdecimal())[1]

    def alive(self) -> set[str]:
        """Return the ids of the user's jobs that wait or run, or raise `ClusterError`."""
        command = [word.format(user=getpass.getuser()) for word in self.kind.listing.split()]
        result = _call(command)
        if result.returncode and "No unfinished job" not in result.stderr:
            raise ClusterError(f"{command[0]} failed. {_quote_output(result)}")
        return set(re.findall(self.kind.alive, result.stdout))

    def cancel(self, ids: Iterable[str]) -> None:
        """Cancel jobs. If that fails, each still ends once it finds no Dask scheduler."""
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


def _quote_output(result: subprocess.CompletedProcess[str]) -> str:
    output = os.fsencode(result.stderr + result.stdout).decode(errors="replace")
    return "It said:\n    " + output.strip().replace("\n", "\n    ")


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
            errors="surrogateescape",
            timeout=_TIMEOUT_SECONDS,
            start_new_session=True,  # Ctrl-C must not cut it off between a job and its id
        )
    except FileNotFoundError:
        raise ClusterError(
            f"there is no {command[0]} here. Run this on the cluster's login node."
        ) from None
    except OSError as error:
        raise ClusterError(f"{command[0]} cannot be run: {error.strerror}.") from None
    except subprocess.TimeoutExpired:
        raise ClusterError(f"{command[0]} gave no answer in {_TIMEOUT_SECONDS} s.") from None
