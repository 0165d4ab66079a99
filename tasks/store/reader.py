"""Reading a store, finished or not."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import zarr
from zarr.storage import LocalStore, StorePath

from tasks.errors import InputError, RunError
from tasks.plan import Plan, Triple
from tasks.store import migrate, plan_json
from tasks.store.commits import STAGES, stage_roots, undisturbed
from tasks.store.disk import OverlayStore
from tasks.store.fold import fold
from tasks.store.integrity import Damage, damaged_chunks
from tasks.store.records import RecordFormat
from tasks.store.registry import DONE, FAILED, FORMAT_VERSION, INPUT_GROUPS

if TYPE_CHECKING:
    import xarray as xr

STORE_NAME = "results.zarr"


class Store:
    """A store as its root `zarr.json` describes it. That one file is replaced atomically and holds
    every array's metadata, so a reader sees one consistent shape while the store grows."""

    _held_stages: dict[str, "Store"] | None = None

    def __init__(self, path: Path, backend: LocalStore | None = None) -> None:
        self.path = path
        self.root = _read_root(path)
        self.backend = backend or LocalStore(path, read_only=True)

    def __getstate__(self) -> dict[str, Any]:
        """Workers read the rest for themselves."""
        return {"path": self.path}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.path = state["path"]
        self.backend = LocalStore(self.path, read_only=True)

    @cached_property
    def root(self) -> dict[str, Any]:
        return _read_root(self.path)

    @classmethod
    def find(cls, path: str | os.PathLike[str]) -> "Store":
        """The store at `path`, or in the campaign folder `path`."""
        path = Path(path).expanduser().absolute()
        return cls(path if (path / "zarr.json").exists() else path / STORE_NAME)

    @property
    def attrs(self) -> dict[str, Any]:
        return self.root["attributes"]

    @property
    def nodes(self) -> dict[str, Any]:
        """Metadata of every array and group, by its path."""
        return self.root["consolidated_metadata"]["metadata"]

    @property
    def groups(self) -> list[str]:
        return [name for name, node in self.nodes.items() if node["node_type"] == "group"]

    @cached_property
    def plan(self) -> Plan:
        return plan_json.from_json(self.attrs["plan"])

    @cached_property
    def form(self) -> RecordFormat:
        """By the layout that is written in the store, never by that of the installed code."""
        return RecordFormat({name: self.nodes[name] for name in self.attrs["record"]})

    def stage_path(self, name: str) -> Path:
        return self.path / STAGES / name

    def stages(self) -> dict[str, "Store"]:
        """The stores that hold the tasks of this one's stages."""
        if self._held_stages is not None:
            return self._held_stages
        return undisturbed(self.path, self._stages_on_disk)

    def _stages_on_disk(self) -> dict[str, "Store"]:
        return {root.parent.name: Store(root.parent) for root in stage_roots(self.path)}

    def has_pooled(self, stage: "Store") -> bool:
        """Whether this store has the results that one of its stages was last asked for."""
        up_to_date = stage.attrs.get("pooled") == stage.attrs["options"]
        return up_to_date and all(name in self.nodes for name in stage.attrs["gives"])

    def array(self, name: str) -> zarr.Array:
        metadata = json.loads(json.dumps(self.nodes[name]))  # Zarr takes it apart
        place = StorePath(self.backend, name)
        return zarr.Array(zarr.AsyncArray(metadata, place, config={"write_empty_chunks": True}))

    def read(self, name: str, *index: int | slice) -> np.ndarray:
        return np.asarray(self.array(name)[index or ...])

    def pending(self) -> list[bytes]:
        """The sound records that are not folded yet."""
        records = [record for _, record in self.form.scan(self.path) if record]
        box = self.nodes["status"]["shape"]  # a newer driver may have grown the store
        return [r for r in records if all(np.frombuffer(r, "<f8", 3) < box)]

    def status(self) -> np.ndarray:
        """The status of every task, pending records included."""
        records = self.form.unpack(self.pending())  # first: they go only after they are folded
        self.refuse(damaged_chunks(self.path, {"status": self.nodes["status"]}, None))
        status = self.read("status")
        for code in (FAILED, DONE):
            cells = tuple(records[records["status"] == code][n].astype(int) for n in Triple._fields)
            status[cells] = np.where(status[cells] == DONE, DONE, code)
        return status

    def snapshot(self) -> "Store":
        """This store as it is now, with every chunk checked and pending records folded in memory.

        It keeps in memory whatever a driver may replace: the metadata, the status of the tasks, and
        the groups of results.
        """
        return undisturbed(self.path, self._snapshot)

    def _snapshot(self) -> "Store":
        overlay = OverlayStore(self.path)
        view = Store(self.path, overlay)
        records = view.pending()
        view.refuse(view.damage())
        results = [name for name in view.groups if name not in INPUT_GROUPS]
        for name in ("zarr.json", "status", *results):  # before any value is read
            overlay.hold(name)
        view._held_stages = view._stages_on_disk()
        fold(view.array, view.form, records)
        return view

    def damage(self) -> list[Damage]:
        """Chunks that fail their checksum, or are missing though their tasks are done."""
        if damage := damaged_chunks(self.path, {"status": self.nodes["status"]}, None):
            return damage
        return damaged_chunks(self.path, self.nodes, self.read("status") == DONE)

    def dataset(self, group: str | None = None) -> "xr.Dataset":
        """The root or a group, read lazily."""
        import xarray as xr

        backend = self.backend.with_read_only(True)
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


def _read_root(path: Path) -> dict[str, Any]:
    try:
        root = json.loads((path / "zarr.json").read_bytes())
        version = root["attributes"]["format_version"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path.parent} holds no campaign: there is no {path.name} in it. "
            "Give the folder that `run --out` or `search --out` made."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not the root of a store of pta-campaign, or its zarr.json is damaged."
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this pta-campaign reads up to "
            f"{FORMAT_VERSION}. Upgrade pta-campaign to open it."
        )
    if version < FORMAT_VERSION:
        migrate.upgrade(root, path.name)
    return root
