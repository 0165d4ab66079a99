"""The root `zarr.json`: committing it with a checksum and a copy, and reading it with no lock.

A driver commits a change by replacing a root: the store's, or that of a stage. It removes nothing
before then. So what is read while no root changes is of one state.

The copy is replaced just before the root. After a kill between the two, the copy is one commit
ahead, and the store holds all that either names. The next writer makes them equal before it changes
anything. So the copy is never behind, and can always stand in for a damaged root.
"""

import functools
import json
import logging
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import google_crc32c

from tasks.errors import InputError
from tasks.store import migrate
from tasks.store.disk import write_durably
from tasks.store.registry import FORMAT_VERSION

log = logging.getLogger("campaign")

STAGES = "stages"
ROOT = "zarr.json"
COPY = "status/root-copy.json"
"""The copy is in an array's folder, because Zarr warns of an unknown file in a group's."""

_HEAD = b'{"attributes": {"checksum": "'
"""A root starts so. The next eight hex digits are the CRC-32C of all that follows them."""

_Found = TypeVar("_Found")


@dataclass(frozen=True)
class _File:
    """A root or its copy, as it was found. It has either a `root` or a `fault`."""

    path: Path
    content: bytes = b""
    root: dict[str, Any] = field(default_factory=dict)
    fault: str = ""


class _Commit(NamedTuple):
    """The content alone would not do: a group may be replaced by one of the same shape."""

    content: bytes
    inode: int
    written_ns: int


def is_store(path: Path) -> bool:
    """Return whether the folder is a Zarr store, or a store of ours that has lost its root."""
    return any((path / name).exists() for name in (ROOT, COPY, "status/zarr.json"))


def stage_paths(store: Path) -> list[Path]:
    return sorted(filter(is_store, store.glob(f"{STAGES}/[!.]*")))


def commit(store: Path, attrs: Mapping[str, Any], nodes: Mapping[str, Any]) -> None:
    """Write the root's attributes and consolidated metadata at once.

    Zarr would take two writes, and would list groups that are on their way in or out.
    """
    nodes = dict(sorted(nodes.items(), key=lambda item: item[0].split("/")))
    root = {
        "attributes": {"checksum": "", **attrs, "format_version": FORMAT_VERSION},
        "zarr_format": 3,
        "node_type": "group",
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": nodes},
    }
    content = _seal(json.dumps(root).encode().removeprefix(_HEAD))
    # A first copy comes last. Earlier releases know of no copy, and would leave it behind the root.
    for name in (COPY, ROOT) if (store / COPY).exists() else (ROOT, COPY):
        write_durably(store / name, content)


def read_root(store: Path) -> dict[str, Any]:
    """Return the root in the present format. If it is damaged, warn and return its copy."""
    sound, other = _read_both(store)
    if other and other.fault:
        _warn_once(
            f"Warning: {other.path} {other.fault}. Nothing is lost: {sound.path} is sound, and was "
            "read. The next run in this folder mends the damage."
        )
    return sound.root


def mend_root(store: Path) -> None:
    """Make the root and its copy equal, by rewriting the one that a reader would not use."""
    sound, other = _read_both(store)
    if other is None:
        (store / COPY).unlink(missing_ok=True)  # an older backup was restored over the store
    elif other.content != sound.content:
        write_durably(other.path, sound.content)
        if other.fault:
            log.warning("%s %s; it was mended from %s.", other.path, other.fault, sound.path)


def read_consistently(store: Path, read: Callable[[], _Found]) -> _Found:
    """Return or raise what `read` does, in its first attempt during which nothing was committed."""

    def commits() -> dict[Path, _Commit | None]:
        return {path: _last_commit(path / ROOT) for path in (store, *stage_paths(store))}

    return _repeat_until_steady(commits, read)


def _repeat_until_steady(state: Callable[[], object], read: Callable[[], _Found]) -> _Found:
    while True:
        before = state()
        try:
            found = read()
        except Exception:
            if state() == before:
                raise
        else:
            if state() == before:
                return found


def _last_commit(root: Path) -> _Commit | None:
    """The file is opened, because NFS may answer a mere `stat` from its cache."""
    with suppress(OSError), root.open("rb") as file:
        about = os.fstat(file.fileno())
        return _Commit(file.read(), about.st_ino, about.st_mtime_ns)
    return None


def _read_both(store: Path) -> tuple[_File, _File | None]:
    """Return the file to go by, and the other one. A root with no checksum has no other."""

    def read() -> tuple[_File, _File | None]:
        root = _read_file(store, ROOT)
        if root.root and not root.content.startswith(_HEAD):
            return root, None
        copy = _read_file(store, COPY, twin=root)
        if root.fault and copy.fault:
            raise InputError(_refusal(store, root, copy))
        return (copy, root) if root.fault else (root, copy)

    sound, other = _repeat_until_steady(lambda: _last_commit(store / ROOT), read)
    if (version := sound.root["attributes"]["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{store} has format_version {version}, and this pta-campaign reads up to "
            f"{FORMAT_VERSION}. Upgrade pta-campaign to open it."
        )
    return sound, other


def _read_file(store: Path, name: str, twin: _File | None = None) -> _File:
    """A file that equals its `twin` is not parsed again."""
    path = store / name
    try:
        content = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return _File(path, fault="is missing")
    except OSError as error:
        return _File(path, fault=f"cannot be read ({error.strerror})")
    if twin and twin.root and content == twin.content:
        return _File(path, content, twin.root)
    try:
        return _File(path, content, _parse(store, content))
    except ValueError as error:
        return _File(path, content, fault=f"is damaged ({error})")


def _parse(store: Path, content: bytes) -> dict[str, Any]:
    """Return the root in the present format, or raise a `ValueError` that says what is wrong."""
    if content != _seal(content[len(_HEAD) + 8 :]):
        return migrate.read_unsealed(store, content)
    root = json.loads(content)
    del root["attributes"]["checksum"]
    migrate.upgrade(root, store.name)
    return root


def _seal(rest: bytes) -> bytes:
    return b"%b%08x%b" % (_HEAD, google_crc32c.value(rest), rest)


def _refusal(store: Path, root: _File, copy: _File) -> str:
    """Return the message for a folder that has no sound root."""
    if not is_store(store):
        return (
            f"{store.parent} holds no campaign: there is no {store.name} in it. "
            "Give the folder that `run --out` or `search --out` made."
        )
    if not (store / "status").exists():
        return f"{store} is not the root of a store of pta-campaign, or its zarr.json is damaged."
    remedy = "choose another --out"
    if store.parent.name == STAGES:
        remedy = f"delete {store} and run the command again, which repeats that stage"
    other = f"its copy {copy.path} {copy.fault}" if copy.content else "there is no copy of it"
    return (
        f"{root.path} {root.fault}, and {other}. "
        f"Restore it from a backup, or {remedy}. Nothing was overwritten."
    )


@functools.lru_cache(maxsize=64)
def _warn_once(message: str) -> None:
    """One command reads a root many times."""
    log.warning("%s", message)
