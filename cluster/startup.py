"""A quick start for the processes that are our own: the command, workers and assistants."""

import atexit
import gc

_IMPORTED = 400_000
"""About so many objects are made by the imports, and stay."""
_ALLOCATIONS = 50_000
"""Between collections of the youngest objects. Python's own number is 700 or 2000."""


def collect_garbage_seldom() -> None:
    """Walking the imported objects again and again takes a quarter of the imports' time, and
    walking them at the exit half a second. So they are set aside, and never walked."""
    gc.set_threshold(_IMPORTED)
    gc.callbacks.append(_before_the_first_collection)
    atexit.register(gc.freeze)


def imports_are_done() -> None:
    """Set aside all that there is, and collect what comes later."""
    if gc.get_threshold()[0] == _IMPORTED:
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS)


def _before_the_first_collection(phase: str, about: dict[str, int]) -> None:
    imports_are_done()
