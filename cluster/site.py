"""A site file: which batch scheduler, how many jobs, and dask-jobqueue's keywords for them."""

import difflib
import inspect
import math
import re
import sys
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
from dask.utils import parse_bytes, parse_timedelta

from cluster.exceptions import SiteError
from cluster.schedulers import KINDS, Queue


class Key(NamedTuple):
    type: Any
    description: str


_OWN_KEYS = {
    "kind": Key(str, 'The scheduler: "slurm", "pbs", "sge", "lsf" or "htcondor".'),
    "jobs": Key(
        int | list,
        "The number of worker jobs. A range like `[2, 20]` asks for a worker for each 30 s of work "
        "that is left.",
    ),
    "tls": Key(bool, "`false` turns encryption and authentication off."),
    "driver": Key(
        dict, "A table of the keys that differ for the driver's job, which has one core."
    ),
    "python": Key(
        str,
        "The path of the nodes' Python, by default the driver's. For a container, give a script "
        "that wraps it.",
    ),
    "processes": Key(
        int, "The workers in each job. By default, one for each core that is granted."
    ),
    "interface": Key(
        str, "The network between driver and nodes. By default, that of the driver's host name."
    ),
    "scheduler_options": Key(
        dict, "`{ host, port, interface }` of the driver, if they differ from the nodes'."
    ),
    "local_directory": Key(
        str, "The workers' scratch folder. `$TMPDIR` and `~` are resolved on the node."
    ),
    "death_timeout": Key(
        int | float | str, "The seconds that a new worker waits for the scheduler. By default 60."
    ),
}
"""Read here, and not passed on to dask-jobqueue."""
KEYS = _OWN_KEYS | {
    "cores": Key(int, "The cores of each job."),
    "memory": Key(str, 'The memory of each job, like "16 GB".'),
    "walltime": Key(str, "The time limit of each job, as the scheduler writes it."),
    "job_script_prologue": Key(
        list, "Shell lines that each job runs first, such as `module load`."
    ),
}
_NOT_OFFERED = {
    **dict.fromkeys(("security", "protocol"), "TLS is on unless `tls = false`"),
    **dict.fromkeys(
        ("nanny", "worker_command", "worker_extra_args", "extra"), "the run starts its own workers"
    ),
    **dict.fromkeys(("n_workers", "scheduler", "name"), "`jobs` and `job_name` set the jobs"),
    "log_directory": "logs are kept in the campaign's folder, under logs/",
    "partition": "use `queue`",
    "env_extra": "use `job_script_prologue`",
    "job_extra": "use `job_extra_directives`",
    "header_skip": "use `job_directives_skip`",
}
"""dask-jobqueue's keywords that a site file may not set, each with the reason or the remedy."""
_LEAST_MEMORY_BYTES = 10**8

_WALLTIME = re.compile(r"(?:(?P<days>\d+)-)?(?P<clock>\d+(?::\d+){0,2})")
_MINUTE = 60
_HOUR = 3600
_DAY = 86400
_FIELD_SECONDS = {
    "slurm": [(_MINUTE,), (_MINUTE, 1), (_HOUR, _MINUTE, 1)],
    "pbs": [(1,), (_MINUTE, 1), (_HOUR, _MINUTE, 1)],
    "sge": [(1,), (_HOUR, _MINUTE, 1)],
    "lsf": [(_MINUTE,), (_HOUR, _MINUTE)],
}
"""The forms of wall time that each scheduler takes, as the units of the fields between colons."""
_FIELD_SECONDS_AFTER_DAYS = {"slurm": [(_HOUR,), (_HOUR, _MINUTE), (_HOUR, _MINUTE, 1)]}
_SHORTEST_MARGIN_SECONDS = 15
_LONGEST_MARGIN_SECONDS = 300


@dataclass(frozen=True)
class Site:
    table: dict[str, Any]
    """The file as it was read."""
    queue: Queue
    jobs: tuple[int, int]
    """The fewest and the most."""
    lifetime: float
    """Seconds after which a job stops by itself: a margin short of its wall time."""

    @classmethod
    def from_table(cls, table: dict[str, Any], origin: str) -> "Site":
        """Check a file's `table`, and return its site. Errors begin with `origin`."""
        try:
            _check_keys(table)
            keywords = {key: value for key, value in table.items() if key not in _OWN_KEYS}
            queue = Queue(table["kind"], keywords)
            parse_timedelta(table.get("death_timeout", 60))  # raises if it is no duration
            site = cls(table, queue, _job_range(table.get("jobs", 1)), _lifetime(table))
            if "driver" in table:
                site.for_driver()  # raises if that table is wrong
        except (ValueError, TypeError, KeyError) as error:
            raise SiteError(f"{origin}: {error}") from None
        return site

    def for_driver(self) -> "Site":
        """Return the site of the driver's job: one core, unless `[driver]` says otherwise."""
        sizes = ("job_cpu", "ncpus", "job_mem", "mem")  # these outrank cores and memory
        table = {key: value for key, value in self.table.items() if key not in ("driver", *sizes)}
        own = {"cores": 1, "processes": 1, "job_name": "pta-driver", **self.table.get("driver", {})}
        return Site.from_table(table | own, "[driver]")

    @property
    def python(self) -> str:
        return self.table.get("python", sys.executable)

    @property
    def processes(self) -> int:
        return self.table.get("processes", self.queue.sample.worker_cores)

    @property
    def memory(self) -> int:
        return self.queue.sample.worker_memory


