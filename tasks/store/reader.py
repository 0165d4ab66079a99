"""Reading a store, finished or not, and finding its damaged chunks."""

import itertools
import json
import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np
import zarr
from pydantic import ValidationError
from zarr.buffer import cpu
from zarr.storage import LocalStore, StorePath

from tasks.arrays import Booleans
from tasks.errors import InputError, RunError
from tasks.plan import Plan, Triple
from tasks.store.commits import ROOT, STAGES, is_store, read_consistently, read_root, stage_paths
from tasks.store.disk import OverlayStore
from tasks.store.records import RecordFormat, fold, task_axes, verified_content
from tasks.store.registry import (
    COORDINATES,
    DONE,
    FAILED,
    INPUT_GROUPS,
    LOOK_GROUPS,
    POSTERIOR_PREFIX,
    REDUCED_GROUPS,
    load_fields,
    load_plan,
    look_prefix,
)

if TYPE_CHECKING:
    import xarray as xr

STORE_NAME = "results.zarr"

_Options = TypeVar("_Options")


class Damage(NamedTuple):
    array: str
    path: Path
    fault: str
    tasks: tuple[slice, ...] | None
    """The part of (scenario, realization, restart) that it held, if it held results of tasks."""


class Store:
    """A store as its root `zarr.json` describes it. That one file is replaced atomically and holds
    every array's metadata, so a reader sees one consistent shape while the store grows."""

    look_number = 0
    _held_stages: dict[str, "Store"] | None = None

    def __init__(self, path: Path, backend: LocalStore | None = None) -> None:
        self.path = path
        self.root = read_root(path)
        self.backend = backend or LocalStore(path, read_only=True)

    def __getstate__(self) -> dict[str, Any]:
        """Workers read the rest for themselves."""
        return {"path": self.path, "look_number": self.look_number}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.backend = LocalStore(self.path, read_only=True)

    @cached_property
    def root(self) -> dict[str, Any]:
        return read_root(self.path)

    @classmethod
    def find(cls, path: str | os.PathLike[str]) -> "Store":
        """Open the store at `path`, or in the campaign folder `path`."""
        path = Path(path).expanduser().absolute()
        return cls(path if is_store(path) else path / STORE_NAME)

    @property
    def attrs(self) -> dict[str, Any]:
        return self.root["attributes"]

    @property
    def nodes(self) -> dict[str, Any]:
        """The Zarr metadata of every array and group, by its path."""
        return self.root["consolidated_metadata"]["metadata"]

    @property
    def groups(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node["node_type"] == "group"]

    @property
    def numerics(self) -> dict[str, int]:
        """The version of each step that gave, or is to give, this campaign's results."""
        return json.loads(self.attrs["numerics"])

    @cached_property
    def plan(self) -> Plan:
        return load_plan(self.attrs["plan"])

    @property
    def for_posteriors(self) -> "Store":
        """This store as posteriors see it: with their plan, and their reduction of the TOAs."""
        return self.look(self.look_number)

    def look(self, number: int) -> "Store":
        """The same, for one look at the data. The first, 0, has no source taken out."""
        view = _PosteriorView.__new__(_PosteriorView)
        view.look_number = number
        view.path = self.path
        view.root = self.root
        view.backend = self.backend
        view._held_stages = self._held_stages
        return view

    @cached_property
    def form(self) -> RecordFormat:
        """Records are packed as the store says, whatever variables the installed code has."""
        return RecordFormat({name: self.nodes[name] for name in self.attrs["record"]})

    def options(self, kind: type[_Options]) -> _Options:
        """Return the stage of this `kind` whose tasks the store holds."""
        try:
            return load_fields(kind, self.attrs["options"])
        except ValidationError:
            raise InputError(
                f"{self.path / ROOT} is damaged (its options are invalid). Restore it from a "
                f"backup, or delete {self.path} and run the command again."
            ) from None

    def stage_path(self, name: str) -> Path:
        return self.path / STAGES / (self.stage_prefix + name)

    @property
    def stage_prefix(self) -> str:
        return look_prefix(self.look_number) if self.look_number else ""

    def stages(self) -> dict[str, "Store"]:
        """Return the stores that hold the tasks of this one's stages."""
        every = self._held_stages
        if every is None:
            every = read_consistently(self.path, self._stages_on_disk)
        prefix = self.stage_prefix
        return {n.removeprefix(prefix): each for n, each in every.items() if n.startswith(prefix)}

    def _stages_on_disk(self) -> dict[str, "Store"]:
        return {path.name: Store(path) for path in stage_paths(self.path)}

    def has_pooled(self, stage: "Store") -> bool:
        """Return whether this store has the results that a stage was last asked for."""
        up_to_date = stage.attrs.get("pooled") == stage.attrs["options"]
        return up_to_date and all(name in self.nodes for name in stage.attrs["gives"])

    def array(self, name: str) -> zarr.Array:
        metadata = json.loads(json.dumps(self.nodes[name]))  # Zarr takes it apart
        place = StorePath(self.backend, self._stored_name(name))
        return zarr.Array(zarr.AsyncArray(metadata, place, config={"write_empty_chunks": True}))

    def _stored_name(self, name: str) -> str:
        return name

    def read(self, name: str, *index: int | slice) -> np.ndarray:
        return np.asarray(self.array(name)[index or ...])

    def _pending_records(self) -> list[bytes]:
        """Return the sound records that are not folded yet."""
        records = [record for _, record in self.form.scan(self.path) if record]
        box = self.nodes["status"]["shape"]  # a newer driver may have grown the store
        return [r for r in records if all(np.frombuffer(r, "<f8", 3) < box)]

    def status(self) -> np.ndarray:
        """Return the status of every task, pending records included."""
        records = self.form.unpack(
            self._pending_records()
        )  # first: they go only after they are folded
        self.refuse(_damaged_chunks(self.path, {"status": self.nodes["status"]}, None))
        status = self.read("status")
        for code in (FAILED, DONE):
            cells = tuple(records[records["status"] == code][n].astype(int) for n in Triple._fields)
            status[cells] = np.where(status[cells] == DONE, DONE, code)
        return status

    def snapshot(self) -> "Store":
        """Return this store as it is now, with every chunk checked and pending records folded.

        It keeps in memory whatever a driver may replace: the metadata, the status of the tasks, and
        the groups of results.
        """
        return read_consistently(self.path, self._snapshot)

    def _snapshot(self) -> "Store":
        view, overlay = _open_overlay(self.path)
        records = view._pending_records()
        view.refuse(view.damage())
        results = [name for name in view.groups if name not in INPUT_GROUPS]
        for name in ("status", *results):  # before any value is read
            overlay.hold(name)
        view._held_stages = view._stages_on_disk()
        fold(view.array, view.form, records)
        return view

    def damage(self) -> list[Damage]:
        """List the chunks that fail their checksum, or are missing though their tasks are done."""
        if damage := _damaged_chunks(self.path, {"status": self.nodes["status"]}, None):
            return damage
        return _damaged_chunks(self.path, self.nodes, self.read("status") == DONE)

    def dataset(self, group: str | None = None) -> "xr.Dataset":
        """Return the root or a group, which is read lazily."""
        import xarray as xr

        is_snapshot = isinstance(self.backend, OverlayStore)
        backend = (self.backend if is_snapshot else _open_overlay(self.path)[1]).with_read_only(
            True
        )
        group = group and self._stored_name(group)
        dataset = xr.open_zarr(backend, group=group, chunks=None, consolidated=True)
        # Names come as NumPy's StringDType, on which idxmax and others of xarray's methods fail.
        names = {
            n: (c.dims, c.values.tolist(), c.attrs)
            for n, c in dataset.coords.items()
            if c.dtype.kind in "TO"
        }
        dataset = dataset.assign_coords(names)
        dataset.encoding.update(source=str(self.path), opened_sizes=dict(dataset.sizes))
        return dataset

    def refuse(self, damage: list[Damage]) -> None:
        """Raise, naming the first damaged chunk, if there is one."""
        if damage:
            more = f" (and {len(damage) - 1} more)" if len(damage) > 1 else ""
            raise RunError(
                f"{damage[0].path} is {damage[0].fault}{more}, so it was not read. "
                "Run the campaign again: only what that chunk held is recomputed."
            )


