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
from tasks.signals import EVOLVING
from tasks.stages import Stage
from tasks.store.commits import undisturbed
from tasks.store.reader import STORE_NAME, Store

_SEARCH = "search"
_STAGES = {
    _SEARCH: ("the search and its nulls", 0.002),
    "left_out": ("each pulsar left out", 0.002),
    "noise": ("the noise with no source", 0.6),
    "posterior": ("Bayes factors and sky map", 1.8),
    "bayes_spectrum": ("Bayes factor against frequency", 0.27),
    "dropout": ("dropout factors", 0.03),
    "phase_shifts": ("coherence", 0.12),
    "upper_limits": ("limits and their maps", 0.4),
    "targets": ("targets", 0.2),
    "random_positions": ("the loudest, at its own and at random positions", 0.01),
}
"""What each is, and the CPU seconds of a task for each pulsar, in the standard model."""
_SECONDS_TO_START = 5
"""Of each stage, for its tables and its pooling."""
_USUAL_SAMPLES = 2000
_OVERHEAD_IN_SAMPLES = 600
_OVERHEAD_IN_PULSARS = 4
_WITHOUT_EVOLUTION = 0.3
_WITH_FIXED_RED_NOISE = 0.3
_WORKER_BYTES = 9e8


def in_words(draft: Draft, stages: Sequence[Stage], out: Path) -> str:
    plan = draft.plan
    left = undisturbed(out / STORE_NAME, lambda: _tasks_left(plan, stages, out))
    seconds = {
        name: _SECONDS_TO_START + count * _seconds_a_task(plan, name)
        for name, count in left.items()
        if count
    }
    rows = [
        [f"{_STAGES[name][0]} ({name})", f"{left[name]:,}", duration(own)]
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
    wanted = staging.with_those_of_the_search(plan, stages)
    if not (out / STORE_NAME).exists():
        return {_SEARCH: plan.tasks} | {each.name: each.scenario(plan).tasks for each in wanted}
    store = Store(out / STORE_NAME)
    done = sum(each["done"] for each in progress.counts(store.plan, store.status()).values())
    left = {each.name: staging.tasks_left(store, each) for each in wanted}
    return {_SEARCH: max(plan.tasks - done, 0)} | left


def _seconds_a_task(plan: Plan, name: str) -> float:
    seconds = _STAGES[name][1] * (len(plan.pulsars) + _OVERHEAD_IN_PULSARS)
    if name in (_SEARCH, "left_out"):
        return seconds
    seconds *= (plan.settings.samples + _OVERHEAD_IN_SAMPLES) / (
        _USUAL_SAMPLES + _OVERHEAD_IN_SAMPLES
    )
    if plan.assumed.signal != EVOLVING and name != "noise":
        seconds *= _WITHOUT_EVOLUTION
    return seconds if plan.assumed.fits_red_noise else seconds * _WITH_FIXED_RED_NOISE
