"""What a run says: on standard error, and in the folder's log."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

log = logging.getLogger("campaign")


class _StandardError(logging.Handler):
    """This handler finds the stream each time, since a progress bar or a notebook replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(record.getMessage(), file=sys.stderr, flush=True)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Stay silent: if the disk is full, the store reports that once."""


@contextmanager
def log_to_stderr(quiet: bool) -> Iterator[None]:
    """Print the log on standard error during the block. If `quiet`, print only warnings."""
    level_before = log.level
    propagate_before = log.propagate
    log.setLevel(logging.DEBUG)
    log.propagate = False
    try:
        with _use_handler(_StandardError(logging.WARNING if quiet else logging.INFO)):
            yield
    finally:
        log.setLevel(level_before)
        log.propagate = propagate_before


@contextmanager
def log_to_file(path: Path) -> Iterator[None]:
    """Copy the log to a file during the block, with the exception that ends it, if any."""
    path.parent.mkdir(exist_ok=True)
    handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    with _use_handler(handler):
        try:
            yield
        except BaseException as error:
            log.debug("Stopped by %s: %s", type(error).__name__, error)
            raise


@contextmanager
def _use_handler(handler: logging.Handler) -> Iterator[None]:
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def duration(seconds: float) -> str:
    """Word a time in the largest unit of which it has two, or below a second in milliseconds."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    if seconds >= 2:
        return f"{seconds:.0f} s"
    if seconds < 1:
        return f"{seconds * 1000:.3g} ms"
    return f"{seconds:.1f} s"


def pace(rate: float | None, left: int) -> str:
    """Word the rate in tasks a second, and the time that the tasks `left` will take."""
    if not rate:
        return "no rate yet" if left else "too soon to give a rate"
    decimals = 0 if rate > 20 else 2
    text = f"{rate:,.{decimals}f} tasks/s"
    if left:
        text += f", {duration(left / rate)} left"
    return text
