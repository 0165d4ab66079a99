"""Users' paths, which go into logs, pages and stores as text."""

import os
from pathlib import Path

from tasks.errors import InputError


def absolute(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded. It is refused if it is not text."""
    whole = Path(path).expanduser().absolute()
    require_text(str(whole))
    return whole


def require_text(name: str) -> None:
    """Python reads each byte that is not UTF-8 as a lone surrogate, which no file can hold."""
    try:
        name.encode()
    except UnicodeEncodeError:
        shown = name.encode(errors="surrogateescape").decode(errors="backslashreplace")
        raise InputError(
            f"the name {shown} is not UTF-8, so it cannot be recorded. Rename it."
        ) from None
