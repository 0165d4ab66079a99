"""The one writer of a store. Whenever it is cut off, the store opens and the run can resume.

Every change is made in three steps: write what nobody reads yet; replace the root `zarr.json`,
which is the only thing that readers trust; remove what is no longer needed.
"""

import json
import logging
import os
import secrets
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
import zarr

from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Triple
from tasks.store import records, zarr_arrays
from tasks.store.commits import STAGES, commit, mend_root, stage_paths
from tasks.store.disk import DIFFERS, OUTGROWN, DurableStore, node_fault, sync_folder, write_durably
from tasks.store.inputs import Position
from tasks.store.reader import Damage, Store
from tasks.store.registry import (
    COORDINATES,
    FORMAT_VERSION,
    NOT_RUN,
    Layout,
    dump_plan,
    root_layout,
)

log = logging.getLogger("campaign")

SCRATCH_PREFIX = ".incoming-"
"""Beside the store: what is being written, or thrown away."""
_NEXT_PREFIX = ".next-"
"""Among the stages: a whole new store that is about to take the place of a stage's present one."""
_EMPTY_GROUP = {"attributes": {}, "zarr_format": 3, "node_type": "group"}


class Writer:
    def __init__(self, path: Path) -> None:
        mend_root(path)
        self.path = path
        self.store = Store(path, DurableStore(path))

    @classmethod
    def create(
        cls,
        path: Path,
        plan: Plan,
        layout: Layout,
        pulsars: Sequence[Pulsar | Position],
        groups: Mapping[str, xr.Dataset],
        attrs: Mapping[str, Any],
    ) -> "Writer":
        """Build the store under another name, so that it appears whole or not at all."""
        _clear_scratch(path.parent)
        scratch = _scratch(path)
        arrays = zarr_arrays.create_variables(scratch, plan, layout)
        zarr_arrays.write_coordinates(arrays.__getitem__, plan, plan.shape, pulsars)
        for name, group in groups.items():
            zarr_arrays.write_group(scratch / name, group)
        attrs = {**attrs, **_description(plan, list(layout.variables))}
        commit(scratch, attrs, _read_new_nodes(scratch, [*arrays, *groups]))
        scratch.rename(path)
        sync_folder(path.parent)
        return cls(path)

    def recover(self, pulsars: Sequence[Pulsar | Position]) -> None:
        """Tidy up after a driver that was cut off, mend damaged metadata, and forget whatever a
        damaged chunk held."""
        _clear_scratch(self.path.parent)
        _clear_scratch(self.path / STAGES)
        self._put_stages_in_place()
        for leftover in self.path.glob("**/.*.partial"):
            leftover.unlink()
        for stage in stage_paths(self.path):
            Writer(stage)._mend_nodes()
        while damage := self.store.damage():
            for each in damage:
                log.warning("%s is %s; what it held is computed again.", each.path, each.fault)
                self._forget(each, pulsars)
        self._mend_nodes()
        self.fold_everything()

    def replan(
        self, plan: Plan, pulsars: Sequence[Pulsar | Position], attrs: Mapping[str, Any]
    ) -> None:
        """Adopt a plan whose scenarios start with the stored ones. Nothing ever shrinks."""
        if plan == self.store.plan:
            self.annotate(attrs)
            return
        shape = tuple(map(max, plan.shape, self._shape))
        for name, axes in (self.store.form.task_axes | {"status": len(shape)}).items():
            array = self.store.array(name)
            array.resize((*shape[:axes], *array.shape[axes:]))
        zarr_arrays.write_coordinates(self.store.array, plan, shape, pulsars)
        record = [*self.store.form.task_axes, *self._add_variables(plan, shape)]
        resized = _read_new_nodes(self.path, [*record, "status", *COORDINATES])
        self._commit(self.store.nodes | resized, {**attrs, **_description(plan, record)})

    def annotate(self, attrs: Mapping[str, Any]) -> None:
        """Commit these attributes, unless the root has them already."""
        if any(self.store.attrs.get(k) != v for k, v in json.loads(json.dumps(attrs)).items()):
            self._commit(self.store.nodes, attrs)

    def open_records(self) -> Path:
        """Create a packed array for this run's tasks to write to, and return its folder."""
        name = f"{records.PENDING}/{secrets.token_hex(6)}"
        zarr.create_group(DurableStore(self.path / records.PENDING), overwrite=True)
        zarr_arrays.create_records(
            self.path / name, self._shape, self.store.form.dtype.itemsize // 8
        )
        return self.path / name

    def fold(self, folder: Path, finished: Mapping[Triple, bytes]) -> None:
        """Fold these records of the array in `folder`, and then delete them."""
        records.fold(self.store.array, self.store.form, list(finished.values()))
        for triple in finished:
            records.remove(folder, triple)

    def fold_everything(self) -> None:
        """Fold the records of every run so far, and remove their arrays."""
        sound = []
        for path, record in self.store.form.scan(self.path):
            if record is None:
                log.warning("%s is cut short or corrupt; its task is run again.", path)
            else:
                sound.append(record)
        records.fold(self.store.array, self.store.form, sound)
        self._discard(self.path / records.PENDING)

    def forget_tasks(self) -> None:
        """Delete the results of every task. Their status goes first, in a commit of its own."""
        self.fold_everything()
        for name in ("status", *self.store.form.task_axes):
            for chunk in (self.path / name).glob("c.*"):
                chunk.unlink()
            if name == "status":
                sync_folder(self.path / name)
                self._commit(self.store.nodes)

    def write_group(self, name: str, group: xr.Dataset) -> None:
        scratch = _scratch(self.path)
        zarr_arrays.write_group(scratch, group)
        self.drop_group(name)
        scratch.rename(self.path / name)
        self._commit(self.store.nodes | _read_new_nodes(self.path, [name]))

    def drop_group(self, name: str) -> None:
        if name in self.store.groups:
            self._commit({n: v for n, v in self.store.nodes.items() if n.split("/")[0] != name})
        self._discard(self.path / name)

    def begin_stage(
        self,
        name: str,
        plan: Plan,
        layout: Layout,
        pulsars: Sequence[Position],
        attrs: Mapping[str, Any],
    ) -> None:
        """Give a stage a new, empty store. An earlier one goes only when the new one is whole: a
        requeued driver would not know of a stage that had none."""
        write_durably(self.path / STAGES / "zarr.json", json.dumps(_EMPTY_GROUP).encode())
        Writer.create(self.store.stage_path(_NEXT_PREFIX + name), plan, layout, pulsars, {}, attrs)
        self._put_stages_in_place()

    def drop_stage(self, name: str) -> None:
        self._discard(self.store.stage_path(name))

    def _put_stages_in_place(self) -> None:
        for waiting in list(self.path.glob(f"{STAGES}/{_NEXT_PREFIX}*")):
            path = self.store.stage_path(waiting.name.removeprefix(_NEXT_PREFIX))
            self._discard(path)
            waiting.rename(path)
            sync_folder(path.parent)

    def _add_variables(self, plan: Plan, shape: tuple[int, ...]) -> list[str]:
        """Create the variables that only the new plan has, as for a new signal model."""
        known = root_layout(self.store.plan).variables
        added = {n: v for n, v in root_layout(plan).variables.items() if n not in known}
        chunks = self.store.array("status").chunks
        for name, variable in added.items():
            zarr_arrays.add_variable(self.path / name, variable, shape, chunks, len(plan.pulsars))
        return list(added)

    def _forget(self, damage: Damage, pulsars: Sequence[Pulsar | Position]) -> None:
        if damage.tasks is not None:
            if damage.array != "status":
                self.store.array("status")[damage.tasks] = NOT_RUN
            damage.path.unlink(missing_ok=True)
        elif "/" in damage.array:
            self.drop_group(damage.array.split("/")[0])
        else:
            damage.path.unlink(missing_ok=True)
            zarr_arrays.write_coordinates(self.store.array, self.store.plan, self._shape, pulsars)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self.store.nodes["status"]["shape"])

    def _commit(self, nodes: Mapping[str, Any], attrs: Mapping[str, Any] | None = None) -> None:
        commit(self.path, {**self.store.attrs, **(attrs or {})}, nodes)
        self.store = Store(self.path, self.store.backend)

    def _mend_nodes(self) -> None:
        """Commit the root in the present format, and make each node's own `zarr.json` repeat it."""
        is_upgraded = self.store.attrs["format_version"] < FORMAT_VERSION
        if is_upgraded:
            self._commit(self.store.nodes)
        harmless = (OUTGROWN, DIFFERS) if is_upgraded else (OUTGROWN,)
        stages = {STAGES: _EMPTY_GROUP} if (self.path / STAGES).exists() else {}
        for name, node in (self.store.nodes | stages).items():
            if fault := node_fault(self.path / name, node):
                file = self.path / name / "zarr.json"
                write_durably(file, json.dumps(node, indent=2).encode())
                if fault not in harmless:
                    log.warning("%s %s; it was written again.", file, fault)

    def _discard(self, folder: Path) -> None:
        if folder.exists():
            shutil.rmtree(folder.rename(_scratch(self.path)), ignore_errors=True)


