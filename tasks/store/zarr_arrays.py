"""Creating the store's Zarr arrays, with their chunks and codecs."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BytesCodec, Crc32cCodec, ZstdCodec

from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan, Triple
from tasks.store.disk import DurableStore
from tasks.store.inputs import Position
from tasks.store.registry import COORDINATES, NOT_RUN, STATUS, Layout, Variable

_CODECS = (ZstdCodec(level=1), Crc32cCodec())
_FLAT_KEYS: Any = {"name": "default", "separator": "."}
_COORDINATE_TYPES = {"scenario": str, "pulsar": str, "realization": "int64", "restart": "int64"}


def create_variables(path: Path, plan: Plan, layout: Layout) -> dict[str, zarr.Array]:
    """Create the arrays of a new store. A chunk holds 16,384 tasks, or 8 MB if that is fewer."""
    widths = {"pulsar": len(plan.pulsars), **layout.sizes}
    sizes = dict(zip(Triple._fields, plan.shape, strict=True)) | widths
    tasks = min(2**14, max(16, 2**20 // max(widths.values())))
    restarts = min(sizes["restart"], 16)
    chunks = sizes | {"scenario": 1, "realization": tasks // restarts, "restart": restarts}
    arrays = {}
    for name, variable in layout.variables.items():
        arrays[name] = _create_array(path / name, variable, sizes, chunks, "float64", np.nan)
    arrays["status"] = status = _create_array(
        path / "status", STATUS, sizes, chunks, "int8", NOT_RUN
    )
    status.attrs.update({"flag_values": [0, 1, 2], "flag_meanings": "not_run done failed"})
    chunks |= {"scenario": 2**12, "realization": 2**18, "restart": 2**10}
    for name, variable in COORDINATES.items():
        dtype = _COORDINATE_TYPES.get(name, "float64")
        arrays[name] = _create_array(path / name, variable, sizes, chunks, dtype, None)
    return arrays


def add_variable(
    path: Path, variable: Variable, shape: Sequence[int], chunk: Sequence[int], pulsars: int
) -> None:
    """Create a variable that finished tasks did not give. No chunk is left to count as missing."""
    sizes = dict(zip(Triple._fields, shape, strict=True), pulsar=pulsars)
    chunks = dict(zip(Triple._fields, chunk, strict=True), pulsar=pulsars)
    _create_array(path, variable, sizes, chunks, "float64", np.nan)[...] = np.nan


def create_records(path: Path, shape: tuple[int, ...], width: int) -> None:
    """Create a packed array with one chunk for each task."""
    zarr.create_array(
        DurableStore(path),
        shape=(*shape, width),
        chunks=(1, 1, 1, width),
        dtype="float64",
        fill_value=np.nan,
        serializer=BytesCodec(endian="little"),
        compressors=Crc32cCodec(),
        chunk_key_encoding=_FLAT_KEYS,
        dimension_names=(*Triple._fields, "field"),
    )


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
        overwrite=True,
        config={"write_empty_chunks": True},
    )


def write_coordinates(
    array: Callable[[str], zarr.Array],
    plan: Plan,
    shape: tuple[int, ...],
    pulsars: Sequence[Pulsar | Position],
) -> None:
    """Resize and fill the coordinates, whose arrays `array` gives by name."""
    values = {
        "scenario": np.array([scenario.name for scenario in plan.scenarios], dtype=object),
        "realization": np.arange(shape[1]),
        "restart": np.arange(shape[2]),
        "pulsar": np.array([pulsar.name for pulsar in pulsars], dtype=object),
        "pulsar_ra": np.array([pulsar.ra for pulsar in pulsars]),
        "pulsar_dec": np.array([pulsar.dec for pulsar in pulsars]),
    }
    for name, value in values.items():
        coordinate = array(name)
        coordinate.resize(value.shape)
        coordinate[:] = value


def write_group(path: Path, group: xr.Dataset) -> None:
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
