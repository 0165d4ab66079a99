"""What the commands that run tasks share: their flags, and what they print at the end."""

import functools
import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from campaign.cli import summary
from campaign.cli.options import Bundle, add_flags
from campaign.running.placement import PRELOAD
from cluster.resources import granted_cpus
from cluster.worker_processes import start_early
from tasks.errors import RunError


@dataclass(frozen=True)
class RunFlags:
    """Each is a keyword of the command's function in `campaign`."""

    workers: Annotated[
        int | None, Option(metavar="N", help="Local processes. Default: one for each CPU.")
    ] = None
    cluster: Annotated[
        Path | None,
        Option(metavar="FILE", help="Run the workers as batch jobs, as this site file says."),
    ] = None
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Join a running Dask cluster.")
    ] = None
    bundle: Bundle = 1
    submit: Annotated[
        bool, Option("--submit", help="Make the driver a job of --cluster too, and return at once.")
    ] = False
    report: Annotated[bool, Option(help="Write report.html at the end.")] = True


def runs_tasks(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the `RunFlags`, which it receives together as `flags`."""

    @functools.wraps(command)
    def start_workers_and_run(*arguments: Any, flags: RunFlags, **keywords: Any) -> None:
        """The driver keeps one core to itself, so that it refuses bad input without delay."""
        is_local = flags.cluster is None and flags.scheduler is None
        count = granted_cpus() - 1 if is_local else 0
        with start_early(min(count, flags.workers or count), PRELOAD):
            command(*arguments, flags=flags, **keywords)

    return add_flags(start_workers_and_run, "flags", RunFlags)


def work(
    start: Callable[..., Any],
    folder: Path,
    flags: RunFlags,
    show: Callable[[Path], None] | None = None,
) -> None:
    """Call `start` with the flags, and `show` the results, even if some tasks failed."""
    from campaign.driver import TasksFailed

    if flags.submit:
        job, log = start(**vars(flags))
        print(f"Submitted job {job}\nLog: {log}")
        print(f"Follow it with: pta-campaign status {shlex.quote(str(folder))}")
        return
    failure = None
    try:
        start(**vars(flags))
    except TasksFailed as error:
        failure = error
    except KeyboardInterrupt:
        again = shlex.join(["pta-campaign", *sys.argv[1:]])
        raise RunError(
            f"interrupted. Finished work is kept. To go on, run the same again:\n    {again}"
        ) from None
    (show or summary.command)(folder)
    if flags.report:
        print(f"\nReport: {folder / 'report.html'}")
    elif (folder / "report.html").exists():
        print("report.html is of an earlier run; `report` writes it again.", file=sys.stderr)
    if failure:
        raise failure