class _PosteriorView(Store):
    """The groups `posterior_basis` and so on stand in the place of the search's `basis`. A look's
    own groups and stages stand in the place of the folder's."""

    @cached_property
    def plan(self) -> Plan:
        return load_plan(self.attrs["plan"]).posterior_plan

    @cached_property
    def nodes(self) -> dict[str, Any]:
        shown = {prefix + group: group for group, prefix in self._prefixes.items()}
        nodes = {}
        for name, node in super().nodes.items():
            group, slash, rest = name.partition("/")
            if group in shown or group not in self._prefixes:
                nodes[shown.get(group, group) + slash + rest] = node
        return nodes

    @cached_property
    def _prefixes(self) -> dict[str, str]:
        """The first look's groups have a prefix only where another look's have their names."""
        prefixes = dict.fromkeys(REDUCED_GROUPS, POSTERIOR_PREFIX)
        for group in LOOK_GROUPS:
            if self.look_number or "look" in super().nodes.get(group, {}).get("attributes", ()):
                prefixes[group] = look_prefix(self.look_number)
        return prefixes

    def _stored_name(self, name: str) -> str:
        return self._prefixes.get(name.partition("/")[0], "") + name


def _open_overlay(path: Path) -> tuple[Store, OverlayStore]:
    """Return a store whose backend shows Zarr the sound and upgraded root, not the one on disk."""
    overlay = OverlayStore(path)
    view = Store(path, overlay)
    overlay.set_sync(ROOT, cpu.Buffer.from_bytes(json.dumps(view.root).encode()))
    return view, overlay


def _damaged_chunks(store: Path, nodes: dict[str, Any], done: Booleans | None) -> list[Damage]:
    """Check every chunk of the arrays in `nodes`. One may be missing if none of it is done.

    Zarr would raise without naming the chunk, and would read a missing one as NaN.
    """
    found = []
    for name, metadata in nodes.items():
        if metadata["node_type"] != "array":
            continue
        of_tasks = "/" not in name and name not in COORDINATES
        for key, region in _chunks(metadata):
            path = store / name / key
            tasks = region[: task_axes(metadata)] if of_tasks else None
            try:
                if verified_content(path.read_bytes()) is None:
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
