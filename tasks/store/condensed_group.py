"""The group `condensed`, which a store has if its models need more than the basis."""

from dataclasses import replace
from typing import TYPE_CHECKING

from tasks.reduction.condensed import Condensed
from tasks.store.inputs import load_window
from tasks.store.reader import Store

if TYPE_CHECKING:
    import xarray as xr

_ARRAYS = {
    "directions": (("pulsar", "axis"), "1", "unit vector to the pulsar"),
    "response": (("pulsar", "row", "node"), "1/s", "whitened response to the nodes in time"),
    "sinusoids": (("pulsar", "row", "column"), "1/s", "whitened cosines and sines"),
    "basis_modes": (("pulsar", "row", "mode"), "1", "the modes of the group basis"),
    "observed": (("pulsar", "row"), "1", "the whitened residuals"),
}


def condensed_group(condensed: Condensed) -> "xr.Dataset":
    import xarray as xr

    variables = {
        name: (dims, getattr(condensed, name), {"units": units, "description": description})
        for name, (dims, units, description) in _ARRAYS.items()
    }
    return xr.Dataset(variables, attrs={"band_hz": list(condensed.window.band)})


def load_condensed(store: Store) -> Condensed | None:
    if "condensed" not in store.groups:
        return None
    band = tuple(store.nodes["condensed"]["attributes"]["band_hz"])
    arrays = {name: store.read(f"condensed/{name}") for name in _ARRAYS}
    return Condensed(replace(load_window(store), band=band), **arrays)
