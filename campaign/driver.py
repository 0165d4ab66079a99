"""What every command that runs tasks does: claim the folder, run or submit, and conclude."""

from collections.abc import Callable, Sequence
from pathlib import Path

import xarray as xr

from campaign.api.open import open as open_results
from campaign.messages import log
from campaign.running import driver_job, failures, folder, runner
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement
from campaign.stores import further_stores
from cluster.resources import return_freed_memory
from tasks.errors import RunError
from tasks.stages import SEARCH_GROUPS, due_steps
from tasks.store.reader import Store
from tasks.store.writer import Writer


class TasksFailed(RunError):
    """The run came to its end, and has a summary, but some of its tasks failed."""


def drive(
    out: Path,
    prepare: Callable[[], Writer],
    where: Placement,
    report: bool,
    quiet: bool,
    stages: Sequence[str] = (),
) -> xr.Dataset | Submitted:
    """Do a command's work, and return the group of the last of `stages`, or else the results.

    `prepare` brings the store in line with what is asked. It runs here even if the rest is
    submitted, so that bad input is heard of at once.
    """
    if where.submit:
        driver_job.refuse_a_second(out)
    else:
        where.reach()
    with where.start_workers(), folder.claim(out) as lock:
        writer = prepare()
        if not where.submit:
            return_freed_memory()
            runner.complete(writer, lock, where, quiet, stages)
            further = _complete_further(writer.store, where, quiet)
            _conclude(writer.store, further, stages, report)
            return open_results(writer.path, stages[-1] if stages else None)
        driver_job.keep_site_file(out, where)
    return driver_job.enqueue(out, where, stages, report)


def _complete_further(store: Store, where: Placement, quiet: bool) -> list[Store]:
    """Run the campaign's further searches, one after another."""
    stores = []
    for name, path in further_stores(store).items():
        log.info("The further search %s:", name)
        with folder.claim(path.parent) as lock:
            writer = folder.reopen_store(path.parent)
            runner.complete(writer, lock, where, quiet)
        stores.append(writer.store)
    return stores


def _conclude(store: Store, further: Sequence[Store], stages: Sequence[str], report: bool) -> None:
    """Write the files that go beside the store, and raise if tasks failed."""
    out = store.path.parent
    present = store.stages()
    stage_stores = [present[step.name] for step in due_steps(stages) if step.name in present]
    if set(present) - set(SEARCH_GROUPS):
        from campaign.report.exports import write_exports

        write_exports(store)
    if "noise" in store.groups:
        from campaign.report.noise_file import write_noise_file

        write_noise_file(store)
    if report:
        from campaign.report.writing import write_report

        log.info("Writing the report.")
        write_report(store.path)
    logged_in = [(out, each) for each in (store, *stage_stores)]
    logged_in += [(each.path.parent, each) for each in further]
    standing = [
        (own, entry)
        for own, each in logged_in
        for entry in failures.unresolved(own, each.plan, each.status())
    ]
    if standing:
        own, first = standing[0]
        raise TasksFailed(
            f"{len(standing):,} task(s) failed and are left out; the rest is stored. The first:\n"
            f"    {failures.one_line(first)}\n"
            f"To repeat it in Python: {first['reproduce']}\n"
            f"Tracebacks are in {failures.log_path(own)}. The same command tries them again."
        )
