"""Failed tasks: kept in `logs/failures.jsonl`, with the traceback and a call that repeats them."""

import json
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from tasks.plan import Plan, Triple
from tasks.store.registry import FAILED


def log_path(folder: Path) -> Path:
    return folder / "logs" / "failures.jsonl"


def note(folder: Path, plan: Plan, triple: Triple, error: BaseException) -> dict[str, Any]:
    name = plan.scenarios[triple.scenario].name
    entry = {
        **triple._asdict(),
        "scenario": name,
        "error": f"{type(error).__name__}: {error}",
        "traceback": "".join(traceback.format_exception(error)),
        "reproduce": (
            f"campaign.reproduce({str(folder)!r}, {name!r}, {triple.realization}, {triple.restart})"
        ),
    }
    with log_path(folder).open("a", encoding="utf-8") as file:
        file.write(json.dumps(entry) + "\n")
    return entry


def unresolved(folder: Path, plan: Plan, status: np.ndarray) -> list[dict[str, Any]]:
    """The latest entry of each task that has not succeeded since."""
    index = {scenario.name: i for i, scenario in enumerate(plan.scenarios)}
    latest = {}
    with suppress(FileNotFoundError), log_path(folder).open(encoding="utf-8") as file:
        for line in file:
            with suppress(ValueError, KeyError, IndexError):  # a line cut off by a kill
                entry = json.loads(line)
                cell = index[entry["scenario"]], entry["realization"], entry["restart"]
                if status[cell] == FAILED:
                    latest[cell] = entry
    return list(latest.values())


def one_line(entry: dict[str, Any]) -> str:
    return "{scenario}, realization {realization}, restart {restart}: {error}".format(**entry)
