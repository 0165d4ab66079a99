"""Ctrl-C, SIGTERM and the alarm become KeyboardInterrupt, except in steps that must finish."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make the signals raise KeyboardInterrupt, unless they are handled or ignored (nohup)."""

    def stop(number: int, _: FrameType | None) -> None:
        raise KeyboardInterrupt(signal.Signals(number).name)

    unhandled = [each for each in _SIGNALS if signal.getsignal(each) == signal.SIG_DFL]
    with _install_handler(unhandled, stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back the signals that have a Python handler until the block has ended."""
    held: list[int] = []
    handled = [each for each in _SIGNALS if callable(signal.getsignal(each))]
    with _install_handler(handled, lambda number, _: held.append(number)):
        yield
    if held:
        signal.raise_signal(held[0])


@contextmanager
def _install_handler(
    signals: list[signal.Signals], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    """Install `handler` for the block. Python allows that in the main thread only."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        before = {each: signal.signal(each, handler) for each in signals}
    try:
        yield
    finally:
        for each, previous in before.items():
            signal.signal(each, previous)
