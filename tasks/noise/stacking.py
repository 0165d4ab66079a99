"""Several data sets of one pulsar as one pulsar, with no common timing solution.

Each keeps its timing model, its white noise and its chromatic noise, as blocks of a diagonal. Red
noise, the background and any signal are shared (as in arXiv:2512.14807).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from tasks.noise.delay import REFERENCE_MHZ
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar, replace_white_noise

SHARED = ("red", "own background", "common")
"""The processes that belong to the pulsar, and not to a data set."""
_FILLERS = {"radio_mhz": REFERENCE_MHZ, "solar_path": 0.0, "dm_residuals": 0.0, "dm_errors": np.inf}
"""What a data set gets for a column that only another has. No term of its own reads it."""


def stack(data_sets: Mapping[str, Pulsar]) -> Pulsar:
    """Return the pulsar of these data sets, by their names. It has the first one's position."""
    parts = list(data_sets.values())
    owner = np.repeat(list(data_sets), [len(part.toas) for part in parts])
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("toas", "errors", "residuals")
    }
    for name, filler in _FILLERS.items():
        if any(getattr(part, name) is not None for part in parts):
            columns[name] = np.concatenate([_column(part, name, filler) for part in parts])
    if any(part.site_toas is not None for part in parts):
        columns["site_toas"] = np.concatenate([part.epoch_toas for part in parts])
    designs = [np.zeros((len(p.toas), 0)) if p.design is None else p.design for p in parts]
    if "dm_errors" in columns:
        pairs = zip(parts, designs, strict=True)
        columns["dm_design"] = block_diag(
            *(0 * design if part.dm_design is None else part.dm_design for part, design in pairs)
        )

    selections = {}
    for name, part in data_sets.items():
        selections[name] = owner == name
        for selection, rows in part.selections.items():
            selections[f"{name}/{selection}"] = chosen = np.zeros(len(owner), dtype=bool)
            chosen[owner == name] = rows

    def own(kind: str) -> list[Any]:
        terms = ((name, term) for name, part in data_sets.items() for term in getattr(part, kind))
        return [replace(term, data_set=name) for name, term in terms]

    shared = _shared_processes(parts, float(np.ptp(columns["toas"])))
    stacked = replace(
        parts[0],
        **columns,
        members=block_diag(*(part.members for part in parts)),
        design=block_diag(*designs),
        processes=(*shared, *(each for each in own("processes") if each.name not in SHARED)),
        delays=tuple(own("delays")),
        selections=selections,
        data_sets=tuple(data_sets),
        provenance=tuple(each for part in parts for each in part.provenance),
    )
    return replace_white_noise(stacked, tuple(own("backends")))


def _column(part: Pulsar, name: str, filler: float) -> np.ndarray:
    values = getattr(part, name)
    return np.full(len(part.toas), filler) if values is None else values


def _shared_processes(parts: Sequence[Pulsar], span: float) -> list[PowerLaw]:
    """Take each from the longest data set that has it. It moves to the joint span, and keeps its
    highest frequency, since a Fourier series repeats itself after its own span."""
    shared: dict[str, PowerLaw] = {}
    for part in sorted(parts, key=lambda part: np.ptp(part.toas)):
        shared |= {each.name: each for each in part.processes if each.name in SHARED}
    return [
        replace(each, span=span, components=round(each.components * span / each.span))
        if each.span < span
        else each
        for each in shared.values()
    ]
