"""The clock behind `seconds`: this thread's CPU time, less what a worker does only once."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_excluded = threading.local()


def cpu_seconds() -> float:
    return time.thread_time() - getattr(_excluded, "seconds", 0.0)


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Stop `cpu_seconds`, for instance while a kernel is compiled."""
    start = cpu_seconds()
    try:
        yield
    finally:
        _excluded.seconds = time.thread_time() - start
