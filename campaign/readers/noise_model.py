"""From timing data and a dictionary of noise values to a pulsar, by the field's conventions."""

import math
from typing import Any

import numpy as np

from campaign.readers.notes import Notes
from campaign.readers.timing_data import Timing
from tasks.arrays import Floats, Integers
from tasks.errors import InputError
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar
from tasks.noise.white import WhiteNoise as Backend

DEFAULT_COMPONENTS = 30
_EPOCH_SECONDS = 1.0
_PROCESSES = {
    "red": (("red_noise_", "rn_", ""), "red_components", 0.0),
    "DM": (("dm_gp_",), "dm_gp_components", 2.0),
    "chromatic": (("cn_4.0_gp_",), "chrom_components", 4.0),
}
"""Each process's stems, the key of its number of components, and its chromatic index."""
_RANGES = {"efac": (1e-3, 1e3), "gamma": (-20, 20), "components": (1, 2000), "log10": (-40, -1)}


class _Values:
    """A pulsar's noise values, which remembers the keys that were never asked for."""

    def __init__(self, name: str, values: dict[str, Any], origin: str) -> None:
        self._name, self._values, self._origin = name, values, origin
        self.any, self.unused = bool(values), dict.fromkeys(values)

    def get(self, *suffixes: str) -> float | None:
        """The first of these keys that has a value."""
        for key in (f"{self._name}_{suffix}" for suffix in suffixes):
            self.unused.pop(key, None)
            if (value := self._values.get(key)) is None:
                continue
            kind = next((kind for kind in _RANGES if key.endswith(kind)), "log10")
            low, high = _RANGES[kind]
            if (
                isinstance(value, bool)
                or not isinstance(value, int | float)
                or not low <= value <= high
            ):
                raise InputError(
                    f"{self._origin}: {key} = {value!r} must be a number from {low:g} to {high:g}."
                )
            return float(value)
        return None


def with_noise(timing: Timing, values: dict[str, Any], origin: str, notes: Notes) -> Pulsar:
    given = _Values(timing.name, values, origin)
    white, jitter = np.empty_like(timing.errors), np.zeros_like(timing.errors)
    epoch, backends = np.zeros(len(white), dtype=np.int64), []
    for name in np.unique(timing.backends).tolist():
        rows = np.flatnonzero(timing.backends == name)
        backends.append(backend := _backend(timing, name, len(rows), given, notes))
        white[rows] = np.hypot(
            backend.efac * np.hypot(timing.errors[rows], backend.t2equad), backend.tnequad
        )
        labels = _epochs(timing.toas[rows])
        jitter[rows] = backend.ecorr * (np.bincount(labels) > 1)[labels]
        epoch[rows] = labels + (epoch.max() + 1 if len(backends) > 1 else 0)
        if backend.ecorr and not jitter[rows].any():
            notes.add("ECORR has no effect where no epoch has two TOAs", f"{timing.name} {name}")
    _note_gaps(timing, backends, given.any, notes)
    processes = tuple(filter(None, (_process(timing, name, given, notes) for name in _PROCESSES)))
    dips = [key for key in given.unused if "_expd" in key]
    notes.add(
        "Exponential dips are not modelled, and stay in the residuals of",
        *[timing.name] * bool(dips),
    )
    bare = {timing.name: f"the bare key {timing.name}"}
    notes.add("Noise keys that are not used", *(bare.get(key, key) for key in given.unused))
    return Pulsar(
        timing.name,
        timing.ra,
        timing.dec,
        timing.toas,
        white,
        epoch=epoch if jitter.any() else None,
        jitter=jitter if jitter.any() else None,
        radio_mhz=timing.radio_mhz
        if any(process.chromatic_index for process in processes)
        else None,
        processes=processes,
        backends=tuple(backends),
        design=timing.design,
        residuals=timing.residuals,
    )


def _backend(timing: Timing, name: str, toas: int, given: _Values, notes: Notes) -> Backend:
    """A key with no backend in it stands for every backend that lacks its own."""

    def seconds(kind: str) -> float:
        exponent = given.get(f"{name}_log10_{kind}", f"log10_{kind}")
        return 0.0 if exponent is None else 10**exponent

    efac, tnequad = given.get(f"{name}_efac", "efac"), seconds("tnequad")
    if not tnequad and (tnequad := seconds("equad")):
        notes.add("A bare `equad` is read as tnequad, efac²σ² + equad²", timing.name)
    if efac is None and given.any:
        notes.add("Backends with no EFAC take 1", f"{timing.name} {name}".strip())
    return Backend(name, toas, efac or 1.0, seconds("t2equad"), tnequad, seconds("ecorr"))


def _note_gaps(timing: Timing, backends: list[Backend], any_values: bool, notes: Notes) -> None:
    if not any_values:
        notes.add(
            "With no noise values, the noise is taken to be white, of the quoted errors",
            timing.name,
        )
    for kind, sizes in {
        "EQUAD": [b.t2equad + b.tnequad for b in backends],
        "ECORR": [b.ecorr for b in backends],
    }.items():
        lacking = (
            f"{timing.name} {b.name}"
            for b, size in zip(backends, sizes, strict=True)
            if any(sizes) and not size
        )
        notes.add(
            f"Backends with no {kind}, though the pulsar's others have one, take none", *lacking
        )


def _epochs(toas: Floats) -> Integers:
    """Labels: an epoch is the TOAs less than a second after its first."""
    labels, label, first = np.empty(len(toas), dtype=np.int64), -1, -math.inf
    for row in np.argsort(toas, kind="stable").tolist():
        if toas[row] - first >= _EPOCH_SECONDS:
            label, first = label + 1, toas[row]
        labels[row] = label
    return labels


def _process(timing: Timing, name: str, given: _Values, notes: Notes) -> PowerLaw | None:
    stems, components_key, index = _PROCESSES[name]
    amplitude, gamma = (given.get(*(stem + key for stem in stems)) for key in ("log10_A", "gamma"))
    components = given.get(components_key)
    if amplitude is None and gamma is None:
        notes.add(
            "Counts of components with no process are not used",
            *[f"{timing.name}_{components_key}"] * bool(components),
        )
        return None
    if amplitude is None or gamma is None:
        raise InputError(
            f"{timing.name} has {name} noise with only one of log10_A and gamma. Give both, or "
            "neither."
        )
    if gamma < 0:
        notes.add(f"A negative {name}-noise gamma is read as its absolute value", timing.name)
    if index:
        known = np.zeros(1, bool) if timing.radio_mhz is None else timing.radio_mhz > 0
        timing.require(known, f"{name} noise needs the TOA's radio frequency")
    return PowerLaw(
        name,
        amplitude,
        abs(gamma),
        int(components or DEFAULT_COMPONENTS),
        float(np.ptp(timing.toas)),
        index,
    )
