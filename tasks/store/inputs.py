"""Groups `array` and `basis`: the pulsars and their modes, so that a store needs no input file."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np

from tasks.likelihood.basis import Basis
from tasks.likelihood.window import Window
from tasks.noise.pulsar import Backend, PowerLaw, Pulsar
from tasks.store.reader import Store

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "toas": ("s", "MJD × 86400 of each TOA"),
    "white": ("s", "standard deviation of each TOA's own noise"),
    "epoch": ("1", "label of the TOA's epoch"),
    "jitter": ("s", "standard deviation of the noise shared within the epoch"),
    "radio_mhz": ("MHz", "radio frequency"),
    "design": ("1", "design matrices, row by row"),
    "residuals": ("s", "observed residuals"),
}
_BASIS = {
    "directions": (("pulsar", "axis"), "1", "unit vector to the pulsar"),
    "strengths": (("pulsar", "mode"), "1/s", "singular values of the whitened sinusoids"),
    "modes": (("pulsar", "mode", "column"), "1", "their right singular vectors"),
    "observed": (("pulsar", "mode"), "1", "the whitened residuals in these modes"),
    "reduced_chi2": (("pulsar",), "1", "χ² of the residuals for each degree of freedom"),
    "degrees_of_freedom": (("pulsar",), "1", "TOAs less independent timing parameters"),
}


def array_group(pulsars: Sequence[Pulsar], notes: Sequence[str]) -> "xr.Dataset":
    """Each column of every pulsar end to end; the attribute `pulsars` says where to cut."""
    import xarray as xr

    group = xr.Dataset()
    for name, (units, description) in _COLUMNS.items():
        if parts := [getattr(p, name).ravel() for p in pulsars if getattr(p, name) is not None]:
            attributes = {"units": units, "description": description}
            group[name] = (f"{name}_row", np.concatenate(parts), attributes)
    index = [
        {
            "name": p.name,
            "ra": p.ra,
            "dec": p.dec,
            "processes": [asdict(process) for process in p.processes],
            "backends": [asdict(backend) for backend in p.backends],
            "shapes": {n: getattr(p, n).shape for n in _COLUMNS if getattr(p, n) is not None},
        }
        for p in pulsars
    ]
    return group.assign_attrs(pulsars=json.dumps(index), notes=json.dumps(list(notes)))


def load_pulsars(store: Store) -> list[Pulsar]:
    columns = {n: store.read(f"array/{n}") for n in _COLUMNS if f"array/{n}" in store.nodes}
    pulsars = []
    for entry in json.loads(store.nodes["array"]["attributes"]["pulsars"]):
        for name, shape in entry.pop("shapes").items():
            own, columns[name] = np.split(columns[name], [np.prod(shape)])
            entry[name] = own.reshape(shape)
        entry["processes"] = tuple(PowerLaw(**process) for process in entry["processes"])
        entry["backends"] = tuple(Backend(**backend) for backend in entry["backends"])
        pulsars.append(Pulsar(**entry))
    return pulsars


def load_notes(store: Store) -> list[str]:
    """What the readers had to say about the input files."""
    return json.loads(store.nodes["array"]["attributes"]["notes"])


def basis_group(basis: Basis) -> "xr.Dataset":
    import xarray as xr

    variables = {
        name: (dims, getattr(basis, name), {"units": units, "description": description})
        for name, (dims, units, description) in _BASIS.items()
    }
    return xr.Dataset(variables, attrs={"span_seconds": basis.window.span})


def load_window(store: Store) -> Window:
    span = store.nodes["basis"]["attributes"]["span_seconds"]
    return Window(store.attrs["epoch_mjd"], span, store.plan.band)


def load_basis(store: Store) -> Basis:
    return Basis(load_window(store), **{name: store.read(f"basis/{name}") for name in _BASIS})
