"""The one writer of a store. Whenever it is cut off, the store opens and the run can resume.

Every change is made in three steps: write what nobody reads yet; replace the root `zarr.json`,
which is the only thing that readers trust; remove what is no longer needed.
"""

import json
import logging
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec, ZstdCodec

from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Triple
from tasks.store import records
from tasks.store.disk import DurableStore, sync_folder, write_durably
from tasks.store.fold import fold
from tasks.store.reader import Store
from tasks.store.registry import (
    COORDINATES,
    FORMAT_VERSION,
    NOT_RUN,
    STATUS,
    Variable,
    variables_of,
)

log = logging.getLogger("campaign")

SCRATCH_PREFIX = ".incoming-"
"""Beside the store: what is being written, or thrown away."""
_CODECS = (ZstdCodec(level=1), Crc32cCodec())
_FLAT_KEYS: Any = {"name": "default", "separator": "."}


class Writer:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.store = Store(path, DurableStore(path))

    @classmethod
    def create(
        cls,
        path: Path,
        plan: Plan,
        pulsars: Sequence[Pulsar],
        groups: Mapping[str, xr.Dataset],
        attrs: Mapping[str, Any],
    ) -> "Writer":
        """Build the store under another name, so that it appears whole or not at all."""
        _clear_scratch(path)
        scratch = _scratch(path)
        _create_variables(scratch, plan)
        _write_coordinates(scratch, plan, plan.shape, pulsars)
        for name, group in groups.items():
            _write_group(scratch / name, group)
        attrs = {"format_version": FORMAT_VERSION, **attrs, "plan": plan.to_json()}
        _commit(scratch, attrs, list(groups))
        scratch.rename(path)
        sync_folder(path.parent)
        return cls(path)

    def recover(self, pulsars: Sequence[Pulsar]) -> None:
        """Tidy up after a driver that was cut off, and forget whatever a damaged chunk held."""
        _clear_scratch(self.path)
        for leftover in self.path.glob("**/.*.partial"):
            leftover.unlink()
        while damage := self.store.damage():
            for each in damage:
                log.warning("%s is %s; what it held is computed again.", each.path, each.fault)
                if each.tasks is not None:
                    if each.array != "status":
                        self.store.array("status")[each.tasks] = NOT_RUN
                    each.path.unlink(missing_ok=True)
                elif "/" in each.array:
                    self.drop_group(each.array.split("/")[0])
                else:
                    each.path.unlink(missing_ok=True)
                    _write_coordinates(self.path, self.store.plan, self._shape, pulsars)
            self._drop_aggregates()
        self.fold_everything()

    def replan(self, plan: Plan, pulsars: Sequence[Pulsar], attrs: Mapping[str, Any]) -> None:
        """Adopt a plan whose scenarios start with the stored ones. Nothing ever shrinks."""
        if plan != self.store.plan:
            self._drop_aggregates()
            shape = tuple(map(max, plan.shape, self._shape))
            for name in (*self.store.form.variables, "status"):
                array = self.store.array(name)
                axes = 2 + ("restart" in self.store.nodes[name]["dimension_names"])
                array.resize((*shape[:axes], *array.shape[axes:]))
            _write_coordinates(self.path, plan, shape, pulsars)
            self._commit(self.store.groups, {**attrs, "plan": plan.to_json()}, resized=True)
        elif any(self.store.attrs.get(key) != value for key, value in attrs.items()):
            self._commit(self.store.groups, attrs)

    def open_records(self) -> Path:
        """A new packed array for this run's tasks to write to. Gives its folder."""
        self._drop_aggregates()
        name = f"{records.PENDING}/{secrets.token_hex(6)}"
        zarr.create_group(DurableStore(self.path / records.PENDING), overwrite=True)
        width = self.store.form.dtype.itemsize // 8
        zarr.create_array(
            DurableStore(self.path / name),
            shape=(*self._shape, width),
            chunks=(1, 1, 1, width),
            dtype="float64",
            fill_value=np.nan,
            serializer=BytesCodec(endian="little"),
            compressors=Crc32cCodec(),
            chunk_key_encoding=_FLAT_KEYS,
            dimension_names=(*Triple._fields, "field"),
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

    def write_group(self, name: str, group: xr.Dataset) -> None:
        scratch = _scratch(self.path)
        _write_group(scratch, group)
        self.drop_group(name)
        scratch.rename(self.path / name)
        self._commit([*self.store.groups, name])

    def drop_group(self, name: str) -> None:
        if name in self.store.groups:
            self._commit([each for each in self.store.groups if each != name])
        self._discard(self.path / name)

    @property
    def _shape(self) -> tuple[int, ...]:
        return tuple(self.store.nodes["status"]["shape"])

    def _commit(
        self, groups: list[str], attrs: Mapping[str, Any] | None = None, resized: bool = False
    ) -> None:
        # Arrays that a growth cut short has resized on disk keep their committed shape.
        kept = {} if resized else {n: v for n, v in self.store.nodes.items() if "/" not in n}
        _commit(self.path, {**self.store.attrs, **(attrs or {})}, groups, kept)
        self.store = Store(self.path, self.store.backend)

    def _drop_aggregates(self) -> None:
        """The groups that depend on which tasks are done."""
        for name in ("summary", "verdict"):
            self.drop_group(name)

    def _discard(self, folder: Path) -> None:
        if folder.exists():
            shutil.rmtree(folder.rename(_scratch(self.path)), ignore_errors=True)


def _scratch(store: Path) -> Path:
    return store.with_name(SCRATCH_PREFIX + secrets.token_hex(6))


def _clear_scratch(store: Path) -> None:
    for leftover in store.parent.glob(f"{SCRATCH_PREFIX}*"):
        shutil.rmtree(leftover, ignore_errors=True)


def _commit(
    path: Path, attrs: Mapping[str, Any], groups: list[str], kept: Mapping[str, Any] | None = None
) -> None:
    """Write the root's attributes and consolidated metadata at once. Zarr would take two writes,
    and would list groups that are on their way in or out."""
    nodes = {}
    for file in sorted(
        [*path.glob("*/zarr.json"), *(f for g in groups for f in (path / g).glob("*/zarr.json"))]
    ):
        name = file.parent.relative_to(path).as_posix()
        node = (kept or {}).get(name) or json.loads(file.read_bytes())
        if node["node_type"] == "array" or name in groups:
            nodes[name] = node
    consolidated = {"kind": "inline", "must_understand": False, "metadata": nodes}
    root = {"zarr_format": 3, "node_type": "group", "attributes": dict(attrs)}
    content = json.dumps(root | {"consolidated_metadata": consolidated})
    write_durably(path / "zarr.json", content.encode())


def _create_variables(path: Path, plan: Plan) -> None:
    sizes = dict(zip(Triple._fields, plan.shape, strict=True), pulsar=len(plan.pulsars))
    # A chunk holds 16,384 tasks, or 8 MB of pulsar phases if that is fewer.
    tasks = min(2**14, max(2**8, 2**20 // len(plan.pulsars)))
    restarts = min(sizes["restart"], 16)
    chunks = sizes | {"scenario": 1, "realization": tasks // restarts, "restart": restarts}
    for name, variable in variables_of(plan.statistic).items():
        _create_array(path / name, variable, sizes, chunks, "float64", np.nan)
    status = _create_array(path / "status", STATUS, sizes, chunks, "int8", NOT_RUN)
    status.attrs.update({"flag_values": [0, 1, 2], "flag_meanings": "not_run done failed"})
    chunks |= {"scenario": 2**12, "realization": 2**18, "restart": 2**10}
    for name, variable in COORDINATES.items():
        dtype = {"scenario": str, "pulsar": str, "realization": "int64", "restart": "int64"}
        _create_array(path / name, variable, sizes, chunks, dtype.get(name, "float64"), None)


def _create_array(
    path: Path,
    variable: Variable,
    sizes: Mapping[str, int],
    chunks: Mapping[str, int],
    dtype: Any,
    fill_value: Any,
) -> zarr.Array:
    return zarr.create_array(
        DurableStore(path),
        shape=tuple(sizes[dimension] for dimension in variable.dims),
        chunks=tuple(chunks[dimension] for dimension in variable.dims),
        dtype=dtype,
        fill_value=fill_value,
        compressors=_CODECS,
        chunk_key_encoding=_FLAT_KEYS,
        dimension_names=variable.dims,
        attributes=dict(variable.attributes),
    )


def _write_coordinates(
    path: Path, plan: Plan, shape: tuple[int, ...], pulsars: Sequence[Pulsar]
) -> None:
    values = {
        "scenario": np.array([scenario.name for scenario in plan.scenarios], dtype=object),
        "realization": np.arange(shape[1]),
        "restart": np.arange(shape[2]),
        "pulsar": np.array([pulsar.name for pulsar in pulsars], dtype=object),
        "pulsar_ra": np.array([pulsar.ra for pulsar in pulsars]),
        "pulsar_dec": np.array([pulsar.dec for pulsar in pulsars]),
    }
    for name, value in values.items():
        array = zarr.open_array(DurableStore(path / name), mode="r+")
        array.resize(value.shape)
        with zarr.config.set({"array.write_empty_chunks": True}):
            zarr.open_array(DurableStore(path / name), mode="r+")[:] = value


def _write_group(path: Path, group: xr.Dataset) -> None:
    text = {name: v.astype(object) for name, v in group.variables.items() if v.dtype.kind == "U"}
    group = group.assign(text).drop_encoding()
    encoding: dict[Any, Any] = {name: {"compressors": _CODECS} for name in group.variables}
    for name, variable in group.variables.items():
        if 0 < variable.nbytes < 2**25:
            encoding[name]["chunks"] = variable.shape
    group.to_zarr(
        DurableStore(path),
        mode="w",
        zarr_format=3,
        consolidated=False,
        encoding=encoding,
        write_empty_chunks=True,
    )
