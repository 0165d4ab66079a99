"""HDF5 files in h5pulsar's `derivative_file` format, in which NANOGrav publishes its pulsars."""

import math
import re
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from campaign.readers.distances.stated import OwnDistance, data_file_distance
from campaign.readers.names import j2000_position
from campaign.readers.notes import Notes
from campaign.readers.text import pulsar_name
from campaign.readers.timing.timing_data import (
    DmMeasurements,
    Timing,
    backend_names,
    file_solar_path,
    matching_site_toas,
    read_dm_measurements,
)
from tasks.arrays import Floats
from tasks.errors import InputError

_TOAS = "TOAs in seconds"
_TRACK = "Pulsar sky position as a function of time"
_AT_SITE = "Raw TOAs in seconds"
_UNITS = {
    "s": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "d": 86400.0},
    "MHz": {"MHz": 1.0, "GHz": 1e3, "Hz": 1e-6},
    "rad": {"rad": 1.0, "deg": math.pi / 180},
}


def read_hdf5(path: Path, notes: Notes) -> Timing:
    try:
        with h5py.File(path, "r", locking=False) as file:  # locks fail on many clusters' disks
            return _Reader(path, file).timing(notes)
    except OSError as error:
        raise InputError(f"{path} is not an HDF5 file, or is cut short: {error}") from None


class _Reader:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path = path
        self._file = file
        self._rows = self._dataset(_TOAS).size

    def timing(self, notes: Notes) -> Timing:
        name = pulsar_name("".join(_texts(self._dataset("Name"))))
        if not name:
            raise InputError(f"{self._path}: the pulsar's name is blank.")
        flags = {
            flag: self._each_toa(f"Flags/{flag}", _texts(self._dataset(f"Flags/{flag}")))
            for flag in self._file.get("Flags", ())
        }
        has_radio = "Radio frequencies" in self._file
        has_design = "Design matrix" in self._file
        timing = Timing(
            self._path,
            name,
            *self._position(name, notes),
            toas=self._column(_TOAS, "s"),
            residuals=self._column("Residuals", "s"),
            errors=self._column("TOA uncertainties", "s"),
            backends=backend_names(flags, self._rows),
            radio_mhz=self._column("Radio frequencies", "MHz") if has_radio else None,
            design=self._matrix("Design matrix") if has_design else None,
            flags=flags,
            distance=self._distance(name),
            ephemeris=self._par_value("EPHEM"),
            clock=self._par_value("CLOCK|CLK"),
        )
        at_site = self._numbers(_AT_SITE, "s").ravel() if _AT_SITE in self._file else None
        timing.site_toas = matching_site_toas(at_site, timing.toas)
        timing.solar_path = self._solar_path()
        if "pp_dm" in flags:
            timing.wideband = self._wideband(timing, at_site, notes)
        return timing

    def _par_value(self, key: str) -> str:
        """Return a value of the par file that the file may hold, or else nothing."""
        lines = _texts(self._dataset("Par file")).tolist() if "Par file" in self._file else []
        found = re.search(rf"^\s*(?:{key})[ \t]+(\S+)", "\n".join(lines), re.MULTILINE)
        return found[1] if found else ""

    def _distance(self, name: str) -> OwnDistance | None:
        found = self._file.get("Estimated distance")
        if not isinstance(found, h5py.Dataset):
            return None
        return partial(data_file_distance, name, found[()], _unit(found, "kpc"))

    def _solar_path(self) -> Floats | None:
        if not all(name in self._file for name in ("Planet positions", "Sun positions", _TRACK)):
            return None
        planets = self._matrix("Planet positions").reshape(self._rows, 9, -1)
        sun = self._matrix("Sun positions")
        return file_solar_path(planets[:, 2, :3], sun[:, :3], self._matrix(_TRACK))

    def _wideband(
        self, timing: Timing, at_site: Floats | None, notes: Notes
    ) -> DmMeasurements | None:
        file = self._file
        dm = float(self._numbers("DM").flat[0]) if "DM" in file else None
        dmx = {name: dict(step.attrs) for name, step in file.get("DMX", {}).items()}
        fitted = _texts(file["Fit parameters"]).tolist() if "Fit parameters" in file else []
        return read_dm_measurements(timing, dm, dmx, fitted, at_site, notes)

    def _position(self, name: str, notes: Notes) -> tuple[float, float]:
        ra, dec = (float(self._numbers(key, "rad").flat[0]) for key in ("RAJ", "DECJ"))
        if not (math.isfinite(ra) and abs(dec) <= math.pi / 2 + 1e-9):
            raise InputError(f"{self._path} gives no valid position: RAJ = {ra}, DECJ = {dec}.")
        has_track = name[0] == "B" and _TRACK in self._file
        track = self._matrix(_TRACK) if has_track else None
        return j2000_position(name, ra % (2 * math.pi), dec, track, notes)

    def _column(self, name: str, unit: str) -> Floats:
        return self._each_toa(name, self._numbers(name, unit).ravel())

    def _matrix(self, name: str) -> Floats:
        values = self._each_toa(name, np.atleast_1d(self._numbers(name)))
        return values.reshape(self._rows, -1)

    def _each_toa(self, name: str, values: np.ndarray) -> np.ndarray:
        if len(values) != self._rows:
            raise InputError(
                f"{self._path}: {name!r} has {len(values)} rows for {self._rows} TOAs."
            )
        return values

    def _numbers(self, name: str, unit: str | None = None) -> Floats:
        dataset = self._dataset(name)
        if dataset.dtype.kind not in "fiu":
            raise InputError(f"{self._path}: {name!r} does not hold numbers.")
        values = np.asarray(dataset[()], dtype=float)
        if unit is None:
            return values
        given = _unit(dataset, unit)
        if given not in _UNITS[unit]:
            raise InputError(f"{self._path}: {name!r} is in {given!r}, and should be in {unit}.")
        return values * _UNITS[unit][given]

    def _dataset(self, name: str) -> h5py.Dataset:
        found = self._file.get(name)
        if not isinstance(found, h5py.Dataset) or not found.size:
            raise InputError(
                f"{self._path} has no {name!r}, so it is not a pulsar in NANOGrav's HDF5 format."
            )
        return found


def _unit(dataset: h5py.Dataset, default: str) -> str:
    given = dataset.attrs.get("units", default)
    return given.decode(errors="replace") if isinstance(given, bytes) else str(given)


def _texts(dataset: h5py.Dataset) -> np.ndarray:
    values = np.ravel(dataset[()])
    try:
        return values.astype(bytes).astype(str) if values.dtype == object else values.astype(str)
    except UnicodeDecodeError:
        return np.char.decode(values.astype(bytes), errors="replace")
