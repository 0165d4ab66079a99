"""Statistics that fail, for `statistic = "faulty:ALWAYS"` and so on."""

import os
import time

from tasks.search import Statistic

ALWAYS = Statistic("faulty", "x", ())
calls = []


def search(tabulator, data, settings, rng):
    """The environment variable FAULT says how to fail."""
    fault, loud = os.environ.get("FAULT", "always"), (data**2).sum() > 5000
    calls.append(loud)
    if fault == "always" or (fault == "loud" and loud) or (fault == "once" and len(calls) == 1):
        raise ZeroDivisionError("<b>no good</b>")
    time.sleep({"slow": 0.1, "slower": 0.2}.get(fault, 0))
    return {"statistic": float("nan") if fault == "nan" else (data**2).sum()}


def fitness(tabulator, data, source):
    return 0.0
