"""Detect and locate continuous gravitational waves in pulsar timing array data.

    import campaign

    results = campaign.run("paper", "runs/paper")
    results = campaign.open("runs/paper")

Names are imported when they are first used, so that `pta-campaign --help` is quick. Editors and
type checkers read `__init__.pyi` instead, which `make reference` writes.
"""

import importlib
import importlib.util
import sys
from pathlib import Path
from typing import Any

_HOMES = {
    "run": "campaign.api.run",
    "refine": "campaign.api.run",
    "inspect": "campaign.api.inspect",
    "simulate": "campaign.api.simulate",
    "analyze": "campaign.api.analyze",
    "target": "campaign.api.analyze",
    "search": "campaign.api.search",
    "skymap": "campaign.api.search",
    "upper_limits": "campaign.api.search",
    "open": "campaign.api.open",
    "summary": "campaign.api.open",
    "residuals": "campaign.results",
    "reproduce": "campaign.results",
    "status": "campaign.running.progress",
    "write_report": "campaign.report.writing",
    "compare": "campaign.api.compare",
    "figures": "campaign.figures",
    "Submitted": "campaign.running.driver_job",
    "InputError": "tasks.errors",
    "RunError": "tasks.errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("tasks").__version__
    if name not in _HOMES:
        raise AttributeError(f"module 'campaign' has no attribute {name!r}")
    module = importlib.import_module(_HOMES[name])
    return module if name == "figures" else getattr(module, name)


def __dir__() -> list[str]:
    return __all__


def _refuse_namesakes() -> None:
    """`tasks` and `cluster` are common words, and a user's own file of that name comes first."""
    for name in ("tasks", "cluster"):
        loaded = sys.modules.get(name)
        found = getattr(loaded, "__file__", None) or getattr(
            importlib.util.find_spec(name), "origin", None
        )
        if found and Path(found).resolve().parent != Path(__file__).resolve().parents[1] / name:
            raise ImportError(
                f"{found} hides the package `{name}` of pta-campaign. Rename it, start Python in "
                "another folder or with -P, or use the pta-campaign command."
            )


_refuse_namesakes()
