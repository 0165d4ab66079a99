"""Users' paths, whose names may be any bytes, and which go into logs, pages and stores as text."""

import os
from pathlib import Path

from tasks.errors import InputError


def absolute(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded."""
    return Path(path).expanduser().absolute()


def legible(text: str) -> str:
    """With each byte that is not UTF-8 spelled out.

    Python reads such a byte as a lone surrogate, which no text file can hold.
    """
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def require_text(name: str) -> None:
    """For a name that the store must keep exactly, to find the file again."""
    if (shown := legible(name)) != name:
        raise InputError(f"the name {shown} is not UTF-8, so it cannot be recorded. Rename it.")