def _check_keys(table: dict[str, Any]) -> None:
    if not isinstance(kind := table.get("kind"), str) or kind not in KINDS:
        raise ValueError(f"kind = {kind!r} is not a scheduler. Choose from {', '.join(KINDS)}.")
    known = _known_keys(kind)
    for key, value in table.items():
        if key in _NOT_OFFERED:
            raise ValueError(f"{key} cannot be set: {_NOT_OFFERED[key]}.")
        if key not in known:
            nearest = difflib.get_close_matches(key, known, n=1, cutoff=0)[0]
            raise ValueError(f"{key} is not a key for {kind}. Did you mean {nearest}?")
        _check_value(key, value)
    if "memory" in table and parse_bytes(table["memory"]) < _LEAST_MEMORY_BYTES:
        raise ValueError(f'memory = "{table["memory"]}" is too little. Write it like "4 GB".')
    if unknown := set(table.get("scheduler_options", {})) - {"host", "port", "interface"}:
        raise ValueError(f"scheduler_options takes host, port and interface, not {unknown.pop()}.")


def _known_keys(kind: str) -> set[str]:
    """Return our own keys, and the keywords of dask-jobqueue's job class and of its base class."""
    known = set(_OWN_KEYS)
    for job_class in KINDS[kind].job_class.__mro__[:2]:
        known.update(inspect.signature(job_class.__init__).parameters)
    return known - {"self", "base_class_kwargs", *_NOT_OFFERED}


def _check_value(key: str, value: Any) -> None:
    if key in KEYS and not isinstance(value, KEYS[key].type):
        raise ValueError(f"{key} = {value!r} is of the wrong type. See the example site file.")
    if key in ("cores", "processes") and value < 1:
        raise ValueError(f"{key} = {value} must be at least 1.")
    if isinstance(value, str) and "\n" in value:
        raise ValueError(f"{key} must be one line.")


def _job_range(jobs: Any) -> tuple[int, int]:
    bounds = [jobs, jobs] if isinstance(jobs, int) else jobs
    match bounds:
        case [int(fewest), int(most)] if 0 <= fewest <= most and most > 0:
            return max(fewest, 1), most
    raise ValueError(f"jobs = {jobs} must be a positive number, or a range such as [2, 10].")


def _lifetime(table: dict[str, Any]) -> float:
    """Return the wall time less a margin: a tenth of it within fixed limits, and at most half."""
    default = dask.config.get(f"jobqueue.{table['kind']}.walltime", None)
    walltime = table.get("walltime", default)
    if walltime is None:
        return math.inf
    seconds = walltime_seconds(table["kind"], str(walltime))
    margin = min(max(seconds / 10, _SHORTEST_MARGIN_SECONDS), _LONGEST_MARGIN_SECONDS)
    return seconds - min(margin, seconds / 2)


def walltime_seconds(kind: str, text: str) -> float:
    """Read a time as the scheduler does: "10:30" is 10½ minutes to Slurm, but hours to LSF."""
    if kind not in _FIELD_SECONDS:
        raise ValueError(f"jobs of {kind} have no wall time. Remove walltime.")
    if found := _WALLTIME.fullmatch(text.strip()):
        fields = [int(field) for field in found["clock"].split(":")]
        forms = _FIELD_SECONDS_AFTER_DAYS.get(kind, []) if found["days"] else _FIELD_SECONDS[kind]
        for units in forms:
            if len(units) == len(fields):
                seconds = _DAY * int(found["days"] or 0)
                seconds += sum(field * unit for field, unit in zip(fields, units, strict=True))
                return float(seconds) or math.inf  # zero means no limit
    example = "02:00" if kind == "lsf" else "02:00:00"
    raise ValueError(f'walltime = "{text}" is not a time for {kind}. Two hours is "{example}".')
