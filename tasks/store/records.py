"""Records: what one task leaves in the store, and how that is folded into the named variables.

A record is one chunk of a packed Zarr array.

Each run of a driver has an array of its own, `pending/<token>`, which it removes when it has been
folded. A worker that outlives its driver thus has nowhere to write. Chunks are written directly,
which is ten times faster than through Zarr: little-endian doubles and then their CRC-32C.
"""

import math
import os
import secrets
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr

from tasks.plan import Triple
from tasks.store.registry import DONE

PENDING = "pending"


class RecordFormat:
    """The packing of one store's records. A record is a NumPy structured scalar."""

    def __init__(self, arrays: Mapping[str, Any]) -> None:
        """`arrays` has the Zarr metadata of each variable, in the order of the record."""
        self.task_axes = {name: task_axes(metadata) for name, metadata in arrays.items()}
        """A restart's variable has 3 such axes, and a realization's has 2."""
        header = [(name, "<f8", ()) for name in (*Triple._fields, "status")]
        body = [(n, "<f8", tuple(arrays[n]["shape"][axes:])) for n, axes in self.task_axes.items()]
        self.dtype = np.dtype(header + body)

    def pack(self, triple: Triple, status: int, values: Mapping[str, Any]) -> bytes:
        """A store keeps the variables that it was made with, though newer code may give more."""
        record = np.full(self.dtype.itemsize // 8, math.nan, "<f8").view(self.dtype)
        for name, number in (*triple._asdict().items(), ("status", status)):
            record[name] = number
        for name in self.task_axes.keys() & values.keys():
            record[name] = values[name]
        return record.tobytes()

    def unpack(self, records: list[bytes]) -> np.ndarray:
        return np.frombuffer(b"".join(records), self.dtype)

    def read(self, folder: Path, triple: Triple) -> bytes | None:
        """Return the triple's record, or None if it is missing, cut short, corrupt or misplaced."""
        try:
            with open(_path(folder, triple), "rb", buffering=0) as file:
                content = verified_content(file.read())
        except FileNotFoundError:
            return None
        if content is None or len(content) != self.dtype.itemsize:
            return None
        return content if tuple(np.frombuffer(content, "<f8", 3)) == triple else None

    def scan(self, store: Path) -> Iterator[tuple[Path, bytes | None]]:
        """Yield every record file of every run, with its content where that is sound."""
        for folder in _listing(store / PENDING):
            for path in _listing(folder):
                parts = path.name.split(".")
                if len(parts) == 5 and parts[0] == "c" and "".join(parts[1:]).isdecimal():
                    yield path, self.read(folder, Triple(*map(int, parts[1:4])))


def task_axes(metadata: Mapping[str, Any]) -> int:
    """Count how many of an array's leading axes say which task a value belongs to."""
    return sum(dimension in Triple._fields for dimension in metadata.get("dimension_names") or ())


def write(folder: Path | str, triple: Triple, record: bytes) -> None:
    """Store a record under a temporary name, and rename it. Writing it twice does no harm."""
    temporary = f"{folder}/{secrets.token_hex(8)}.partial"
    with open(temporary, "wb") as file:
        file.write(record + google_crc32c.value(record).to_bytes(4, "little"))
    os.replace(temporary, _path(folder, triple))


def remove(folder: Path, triple: Triple) -> None:
    with suppress(FileNotFoundError):
        os.unlink(_path(folder, triple))


def fold(array: Callable[[str], zarr.Array], form: RecordFormat, packed: list[bytes]) -> None:
    """Write records into the arrays that `array` gives by name. What is done is never changed.

    `status` goes last, so a task that counts as done has all its values, whenever this is cut off.
    """
    if not packed:
        return
    records = form.unpack(packed)
    records = records[np.asarray(array("status").vindex[_cells(records)]) != DONE]
    done = records[records["status"] == DONE]
    for name, axes in form.task_axes.items() if len(done) else ():
        cells = _cells(done)[:axes]
        values = done[name]
        if values.ndim > 1:
            cells = (*(index[:, None] for index in cells), np.arange(values.shape[1]))
        array(name).vindex[cells] = values
    if len(records):
        records = records[np.argsort(records["status"] == DONE)]  # of two records, done wins
        array("status").vindex[_cells(records)] = records["status"].astype(np.int8)


def _cells(records: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(records[name].astype(np.intp) for name in Triple._fields)


def verified_content(chunk: bytes) -> bytes | None:
    """Return the content of a chunk that ends with its CRC-32C, or None if they disagree."""
    content = chunk[:-4]
    checksum = int.from_bytes(chunk[-4:], "little")
    return content if content and google_crc32c.value(content) == checksum else None


def _path(folder: Path | str, triple: Triple) -> str:
    return "{}/c.{}.{}.{}.0".format(folder, *triple)


def _listing(folder: Path) -> list[Path]:
    try:
        return [folder / name for name in os.listdir(folder)]
    except (FileNotFoundError, NotADirectoryError):
        return []
