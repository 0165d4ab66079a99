"""What `analyze` and `target` will take, said before they start.

The figures are those of a laptop's core, and are good to a factor of two or so.
"""

from collections.abc import Sequence
from pathlib import Path

from campaign.messages import duration
from campaign.planning import limits
from campaign.planning.drafting import Draft
from campaign.running import progress, staging
from campaign.terminal import Table, tables_text
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.stages.search import Search
from tasks.stages.step import Stage
from tasks.store.commits import undisturbed
from tasks.store.reader import STORE_NAME, Store

_SECONDS_TO_START = 5
"""What each stage takes for its tables and its pooling."""
_OVERHEAD_IN_PULSARS = 4
_WORKER_BYTES = 9e8


def estimate(draft: Draft, asked: Sequence[Stage], out: Path) -> str:
    """Return a table of the tasks that are left, with their CPU time and memory."""
    plan = draft.plan
    stages = staging.required_stages(plan, [*staging.search_stages(plan), *asked])
    left = undisturbed(out / STORE_NAME, lambda: _tasks_left(plan, stages, out))
    costs = {Search.name: (Search.title, Search.cost)}
    costs |= {each.name: (each.title, each.cost * each.relative_cost(plan)) for each in stages}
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
    window = Window.of(draft.pulsars, plan.band)
    memory = _WORKER_BYTES + limits.table_bytes(draft.pulsars, window)
    memory += limits.posterior_bytes(plan, window)
    note = (
        f"In all about {duration(sum(seconds.values()))} of CPU time, which the workers share, and "
        f"{memory / 1e9:.1f} GB for each worker. A loud source takes several times as long, and "
        "a machine's first run a minute more. "
        "`report` shows what is finished at any time, and the same command resumes."
    )
    return tables_text([], [Table("What this will cost", ["stage", "tasks", "CPU"], rows, [note])])


def _tasks_left(plan: Plan, stages: Sequence[Stage], out: Path) -> dict[str, int]:
    if not (out / STORE_NAME).exists():
        return {Search.name: plan.tasks} | {each.name: each.scenario(plan).tasks for each in stages}
    store = Store(out / STORE_NAME)
    done = store.plan.tasks - progress.tasks_left(store) if staging.is_current(store, Search) else 0
    left = {each.name: staging.tasks_left(store, each) for each in stages}
    return {Search.name: max(plan.tasks - done, 0)} | left
