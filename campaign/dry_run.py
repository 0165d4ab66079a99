"""`--dry-run`: what a campaign would take. Nothing is written to its folder."""

import shutil
import statistics
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from campaign.arguments import CampaignLike, absolute
from campaign.messages import duration, log_to_stderr
from campaign.planning import drafting, limits
from campaign.planning.files import Overrides
from campaign.running import extend, folder, progress
from campaign.running.placement import PRELOAD, Placement
from campaign.terminal import table_text
from tasks.clock import cpu_seconds
from tasks.plan import Triple
from tasks.store.registry import layout_of
from tasks.trial import Trials

_DASK_SECONDS = 3e-3
"""CPU time that Dask adds to a task."""
_TIMED_SECONDS = 0.5


def estimate(campaign: CampaignLike, out: Path, overrides: Overrides, where: Placement) -> str:
    with log_to_stderr(quiet=False):
        out = absolute(out)
        searches = folder.search_folders(out, drafting.draft(campaign, overrides))
        tables = []
        for own, draft in searches.items():
            title = "Dry run: nothing is written."
            if own != out:
                title = f"And then the further search {own.name}:"
            tables.append(_table(title, draft, own, where))
    text = "\n\n".join(tables)
    if where.site is None:
        return text
    from cluster.batch import worker_command

    command = worker_command(where.site, "job-N", "tls://SCHEDULER", out / "logs", PRELOAD)
    script = where.site.queue.script("job-N", command, out / "logs" / "job-N.log")
    return f"{text}\n\nJob script:\n{script}"


def _table(title: str, draft: drafting.Draft, out: Path, where: Placement) -> str:
    """Tabulate the tasks of one search, with the time, disk and memory that they will take."""
    wanted = draft.plan
    done = {}
    if store := folder.stored_campaign(out, draft):
        wanted = extend.merge_plans(store.plan, wanted, status := store.status())
        done = {name: each["done"] for name, each in progress.counts(wanted, status).items()}
    draft = replace(draft, plan=wanted)
    trials = draft.trials()
    basis = draft.reduced.basis
    left = wanted.tasks - sum(done.values())
    with threadpool_limits(1):  # as in a worker
        each = _task_seconds(trials)
    variables = layout_of(wanted).variables.values()
    numbers = sum(len(draft.pulsars) if "pulsar" in each.dims else 1 for each in variables)
    disk = left * 8 * numbers + (0 if store else basis.modes.nbytes)
    free = shutil.disk_usage(next(path for path in (out, *out.parents) if path.exists())).free
    rows = [
        [s.name, *(f"{n:,}" for n in (s.realizations, s.restarts, s.tasks, done.get(s.name, 0)))]
        for s in wanted.scenarios
    ]
    memory = 4e8 + limits.table_bytes(draft.pulsars, basis.window)
    if not wanted.is_plain:
        memory += limits.posterior_bytes(wanted, basis.window)
    notes = [
        f"Tasks to run: {left:,}, of {duration(each)} each as timed here.",
        f"CPU time: about {duration(left * (each + _DASK_SECONDS / where.bundle))}.",
        f"Disk: about {_size(max(disk, 1e5))}, figures aside; {_size(free)} is free.",
        f"Memory: about {_size(memory)} for each worker.",
    ]
    if where.site and (needed := memory * where.site.processes) > where.site.memory:
        notes.append(f"Warning: a job's workers need {_size(needed)}. Raise the site's `memory`.")
    return table_text(title, ["scenario", "realizations", "restarts", "tasks", "done"], rows, notes)


def _task_seconds(trials: Trials) -> float:
    times: list[float] = []
    for scenario in {0, len(trials.plan.scenarios) - 1}:
        trials.run(Triple(scenario, 0, 0))  # a worker's first tasks load kernels and make tables
    while sum(times) < _TIMED_SECONDS and len(times) < 20:
        start = cpu_seconds()
        trials.run(Triple(len(times) % len(trials.plan.scenarios), 0, 0))
        times.append(cpu_seconds() - start)
    return statistics.median(times)


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:,.1f} MB"
