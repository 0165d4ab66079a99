"""Reading a store that a driver may be changing. Readers take no lock.

A driver commits a change by replacing a root `zarr.json`: the store's, or that of a stage. It
removes nothing before then. So what is read while none of those files changes is of one state.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

STAGES = "stages"

_Found = TypeVar("_Found")


class _Commit(NamedTuple):
    """The content alone would not do: a group may be replaced by one of the same shape."""

    content: bytes
    inode: int
    written_ns: int


def undisturbed(store: Path, read: Callable[[], _Found]) -> _Found:
    """What `read` gives or raises, in the first attempt during which nothing was committed."""
    while True:
        before = _commits(store)
        try:
            found = read()
        except Exception:
            if _commits(store) == before:
                raise
        else:
            if _commits(store) == before:
                return found


def stage_roots(store: Path) -> list[Path]:
    return sorted(store.glob(f"{STAGES}/[!.]*/zarr.json"))


def _commits(store: Path) -> dict[Path, _Commit]:
    """Each file is opened, because NFS may answer a mere `stat` from its cache."""
    commits = {}
    for root in (store / "zarr.json", *stage_roots(store)):
        with suppress(OSError), root.open("rb") as file:
            about = os.fstat(file.fileno())
            commits[root] = _Commit(file.read(), about.st_ino, about.st_mtime_ns)
    return commits