class LookWriter(Writer):
    """Writes the groups and stages of a later look, under the names that `Store.look` shows."""

    def __init__(self, writer: Writer, number: int) -> None:
        self.path = writer.path
        self._writer = writer
        self._number = number

    @property
    def store(self) -> Store:  # type: ignore[override]
        return self._writer.store.look(self._number)

    def annotate(self, attrs: Mapping[str, Any]) -> None:
        self._writer.annotate(attrs)

    def write_group(self, name: str, group: xr.Dataset) -> None:
        self._writer.write_group(self.store.stage_prefix + name, group)

    def drop_group(self, name: str) -> None:
        self._writer.drop_group(self.store.stage_prefix + name)

    def begin_stage(self, name: str, *arguments: Any) -> None:  # type: ignore[override]
        self._writer.begin_stage(self.store.stage_prefix + name, *arguments)


def copy_store(path: Path, destination: Path) -> None:
    """Copy a store, so that the copy appears whole or not at all."""
    scratch = shutil.copytree(path, _scratch(path))
    os.sync()
    scratch.rename(destination)
    sync_folder(destination.parent)


def _scratch(store: Path) -> Path:
    return store.with_name(SCRATCH_PREFIX + secrets.token_hex(6))


def _clear_scratch(folder: Path) -> None:
    for leftover in folder.glob(f"{SCRATCH_PREFIX}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def _description(plan: Plan, record: list[str]) -> dict[str, Any]:
    """Return the attributes by which a store describes itself."""
    return {"plan": dump_plan(plan), "record": record}


def _read_new_nodes(store: Path, names: Iterable[str]) -> dict[str, Any]:
    """Return the metadata of these arrays and groups, and of the groups' arrays.

    Only what Zarr has just written is read back. An older file may have been damaged since, and
    would enter the root under a fresh checksum.
    """
    nodes = {}
    for name in names:
        for file in (store / name / "zarr.json", *(store / name).glob("*/zarr.json")):
            nodes[file.parent.relative_to(store).as_posix()] = json.loads(file.read_bytes())
    return nodes
