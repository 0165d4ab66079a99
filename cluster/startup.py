"""A quick start for the processes that are our own: the command, workers and assistants."""

import atexit
import gc

_ALLOCATIONS = 50_000
"""Between collections of the youngest objects. Python's own number is 700 or 2000."""


def collect_garbage_seldom() -> None:
    """Imports make a million objects that stay. Walking them again and again takes a quarter of
    the imports' time, and walking them at the exit half a second."""
    gc.set_threshold(_ALLOCATIONS)
    atexit.register(gc.freeze)
