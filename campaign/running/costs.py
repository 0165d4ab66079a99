"""What a command will cost in time, memory and disk, said before it starts."""

import shutil
import statistics
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from campaign.arguments import CampaignLike, absolute
from campaign.messages import duration, log_to_stderr
from campaign.planning import drafting, limits
from campaign.planning.drafting import Draft
from campaign.planning.files import Overrides
from campaign.running import extend, folder, progress, staging
from campaign.running.placement import PRELOAD, Placement
from campaign.terminal import table_text
from tasks.clock import cpu_seconds
from tasks.plan import Plan, Triple
from tasks.reduction.window import Window
from tasks.stages.search import Search
from tasks.stages.step import Stage
from tasks.store.commits import read_consistently
from tasks.store.reader import STORE_NAME, Store
from tasks.store.registry import root_layout
from tasks.trial import Trials

_SECONDS_TO_START = 5
"""What each stage takes for its tables and its pooling."""
_OVERHEAD_IN_PULSARS = 4
_WORKER_BYTES = 9e8
_DASK_SECONDS = 3e-3
"""CPU time that Dask adds to a task."""
_TIMED_SECONDS = 0.5


def analysis_cost(draft: Draft, asked: Sequence[Stage], out: Path) -> str:
    """Return a table of the tasks that `analyze` or `target` has left, with their time and memory.

    The times are those of a laptop's core, and are good to a factor of two or so.
    """
    plan = draft.plan
    stages = staging.required_stages(plan, [*staging.search_stages(plan, draft.pulsars), *asked])
    left = read_consistently(out / STORE_NAME, lambda: _tasks_left(plan, stages, out))
    costs = {Search.name: (Search.title, Search.cost)}
    costs |= {
        each.name: (each.title, each.cost * each.relative_cost(plan.posterior_plan))
        for each in stages
    }
    pulsars = len(plan.pulsars) + _OVERHEAD_IN_PULSARS
    seconds = {
        name: _SECONDS_TO_START + count * costs[name][1] * pulsars
        for name, count in left.items()
        if count
    }
    rows = [
        [f"{costs[name][0]} ({name})", f"{left[name]:,}", duration(own)]
        for name, own in seconds.items()
    ]
    if not rows:
        return "No task is left to run."
    window = Window.from_pulsars(draft.pulsars, plan.band)
    memory = _WORKER_BYTES + limits.table_bytes(draft.pulsars, window)
    memory += limits.posterior_bytes(plan.posterior_plan, window)
    note = (
        f"In all about {duration(sum(seconds.values()))} of CPU time, which the workers share, and "
        f"{memory / 1e9:.1f} GB for each worker. A loud source takes several times as long, and "
        "a machine's first run a minute more. "
        "`report` shows what is finished at any time, and the same command resumes."
    )
    return table_text("What this will cost", ["stage", "tasks", "CPU"], rows, [note])


def _tasks_left(plan: Plan, stages: Sequence[Stage], out: Path) -> dict[str, int]:
    if not (out / STORE_NAME).exists():
        left = {each.name: each.scenario(plan.posterior_plan).tasks for each in stages}
        return {Search.name: plan.tasks} | left
    store = Store(out / STORE_NAME)
    done = store.plan.tasks - progress.tasks_left(store) if staging.is_current(store, Search) else 0
    left = {each.name: staging.tasks_left(store, each) for each in stages}
    return {Search.name: max(plan.tasks - done, 0)} | left


def dry_run(campaign: CampaignLike, out: Path, overrides: Overrides, where: Placement) -> str:
    """Return what a campaign would take, from a few tasks that are timed here. Write nothing."""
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
        if staging.is_current(store, Search):
            done = {name: each["done"] for name, each in progress.counts(wanted, status).items()}
    draft = replace(draft, plan=wanted)
    trials = draft.trials()
    basis = draft.reduced.basis
    left = wanted.tasks - sum(done.values())
    with threadpool_limits(1):  # as in a worker
        each = _task_seconds(trials)
    variables = root_layout(wanted).variables.values()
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
