"""What a run says: on standard error, and in the folder's log."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

log = logging.getLogger("campaign")


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a progress bar or a notebook replaces it."""

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            print(record.getMessage(), file=sys.stderr, flush=True)


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk gets its one message from the store."""


@contextmanager
def speaking(quiet: bool) -> Iterator[None]:
    """Warnings are shown even when `quiet`."""
    before = log.level, log.propagate
    log.setLevel(logging.DEBUG)
    log.propagate = False
    try:
        with _attached(_StandardError(logging.WARNING if quiet else logging.INFO)):
            yield
    finally:
        log.setLevel(before[0])
        log.propagate = before[1]


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    path.parent.mkdir(exist_ok=True)
    handler = _LogFile(path, encoding="utf-8")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    with _attached(handler):
        try:
            yield
        except BaseException as error:
            log.debug("Stopped by %s: %s", type(error).__name__, error)
            raise


@contextmanager
def _attached(handler: logging.Handler) -> Iterator[None]:
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return (
        f"{seconds:.0f} s"
        if seconds >= 2
        else f"{seconds * 1000:.3g} ms"
        if seconds < 1
        else f"{seconds:.1f} s"
    )


def pace(rate: float | None, left: int) -> str:
    """Rate and time left, in words."""
    if not rate:
        return "no rate yet"
    return f"{rate:,.{0 if rate > 20 else 2}f} tasks/s" + (
        f", {duration(left / rate)} left" if left else ""
    )
