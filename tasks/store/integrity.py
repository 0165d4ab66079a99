"""Finding damaged chunks by name. Zarr would raise without one, and read a missing chunk as NaN."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from tasks.arrays import Booleans
from tasks.store.records import task_axes, verified
from tasks.store.registry import COORDINATES


class Damage(NamedTuple):
    array: str
    path: Path
    fault: str
    tasks: tuple[slice, ...] | None
    """The part of (scenario, realization, restart) that it held, if it held results of tasks."""


def damaged_chunks(store: Path, nodes: dict[str, Any], done: Booleans | None) -> list[Damage]:
    """Check every chunk of the arrays in `nodes`. One may be missing if none of it is done."""
    found = []
    for name, metadata in nodes.items():
        if metadata["node_type"] != "array":
            continue
        of_tasks = "/" not in name and name not in COORDINATES
        for key, region in _chunks(metadata):
            path = store / name / key
            tasks = region[: task_axes(metadata)] if of_tasks else None
            try:
                if verified(path.read_bytes()) is None:
                    found.append(Damage(name, path, "corrupt (its checksum is wrong)", tasks))
            except FileNotFoundError:
                if tasks is None or (done is not None and done[tasks].any()):
                    found.append(Damage(name, path, "missing", tasks))
    return found


def _chunks(metadata: dict[str, Any]) -> Iterator[tuple[str, tuple[slice, ...]]]:
    sizes = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    separator = metadata["chunk_key_encoding"]["configuration"]["separator"]
    counts = (-(-length // size) for length, size in zip(metadata["shape"], sizes, strict=True))
    for index in itertools.product(*map(range, counts)):
        region = tuple(slice(i * n, (i + 1) * n) for i, n in zip(index, sizes, strict=True))
        yield separator.join(["c", *map(str, index)]), region
