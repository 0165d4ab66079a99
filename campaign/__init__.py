"""Detect and locate continuous gravitational waves in pulsar timing array data.

import campaign

results = campaign.run("paper", "runs/paper")
results = campaign.open("runs/paper")
"""

import importlib.util
import sys
from pathlib import Path

import lazy_loader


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

from tasks import __version__ as __version__  # noqa: E402
from tasks.errors import InputError, RunError  # noqa: E402

# The stub's names are imported when they are first used, so that `pta-campaign --help` is quick.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
__all__ += ["InputError", "RunError"]


def __dir__() -> list[str]:
    return __all__
