"""The groups that tasks read, so that a store needs no input file: how each is made and loaded."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.special import softmax

from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.noise.background_fit import FINE_LOG10_AMPLITUDES, FOUND, BackgroundFit
from tasks.noise.power_law import PowerLaw
from tasks.noise.priors import NoiseValues
from tasks.noise.pulsar import DELAYS, Provenance, Pulsar
from tasks.noise.white import WhiteNoise
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.window import Window
from tasks.simulation.data_background import DataBackground
from tasks.store.reader import Store
from tasks.store.registry import Variable, load_fields

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "toas": ("s", "MJD × 86400 of each TOA"),
    "site_toas": ("s", "the same at the telescope, where ECORR's epochs go by that"),
    "white": ("s", "standard deviation of each TOA's own noise"),
    "errors": ("s", "each TOA's error as it was stated"),
    "members": ("1", "whether each white-noise term of its pulsar acts on the TOA, row by row"),
    "epoch": ("1", "label of the TOA's epoch"),
    "jitter": ("s", "standard deviation of the noise shared within the epoch"),
    "radio_mhz": ("MHz", "radio frequency"),
    "design": ("1", "design matrices, row by row"),
    "residuals": ("s", "observed residuals, less the noise model's known delays"),
    "selections": ("1", "whether the TOA is in each of its pulsar's selections, row by row"),
    "solar_path": ("pc", "the solar wind's dispersion measure for unit density"),
    "dm_residuals": ("pc / cm3", "wideband DM measurement less the model's DM"),
    "dm_errors": ("pc / cm3", "standard deviation of the wideband DM measurement"),
    "dm_design": ("1", "design matrices of the DM measurements, row by row"),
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
    """Join each column of every pulsar end to end. The attribute `pulsars` says where to cut."""
    import xarray as xr

    group = xr.Dataset()
    columns = [_columns(pulsar) for pulsar in pulsars]
    for name, (units, description) in _COLUMNS.items():
        if parts := [own[name].ravel() for own in columns if name in own]:
            attributes = {"units": units, "description": description}
            group[name] = (f"{name}_row", np.concatenate(parts), attributes)
    index = [_index_entry(pulsar, own) for pulsar, own in zip(pulsars, columns, strict=True)]
    return group.assign_attrs(pulsars=json.dumps(index), notes=json.dumps(list(notes)))


def _columns(pulsar: Pulsar) -> dict[str, np.ndarray]:
    """Return the arrays that the pulsar has."""
    columns = {name: getattr(pulsar, name) for name in _COLUMNS}
    masks = list(pulsar.selections.values())
    columns["selections"] = np.column_stack(masks).astype(np.uint8) if masks else None
    return {name: values for name, values in columns.items() if values is not None}


def _index_entry(pulsar: Pulsar, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    return {
        "name": pulsar.name,
        "ra": pulsar.ra,
        "dec": pulsar.dec,
        "processes": [asdict(process) for process in pulsar.processes],
        "backends": [asdict(backend) for backend in pulsar.backends],
        "delays": [{"kind": type(delay).__name__, **asdict(delay)} for delay in pulsar.delays],
        "selection_names": list(pulsar.selections),
        "data_sets": pulsar.data_sets,
        "provenance": pulsar.provenance,
        "shapes": {name: values.shape for name, values in columns.items()},
    }


def load_pulsars(store: Store, first: int = 0, stop: int | None = None) -> list[Pulsar]:
    """Return the pulsars as they were read: all, or those from `first` up to `stop`."""
    index = _index(store)
    entries = index[first:stop]
    for name in _COLUMNS:
        start = _size(index[:first], name)
        if size := _size(entries, name):
            values = store.read(f"array/{name}", slice(start, start + size))
            for entry in entries:
                if shape := entry["shapes"].get(name):
                    own, values = np.split(values, [math.prod(shape)])
                    entry[name] = own.reshape(shape)
    return [_pulsar(entry) for entry in entries]


def _size(entries: list[dict[str, Any]], column: str) -> int:
    return sum(math.prod(entry["shapes"].get(column, [0])) for entry in entries)


class Position(NamedTuple):
    """All that a store's coordinates say of a pulsar."""

    name: str
    ra: float
    dec: float


def load_positions(store: Store) -> list[Position]:
    """Return each pulsar's name and position, without reading any TOA."""
    return [Position(each["name"], each["ra"], each["dec"]) for each in _index(store)]


def load_data_sets(store: Store) -> dict[str, list[str]]:
    """Return the names of the data sets of each pulsar that has several."""
    return {each["name"]: each["data_sets"] for each in _index(store) if each.get("data_sets")}


def load_provenance(store: Store) -> list[Provenance]:
    """Return that of every data set, if the store has it."""
    return [each for entry in _index(store) for each in _provenance(entry)]


def _provenance(entry: dict[str, Any]) -> tuple[Provenance, ...]:
    return tuple(Provenance(*each) for each in entry.get("provenance", ()))


