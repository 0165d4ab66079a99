"""Files on disk, and two Zarr stores: one whose writes survive a power cut, and one that never
writes. Each of their methods has a `_sync` twin, which Zarr's fused codec pipeline calls instead.
"""

import asyncio
import errno
import json
import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from zarr.abc.buffer import Buffer
from zarr.buffer import cpu
from zarr.storage import LocalStore

DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EFBIG)
"""Errors that mean the disk will take no more, whichever task asks."""

DIFFERS = "differs from the root"
OUTGROWN = "is larger than the root says"


def write_durably(path: Path, content: bytes) -> None:
    """Replace a file atomically, and wait until the disk has it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the renames in a folder durable, where the file system can."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def node_fault(folder: Path, node: Mapping[str, Any]) -> str | None:
    """Return how an array's or group's own `zarr.json` fails to be `node`, if it does.

    An array is `OUTGROWN` by a growth that was not committed, which is no damage.
    """
    try:
        own = dict(json.loads((folder / "zarr.json").read_bytes()))
        if _canonical(own) == _canonical(node):
            return None
    except (FileNotFoundError, NotADirectoryError):
        return "is missing"
    except (OSError, ValueError, TypeError):
        return "cannot be read"
    with suppress(KeyError, TypeError, ValueError):
        is_larger = all(a >= b for a, b in zip(own["shape"], node["shape"], strict=True))
        if is_larger and _canonical(own | {"shape": node["shape"]}) == _canonical(node):
            return OUTGROWN
    return DIFFERS


def _canonical(node: Mapping[str, Any]) -> str:
    """Text can be compared where values cannot, since an attribute may be NaN."""
    return json.dumps({k: v for k, v in node.items() if v is not None}, sort_keys=True)


class DurableStore(LocalStore):
    """Zarr's own writes are atomic but never synced, and records are deleted once folded."""

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    def set_sync(self, key: str, value: Buffer) -> None:
        write_durably(self.root / key, value.to_bytes())


class OverlayStore(LocalStore):
    """Keeps what is written in memory. A reader folds pending records into one of these."""

    def __init__(self, root: Path, *, read_only: bool = False) -> None:
        super().__init__(root, read_only=read_only)
        self.written: dict[str, Buffer] = {}
        self.held: set[str] = set()

    def hold(self, name: str) -> None:
        """Keep a folder of the root as it is now, whatever is written to the disk later."""
        for path in filter(Path.is_file, (self.root / name).rglob("[!.]*")):
            key = path.relative_to(self.root).as_posix()
            self.written[key] = cpu.Buffer.from_bytes(path.read_bytes())
        self.held.add(name)

    def with_read_only(self, read_only: bool = False) -> "OverlayStore":
        twin = OverlayStore(self.root, read_only=read_only)
        twin.written, twin.held = self.written, self.held
        return twin

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Buffer | None:
        if self._in_memory(key):
            return self.written.get(key)
        return await super().get(key, prototype, byte_range)

    def get_sync(self, key: str, **options: Any) -> Buffer | None:
        return self.written.get(key) if self._in_memory(key) else super().get_sync(key, **options)

    async def set(self, key: str, value: Buffer) -> None:
        self.set_sync(key, value)

    def set_sync(self, key: str, value: Buffer) -> None:
        self.written[key] = value

    async def delete(self, key: str) -> None:
        self.delete_sync(key)

    def delete_sync(self, key: str) -> None:
        raise NotImplementedError("a reader deletes nothing")

    def _in_memory(self, key: str) -> bool:
        return key in self.written or key.partition("/")[0] in self.held
