"""What can go wrong with a cluster. Each error carries one message for the user."""

from pathlib import Path


class SiteError(ValueError):
    """The site file or the scheduler's address cannot be used. Nothing was started."""


class ClusterError(RuntimeError):
    """The cluster failed, so the run must stop."""


def log_tail(log: Path, lines: int = 8) -> str:
    """Return a log's path and its last lines, for the end of a message."""
    try:
        tail = log.read_text(errors="replace").strip().splitlines()[-lines:]
    except OSError:
        tail = []
    if not tail:
        return f"It left no log at {log}."
    return "\n".join([f"The log is {log}. It ends:", *(f"    {line}" for line in tail)])
