"""The one writer of a store. Whenever it is cut off, the store opens and the run can resume.

Every change is made in three steps: write what nobody reads yet; replace the root `zarr.json`,
which is the only thing that readers trust; remove what is no longer needed.
"""

import json
import logging
import os
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr
import zarr

from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Triple
from tasks.store import plan_json, records, zarr_arrays
from tasks.store.commits import STAGES
from tasks.store.disk import DurableStore, sync_folder, write_durably
from tasks.store.fold import fold
from tasks.store.inputs import Position
from tasks.store.integrity import Damage
from tasks.store.reader import Store
from tasks.store.registry import (
    COORDINATES,
    FORMAT_VERSION,
    NOT_RUN,
    Layout,
    layout_of,
)

log = logging.getLogger("campaign")

SCRATCH_PREFIX = ".incoming-"
"""Beside the store: what is being written, or thrown away."""
_NEXT_PREFIX = ".next-"
"""Among the stages: a whole new store that is about to take the place of a stage's present one."""


class Writer:
    def __init__(self, path: Path) -> None:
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
        zarr_arrays.create_variables(scratch, plan, layout)
        zarr_arrays.write_coordinates(scratch, plan, plan.shape, pulsars)
        for name, group in groups.items():
            zarr_arrays.write_group(scratch / name, group)
        record = list(layout.variables)
        attrs = {**attrs, **_description(plan, record)}
        _commit(scratch, attrs, _arrays_on_disk(scratch, record), list(groups))
        scratch.rename(path)
        sync_folder(path.parent)
        return cls(path)

    def recover(self, pulsars: Sequence[Pulsar | Position]) -> None:
        """Tidy up after a driver that was cut off, and forget whatever a damaged chunk held."""
        _clear_scratch(self.path.parent)
        _clear_scratch(self.path / STAGES)
        self._put_stages_in_place()
        for leftover in self.path.glob("**/.*.partial"):
            leftover.unlink()
        while damage := self.store.damage():
            for each in damage:
                log.warning("%s is %s; what it held is computed again.", each.path, each.fault)
                self._forget(each, pulsars)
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
        zarr_arrays.write_coordinates(self.path, plan, shape, pulsars)
        record = [*self.store.form.task_axes, *self._add_variables(plan)]
        self._commit(self.store.groups, {**attrs, **_description(plan, record)}, record)

    def annotate(self, attrs: Mapping[str, Any]) -> None:
        if any(self.store.attrs.get(key) != value for key, value in attrs.items()):
            self._commit(self.store.groups, attrs)

    def open_records(self) -> Path:
        """A new packed array for this run's tasks to write to. Gives its folder."""
        name = f"{records.PENDING}/{secrets.token_hex(6)}"
        zarr.create_group(DurableStore(self.path / records.PENDING), overwrite=True)
        zarr_arrays.create_records(
            self.path / name, self._shape, self.store.form.dtype.itemsize // 8
        )
        return self.path / name

    def fold(self, folder: Path, finished: Mapping[Triple, bytes]) -> None:
        """Fold these records of the array in `folder`, and then delete them."""
        fold(self.store.array, self.store.form, list(finished.values()))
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
        fold(self.store.array, self.store.form, sound)
        self._discard(self.path / records.PENDING)

    def forget_tasks(self) -> None:
        """Delete the results of every task. Their status goes first, in a commit of its own."""
        self.fold_everything()
        for name in ("status", *self.store.form.task_axes):
            for chunk in (self.path / name).glob("c.*"):
                chunk.unlink()
            if name == "status":
                sync_folder(self.path / name)
                self._commit(self.store.groups)

    def write_group(self, name: str, group: xr.Dataset) -> None:
        scratch = _scratch(self.path)
        zarr_arrays.write_group(scratch, group)
        self.drop_group(name)
        scratch.rename(self.path / name)
        self._commit([*self.store.groups, name])

    def drop_group(self, name: str) -> None:
        if name in self.store.groups:
            self._commit([each for each in self.store.groups if each != name])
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
        zarr.open_group(DurableStore(self.path / STAGES), mode="a")
        Writer.create(self.store.stage_path(_NEXT_PREFIX + name), plan, layout, pulsars, {}, attrs)
        self._put_stages_in_place()

    def _put_stages_in_place(self) -> None:
        for waiting in list(self.path.glob(f"{STAGES}/{_NEXT_PREFIX}*")):
            path = self.store.stage_path(waiting.name.removeprefix(_NEXT_PREFIX))
            self._discard(path)
            waiting.rename(path)
            sync_folder(path.parent)

    def _add_variables(self, plan: Plan) -> list[str]:
        """Those that the new plan has and the stored one had not, as for a new signal model."""
        known = layout_of(self.store.plan).variables
        added = {n: v for n, v in layout_of(plan).variables.items() if n not in known}
        status = zarr.open_array(self.path / "status", mode="r")
        for name, variable in added.items():
            zarr_arrays.add_variable(self.path / name, variable, status, len(plan.pulsars))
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
            zarr_arrays.write_coordinates(self.path, self.store.plan, self._shape, pulsars)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self.store.nodes["status"]["shape"])

    def _commit(
        self,
        groups: list[str],
        attrs: Mapping[str, Any] | None = None,
        resized: list[str] | None = None,
    ) -> None:
        """`resized` lists the variables, if their arrays have changed. Otherwise they keep their
        committed shapes, whatever a growth that was cut short has left on disk."""
        if resized is None:
            arrays = {n: node for n, node in self.store.nodes.items() if _is_root_array(n, node)}
        else:
            arrays = _arrays_on_disk(self.path, resized)
        attrs = {**self.store.attrs, **(attrs or {}), "format_version": FORMAT_VERSION}
        kept = {n: node for n, node in self.store.nodes.items() if n.split("/")[0] in groups}
        _commit(self.path, attrs, arrays | kept, [name for name in groups if name not in kept])
        self.store = Store(self.path, self.store.backend)

    def _discard(self, folder: Path) -> None:
        if folder.exists():
            shutil.rmtree(folder.rename(_scratch(self.path)), ignore_errors=True)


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
    """The attributes by which a store describes itself."""
    return {"format_version": FORMAT_VERSION, "plan": plan_json.to_json(plan), "record": record}


def _is_root_array(name: str, node: Mapping[str, Any]) -> bool:
    return node["node_type"] == "array" and "/" not in name


def _arrays_on_disk(path: Path, variables: list[str]) -> dict[str, Any]:
    names = (*variables, "status", *COORDINATES)
    return {name: json.loads((path / name / "zarr.json").read_bytes()) for name in names}


def _commit(
    path: Path, attrs: Mapping[str, Any], arrays: Mapping[str, Any], groups: list[str]
) -> None:
    """Write the root's attributes and consolidated metadata at once. Zarr would take two writes,
    and would list groups that are on their way in or out."""
    nodes = dict(arrays)
    for group in groups:
        for file in (path / group / "zarr.json", *(path / group).glob("*/zarr.json")):
            nodes[file.parent.relative_to(path).as_posix()] = json.loads(file.read_bytes())
    nodes = dict(sorted(nodes.items(), key=lambda item: item[0].split("/")))
    consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
    root = {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}
    content = json.dumps(root | {"consolidated_metadata": consolidated})
    write_durably(path / "zarr.json", content.encode())
