"""The pulsar objects of enterprise and discovery. They hold what their feather files do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow

from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory, as_if_from_json
from campaign.readers.timing.feather import timing_of
from campaign.readers.timing.timing_data import Timing
from tasks.errors import InputError

_ABOUT = ("name", "phi", "theta", "pos", "pdist", "dm", "dmx", "fitpars", "noisedict")
_NUMBERS = ("toas", "stoas", "residuals", "toaerrs", "freqs")
_MOST_DELAY_SECONDS = 3600
"""From the telescope to the barycentre, with any orbit."""
_EARTH = 2
"""Its place among the planets."""


def read_pulsar_object(origin: InMemory, notes: Notes) -> Timing:
    pulsar = origin.content
    about = {key: value for key in _ABOUT if (value := _optional(pulsar, key)) is not None}
    try:
        table = pyarrow.table(dict(_columns(pulsar)))
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"{origin} does not have one value for each TOA: {error}") from None
    if {"stoas", "toas", "flags_pp_dm"} <= set(table.column_names):
        apart = np.abs(table["stoas"].to_numpy() - table["toas"].to_numpy()).max()
        if apart > _MOST_DELAY_SECONDS:
            raise InputError(
                f"{origin} has site TOAs (stoas) that do not go with its toas, as after "
                "`filter_data`. Its wideband DMs need them, so cut the tim file instead."
            )
    return timing_of(origin, table, as_if_from_json(about, origin), notes)


def _columns(pulsar: Any) -> Iterator[tuple[str, np.ndarray]]:
    """By their names in a feather file."""
    for name in _NUMBERS:
        if (values := _optional(pulsar, name)) is not None:
            yield name, np.array(values, dtype=float)
    matrices = {name: _optional(pulsar, name) for name in ("Mmat", "sunssb", "pos_t")}
    if (planets := _optional(pulsar, "planetssb")) is not None:
        matrices[f"planetssb_{_EARTH}"] = np.asarray(planets)[:, _EARTH]
    for name, matrix in matrices.items():
        for number, column in enumerate(() if matrix is None else np.array(matrix, float).T):
            yield f"{name}_{number}", column
    if (backends := _optional(pulsar, "backend_flags")) is not None:
        yield "backend_flags", np.asarray(backends).astype(str)
    for name, values in (_optional(pulsar, "flags") or {}).items():
        yield f"flags_{name}", np.asarray(values).astype(str)


def _optional(pulsar: Any, name: str) -> Any:
    """enterprise's properties raise where a pulsar was made without planets, or without flags."""
    try:
        return getattr(pulsar, name, None)
    except (TypeError, ValueError, IndexError, KeyError):
        return None