def load_toa_counts(store: Store) -> list[int]:
    return [each["shapes"]["toas"][0] for each in _index(store)]


def _index(store: Store) -> list[dict[str, Any]]:
    return json.loads(store.nodes["array"]["attributes"]["pulsars"])


def _pulsar(entry: dict[str, Any]) -> Pulsar:
    kinds = {kind.__name__: kind for kind in DELAYS}
    names = entry.pop("selection_names")
    del entry["shapes"]
    terms: dict[str, Any] = {
        "processes": tuple(PowerLaw(**process) for process in entry["processes"]),
        "backends": tuple(WhiteNoise(**backend) for backend in entry["backends"]),
        "delays": tuple(kinds[each.pop("kind")](**each) for each in entry["delays"]),
        "selections": {name: entry["selections"][:, k] > 0 for k, name in enumerate(names)},
        "data_sets": tuple(entry.get("data_sets", ())),
        "provenance": _provenance(entry),
    }
    return Pulsar(**(entry | terms))


def load_notes(store: Store) -> list[str]:
    """Return what the readers had to say about the input files."""
    return json.loads(store.nodes["array"]["attributes"]["notes"])


def basis_group(basis: Basis) -> "xr.Dataset":
    import xarray as xr

    variables = {
        name: (dims, getattr(basis, name), {"units": units, "description": description})
        for name, (dims, units, description) in _BASIS.items()
    }
    return xr.Dataset(variables, attrs={"span_seconds": basis.window.span})


def load_window(store: Store) -> Window:
    if "basis" not in store.groups:
        raise InputError(f"{store.path.parent} has no search yet, but only the pulsars' noise.")
    span = store.nodes["basis"]["attributes"]["span_seconds"]
    return Window(store.attrs["epoch_mjd"], span, store.plan.band)


def load_basis(store: Store) -> Basis:
    return Basis(load_window(store), **{name: store.read(f"basis/{name}") for name in _BASIS})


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


BACKGROUND = {
    "correlated": Variable(
        ("component",),
        "s",
        "deviation at k/T of the background: in the weights, or within the pulsars' own noise",
    ),
    "found": Variable(
        (), "1", f"1 if the fitted process raises ln L by over {FOUND:g}, and is used"
    ),
    "log10_amplitude": Variable((), "1", "log₁₀ A of the likeliest process, at 1/yr"),
    "log10_amplitude_low": Variable((), "1", "lower end of its 90% interval"),
    "log10_amplitude_high": Variable((), "1", "upper end of that interval"),
    "gamma": Variable((), "1", "its spectral index γ"),
    "gamma_low": Variable((), "1", "lower end of its 90% interval"),
    "gamma_high": Variable((), "1", "upper end of that interval"),
    "log_likelihood_ratio": Variable((), "1", "ln L of that process, less that of none"),
    "line_f_gw": Variable((), "Hz", "frequency of a line that was fitted with it; 0 for none"),
    "log_likelihood": Variable(("grid_gamma", "grid_log10_amplitude"), "1", "the same, on a grid"),
}


def background_group(background: DataBackground, fit: BackgroundFit | None) -> "xr.Dataset":
    import xarray as xr

    values: dict[str, Any] = {"correlated": background.correlated}
    axes = {}
    if fit:
        axes = {"grid_gamma": fit.gammas, "grid_log10_amplitude": FINE_LOG10_AMPLITUDES}
        posterior = softmax(fit.log_likelihood)
        values |= {
            "found": int(fit.found is not None),
            "log10_amplitude": fit.best.log10_amplitude,
            **_interval("log10_amplitude", FINE_LOG10_AMPLITUDES, posterior.sum(axis=0)),
            "gamma": fit.best.gamma,
            **_interval("gamma", fit.gammas, posterior.sum(axis=1)),
            "log_likelihood_ratio": fit.log_likelihood.max(),
            "line_f_gw": fit.line or 0.0,
            "log_likelihood": fit.log_likelihood,
        }
    data = {n: (BACKGROUND[n].dims, value, BACKGROUND[n].attributes) for n, value in values.items()}
    weights = json.loads(json.dumps(background.weights._asdict(), default=asdict))
    return xr.Dataset(data, axes, {"weights": weights, "correlation": background.correlation})


def load_background(store: Store) -> DataBackground | None:
    if "background" not in store.groups:
        return None
    attrs = store.nodes["background"]["attributes"]
    weights = load_fields(NoiseValues, attrs["weights"])
    return DataBackground(weights, store.read("background/correlated"), attrs["correlation"])


def _interval(name: str, nodes: Floats, probability: Floats) -> dict[str, float]:
    """Return the central 90%, with each node's probability spread over its cell."""
    edges = np.concatenate([nodes[:1], (nodes[1:] + nodes[:-1]) / 2, nodes[-1:]])
    low, high = np.interp([0.05, 0.95], np.cumsum([0, *probability]), edges)
    return {f"{name}_low": low, f"{name}_high": high}
