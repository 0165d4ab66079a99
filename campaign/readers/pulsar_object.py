"""The pulsar objects of enterprise and discovery. They hold what their feather files do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow

from campaign.readers.feather import timing_of
from campaign.readers.in_memory import InMemory, as_if_from_json
from campaign.readers.notes import Notes
from campaign.readers.timing_data import Timing
from tasks.errors import InputError

_ABOUT = ("name", "phi", "theta", "pos", "pdist", "dm", "dmx", "fitpars", "noisedict")
_NUMBERS = ("toas", "stoas", "residuals", "toaerrs", "freqs")
_EARTH = 2
"""Its place among the planets."""


def read_pulsar_object(origin: InMemory, notes: Notes) -> Timing:
    pulsar = origin.content
    about = {key: value for key in _ABOUT if (value := getattr(pulsar, key, None)) is not None}
    try:
        table = pyarrow.table(dict(_columns(pulsar)))
    except (ValueError, TypeError, IndexError) as error:
        raise InputError(f"{origin} does not have one value for each TOA: {error}") from None
    return timing_of(origin, table, as_if_from_json(about, origin), notes)


def _columns(pulsar: Any) -> Iterator[tuple[str, np.ndarray]]:
    """By their names in a feather file."""
    for name in _NUMBERS:
        if (values := getattr(pulsar, name, None)) is not None:
            yield name, np.array(values, dtype=float)
    matrices = {name: getattr(pulsar, name, None) for name in ("Mmat", "sunssb", "pos_t")}
    if (planets := getattr(pulsar, "planetssb", None)) is not None:
        matrices[f"planetssb_{_EARTH}"] = np.asarray(planets)[:, _EARTH]
    for name, matrix in matrices.items():
        for number, column in enumerate(() if matrix is None else np.array(matrix, float).T):
            yield f"{name}_{number}", column
    if (backends := getattr(pulsar, "backend_flags", None)) is not None:
        yield "backend_flags", np.asarray(backends).astype(str)
    for name, values in (getattr(pulsar, "flags", None) or {}).items():
        yield f"flags_{name}", np.asarray(values).astype(str)
