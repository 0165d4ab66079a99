"""How far a campaign has come, read from its folder during a run or after."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from campaign.docstrings import describe_parameters
from campaign.messages import pace
from campaign.running import driver_job, failures, lock
from campaign.stores import Results, find_store, further_names, further_stores
from campaign.terminal import table_text
from tasks.plan import Plan
from tasks.store.commits import read_consistently
from tasks.store.reader import Store
from tasks.store.registry import DONE, FAILED

LAST_RUN = "logs/last-run.json"
_FAILURES_SHOWN = 5


@describe_parameters
def status(results: Results) -> dict[str, Any]:
    """Say how far a campaign has come, during a run or after it.

    Returns
    -------
    dict
        `state` is "queued", "running", "stopped", "finished", "failed" (all tasks were tried, and
        some failed) or "unknown" (the batch scheduler does not say what became of the driver's job;
        `doubt` has the cause). `tasks`, `done` and `failed` are totals, `rate` is in tasks a
        second, and `seconds_left` follows from it. `scenarios`, `stages` and `compare` have the
        same counts for each scenario, each later stage and each further search. `failures` lists
        those.

    Examples
    --------
    >>> campaign.status("runs/paper")["state"]
    'finished'
    """
    path = find_store(results).path
    folder = path.parent
    driver = lock.holder(folder)
    is_running = driver is not None and driver.alive  # first, or a run that ends now seems stopped
    store, scenarios, stages, failed = read_consistently(path, partial(_tally, path))
    under_way = [each for each in stages.values() if not each["finished"]]
    further = {name: status(own) for name, own in further_stores(store).items()}
    failed += [entry for each in further.values() for entry in each["failures"]]
    counted = [*scenarios.values(), *under_way, *further.values()]
    total = {key: sum(each[key] for each in counted) for key in ("tasks", "done", "failed")}
    left = total["tasks"] - total["done"] - total["failed"]
    to_pool = any(not each["failed"] for each in under_way)
    ended = [name for name, each in further.items() if each["state"] in ("finished", "failed")]
    to_compare = ended != further_names(store)
    lacks_summary = store.plan.has_search and "summary" not in store.nodes
    unfinished = left or to_pool or to_compare or lacks_summary
    if any(0 < each["failed"] == each["tasks"] - each["done"] for each in under_way):
        unfinished = False  # the stages that need this one cannot start
    who = rate = None
    doubt = ""
    if driver and is_running:
        state, who, rate = "running", str(driver), driver.about.get("rate")
    elif unfinished and (found := driver_job.driver_job(folder)):
        state = "unknown" if found.doubt else "queued"
        who = f"batch job {found.job}"
        doubt = found.doubt
    else:
        state = "stopped" if unfinished else "failed" if total["failed"] else "finished"
        with suppress(OSError, ValueError):
            rate = json.loads((folder / LAST_RUN).read_text())["rate"]
    for each in further.values():
        if each["done"] < each["tasks"] and (each["state"] == "running" or each["rate"]):
            rate = each["rate"]  # a further search has its own pace
    return {
        "state": state,
        "driver": who,
        "doubt": doubt,
        **total,
        "rate": rate,
        "seconds_left": left / rate if rate else None,
        "scenarios": scenarios,
        "stages": stages,
        "compare": further,
        "failures": failed,
    }


class _Tally(NamedTuple):
    store: Store
    scenarios: dict[str, dict[str, int]]
    stages: dict[str, dict[str, int]]
    failures: list[dict[str, Any]]


def _tally(path: Path) -> _Tally:
    store = Store(path)
    codes = store.status()
    scenarios = counts(store.plan, codes)
    failed = failures.unresolved(path.parent, store.plan, codes)
    stages = {}
    for name, stage_store in store.stages().items():
        codes = stage_store.status()
        (own,) = counts(stage_store.plan, codes).values()
        stages[name] = own | {"finished": store.has_pooled(stage_store)}
        failed += failures.unresolved(path.parent, stage_store.plan, codes)
    return _Tally(store, scenarios, stages, failed)


def status_text(status: dict[str, Any]) -> str:
    left = status["tasks"] - status["done"] - status["failed"]
    state = {
        "running": f"Running ({status['driver']})",
        "queued": f"Queued ({status['driver']})",
        "unknown": f"Not running, but perhaps queued ({status['driver']})",
        "stopped": "Stopped before its end; the same command resumes it",
        "failed": "Ended with failures; the same command tries them again",
        "finished": "Finished",
    }[status["state"]]
    under_way = {name: each for name, each in status["stages"].items() if not each["finished"]}
    under_way |= {f"compare.{name}": each for name, each in status["compare"].items()}
    rows = [
        [name, *(f"{each[key]:,}" for key in ("done", "tasks", "failed"))]
        for name, each in [*status["scenarios"].items(), *under_way.items(), ("all", status)]
    ]
    if status["state"] == "running" and not (left and status["rate"]):
        doing = "no task has ended yet; see logs/run.log" if left else "summarizing and reporting"
    else:
        doing = pace(status["rate"], left)
    title = f"{state}: {doing}."
    # The rows are no `Table`, since importing astropy would add 0.5 s to the 1.1 s of `status`.
    lines = [table_text(title, ["scenario", "done", "tasks", "failed"], rows)]
    if status["doubt"]:
        lines.append(f"The queue could not be read: {status['doubt']}")
    for entry in status["failures"][:_FAILURES_SHOWN]:
        lines.append(f"Failed: {failures.one_line(entry)}\n    {entry['reproduce']}")
    if status["failures"]:
        lines.append("Every failure is in logs/failures.jsonl, with its traceback.")
    return "\n".join(lines)


def tasks_left(store: Store) -> int:
    """Count the tasks that are not done, the failed ones included."""
    done = sum(each["done"] for each in counts(store.plan, store.status()).values())
    return store.plan.tasks - done


def counts(plan: Plan, codes: np.ndarray) -> dict[str, dict[str, int]]:
    """Count each scenario's tasks: planned, done, failed. `codes` may be of a smaller plan."""
    result = {}
    for index, scenario in enumerate(plan.scenarios):
        planned = scenario.planned()[: codes.shape[1], : codes.shape[2]]
        own = (
            codes[index, : planned.shape[0], : planned.shape[1]][planned]
            if index < len(codes)
            else np.zeros(0)
        )
        result[scenario.name] = {
            "tasks": scenario.tasks,
            "done": int(np.sum(own == DONE)),
            "failed": int(np.sum(own == FAILED)),
        }
    return result
