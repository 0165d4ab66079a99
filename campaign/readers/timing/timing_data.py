"""One pulsar's timing data as any file gives them, before their noise values are applied.

Every reader makes a `Timing`. The functions here derive its backends, its path through the solar
wind and its wideband DM measurements from the columns and flags that the formats share.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from campaign.readers.distances.stated import OwnDistance
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import Origin
from tasks.arrays import Booleans, Floats
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.delay import DISPERSION
from tasks.noise.ecorr import epochs
from tasks.noise.solar_wind import solar_path
from tasks.noise.whitening import column_space

BACKEND_FLAGS = ("group", "g", "sys", "i", "f")
"""The flags that name a backend, in the order in which enterprise prefers them."""
_DISPERSIVE = re.compile(r"DM\d*|DMX_\d+|NE_SW\d*|SWXDM_\d+|DMWX(SIN|COS)_\d+|DMMODEL.*")
_STEP = ("DMX", "DMXR1", "DMXR2")
_SECONDS = (1e-15, 1e6)
"""The range of a TOA's error."""
_MOST_DELAY_SECONDS = 3600
"""No delay from the telescope to the barycentre is longer, with any orbit."""
_PROPORTIONAL = 1e-5
"""A column whose product with ν² varies by less than this share is proportional to 1 / ν²."""


@dataclass(frozen=True, eq=False)
class DmMeasurements:
    """The DMs that are measured with wideband TOAs, in pc / cm³, with one row a TOA."""

    residuals: Floats
    """The measured DM less the model's."""
    errors: Floats
    """Infinite where a TOA has no measurement."""
    design: Floats
    """How the model's DM changes with the parameter of each column of the design matrix."""
    offsets: Floats
    """Columns of more parameters, which change the measurements and no TOA."""
    jumps: Floats
    """The columns of the receivers' DM jumps. They are fitted unless the noise values give them."""


@dataclass(eq=False)
class Timing:
    """Times are seconds, with TOAs as MJD × 86400; angles are radians."""

    path: Origin
    name: str
    ra: float
    dec: float
    toas: Floats
    residuals: Floats
    errors: Floats
    backends: np.ndarray
    radio_mhz: Floats | None = None
    design: Floats | None = None
    noise: dict[str, Any] = field(default_factory=dict)
    """The file's own noise values, with enterprise's keys."""
    flags: dict[str, np.ndarray] = field(default_factory=dict)
    """Each TOA flag by its name, without the dash: text, and "" where a TOA lacks it."""
    aliases: tuple[str, ...] = ()
    """Other names under which noise files may know this pulsar, such as its B name."""
    selections: dict[str, np.ndarray] = field(default_factory=dict)
    """The TOAs that a par file's noise lines choose, by their names in `noise`."""
    site_toas: Floats | None = None
    """The times at the telescope, if the file has them."""
    solar_path: Floats | None = None
    """`Pulsar.solar_path`, if the file gives the Sun's position."""
    wideband: DmMeasurements | None = None
    distance: OwnDistance | None = None
    par_path: Path | None = None
    ephemeris: str = ""
    clock: str = ""
    """The solar-system ephemeris and the time standard, if the files state them."""
    labels: tuple[str, ...] = ()
    """What it may be called among a pulsar's data sets, such as the name of its folder."""
    data_set: str = ""
    """The label that it goes by, if its pulsar has several."""

    def __post_init__(self) -> None:
        if not len(self.toas):
            raise InputError(f"{self.path} has no TOAs.")
        columns = {
            "TOA": self.toas,
            "residual": self.residuals,
            "error": self.errors,
            "design matrix": self.design,
        }
        for what, values in columns.items():
            if values is not None:
                self.require(
                    np.isfinite(values).reshape(len(values), -1).all(axis=1),
                    f"the {what} is not a finite number",
                )
        self.require(self.errors > 0, "the error is zero or negative")
        self.require(self.errors >= _SECONDS[0], f"the error is below {_SECONDS[0]:g} s")
        sizes = np.maximum(self.errors, np.abs(self.residuals))
        self.require(sizes <= _SECONDS[1], f"the error or residual is above {_SECONDS[1]:g} s")
        if self.toas.max() < 1e6:
            raise InputError(
                f"{self.path}: the TOAs ({self.toas.min():.0f} to {self.toas.max():.0f}) look "
                f"like days. They must be seconds, MJD × {DAY:.0f}: multiply the column and save "
                "the file again."
            )

    @cached_property
    def epoch_toas(self) -> Floats:
        """The times that ECORR's epochs go by: those at the site, if they join more TOAs.

        At low radio frequencies, taking out the dispersion puts one observation's TOAs seconds
        apart.
        """
        if self.site_toas is not None and epochs(self.site_toas).max() < epochs(self.toas).max():
            return self.site_toas
        return self.toas

    def part(self, rows: Booleans) -> "Timing":
        """Return the data set with only these TOAs."""

        def cut(thing: Any) -> Any:
            if isinstance(thing, DmMeasurements):
                return DmMeasurements(**cut(vars(thing)))
            if isinstance(thing, dict):
                return {name: cut(value) for name, value in thing.items()}
            return thing[rows] if isinstance(thing, np.ndarray) else thing

        own = {each.name: cut(getattr(self, each.name)) for each in fields(self)}
        own["noise"] = self.noise
        return Timing(**own)

    def require_radio(self, user: str) -> Floats:
        """The radio frequencies, which `user` cannot do without."""
        radio_mhz = np.zeros(1) if self.radio_mhz is None else self.radio_mhz
        self.require(radio_mhz > 0, f"{user} needs the TOA's radio frequency")
        return radio_mhz

    def require(self, good: Any, fault: str) -> None:
        if not good.all():
            raise InputError(
                f"{self.path}, row {int(np.argmin(good)) + 1} (pulsar {self.name}): {fault}."
            )


def file_solar_path(earth: Floats, sun: Floats, to_pulsar: Floats) -> Floats | None:
    """`Pulsar.solar_path`, from (TOA, 3) arrays in light seconds; None if they are placeholders."""
    distance = np.linalg.norm(sun - earth, axis=-1)
    length = np.linalg.norm(to_pulsar, axis=-1)
    plausible = (np.abs(distance - 499) < 20) & (np.abs(length - 1) < 1e-3)
    return solar_path(sun - earth, to_pulsar) if plausible.all() else None


def matching_site_toas(site_toas: Floats | None, toas: Floats) -> Floats | None:
    """Return a file's times at the telescope, or None if they are not those of these TOAs.

    enterprise's `filter_data` cuts the TOAs and leaves these whole.
    """
    if site_toas is None or site_toas.shape != toas.shape:
        return None
    return site_toas if np.all(np.abs(site_toas - toas) < _MOST_DELAY_SECONDS) else None


def backend_names(flags: Mapping[str, np.ndarray], toas: int) -> np.ndarray:
    """Each TOA's first flag of those that name a backend, or else `<fe>_<be>`, or else ""."""
    by_name = {name.lower(): values for name, values in flags.items()} | dict(flags)
    backends = np.full(toas, "")
    if "fe" in by_name and "be" in by_name:
        frontend, backend = by_name["fe"], by_name["be"]
        backends = np.where((frontend != "") & (backend != ""), frontend + "_" + backend, "")
    for name in reversed(BACKEND_FLAGS):
        if name in by_name:
            backends = np.where(by_name[name] != "", by_name[name], backends)
    return backends


def measured_dms(timing: Timing) -> tuple[Floats, Floats] | None:
    """Each TOA's DM and its error, which is infinite where it has none. None if no TOA has one."""
    if "pp_dm" not in timing.flags or not (measured := timing.flags["pp_dm"] != "").any():
        return None
    dms = _numbers(timing.flags["pp_dm"])
    errors = _numbers(timing.flags.get("pp_dme", np.full(len(dms), "")))
    timing.require(~measured | np.isfinite(dms), "the wideband DM, -pp_dm, is not a finite number")
    timing.require(
        ~measured | (np.isfinite(errors) & (errors > 0)),
        "the wideband DM's error, -pp_dme, is not a positive number",
    )
    return np.where(measured, dms, 0), np.where(measured, errors, np.inf)


def _numbers(texts: np.ndarray) -> Floats:
    def number(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            return np.nan

    return np.array([number(text) for text in texts.tolist()])


def read_dm_measurements(
    timing: Timing,
    dm: float | None,
    dmx: Mapping[str, Mapping[str, Any]],
    parameters: Sequence[str],
    at_site: Floats | None,
    notes: Notes,
) -> DmMeasurements | None:
    """The DM measurements in the flags -pp_dm and -pp_dme, less the timing model's DM.

    A file of enterprise's gives the model's `dm` and `dmx`, but no other parameter's value.
    `parameters` are the names of the design matrix's columns, if the file has them. A parameter
    of unknown value cannot be held against the measurements, so it gets a free offset in them.
    `at_site` is the file's column of times at the telescope, if it has one.
    """
    if (measured := measured_dms(timing)) is None:
        return None
    if at_site is not None and timing.site_toas is None:
        raise InputError(
            f"{timing.path} has site TOAs (stoas) that do not go with its toas, as after "
            "`filter_data`. Its wideband DMs need them, so cut the tim file instead."
        )
    site_mjd = (timing.toas if at_site is None else at_site) / DAY
    dms, errors = measured
    radio_mhz = timing.require_radio("a wideband DM measurement")
    design = np.zeros((len(dms), 0)) if timing.design is None else timing.design
    as_dm = design * radio_mhz[:, None] ** 2 / DISPERSION
    if len(parameters) == design.shape[1]:
        dispersive = np.array([bool(_DISPERSIVE.fullmatch(name)) for name in parameters], bool)
        known = np.array([name == "DM" or name.startswith("DMX_") for name in parameters], bool)
    else:
        dispersive = known = np.array([_is_dm_step(each, radio_mhz) for each in as_dm.T], bool)
    offsets = as_dm[:, dispersive & ~known]
    if dm is None or not _is_finite(dm):
        dm = float(np.median(dms[np.isfinite(errors)]))
        offsets = np.column_stack([offsets, np.ones(len(dms))])
        notes.add("Where the file does not give the model's DM, it is fitted", timing.name)
    if not dmx and not as_dm[:, known].all():
        _require_zero_dmx(timing, dms, errors, design[:, ~dispersive])
        notes.add("The file gives no DMX values, and its residuals agree with zero", timing.name)
    model = np.full(len(dms), dm)
    for name, step in dmx.items():
        if not isinstance(step, Mapping) or not all(_is_finite(step.get(key)) for key in _STEP):
            raise InputError(f"{timing.path}: {name} needs numbers for {', '.join(_STEP)}.")
        model[(site_mjd >= step["DMXR1"]) & (site_mjd <= step["DMXR2"])] += step["DMX"]
    jumps = np.zeros((len(dms), 0))
    if any(name.startswith("DMJUMP") for name in parameters):
        receivers = timing.flags.get("fe", timing.backends)
        jumps = (receivers[:, None] == np.unique(receivers)).astype(float)
    return DmMeasurements(dms - model, errors, as_dm * dispersive, offsets, jumps)


def _require_zero_dmx(timing: Timing, dms: Floats, errors: Floats, others: Floats) -> None:
    """Refuse a file whose residuals lack the changes of its measured DMs.

    Those were then taken out by DMX values, which the file does not give. `others` are the columns
    of the design matrix that are not dispersive.
    """
    assert timing.radio_mhz is not None
    rows = np.isfinite(errors)
    per_dm = (DISPERSION / timing.radio_mhz**2 / timing.errors)[rows]
    basis = column_space(np.column_stack([others[rows] / timing.errors[rows, None], per_dm]))
    delays = per_dm * (dms[rows] - np.median(dms[rows]))
    delays -= basis @ (basis.T @ delays)
    noise = np.sum((per_dm * errors[rows]) ** 2)
    changes = delays @ delays - noise
    in_residuals = delays @ (timing.residuals / timing.errors)[rows]
    if changes > noise and in_residuals < changes / 2:
        raise InputError(
            f"{timing.path} has wideband DMs but no DMX values, and its residuals show that those "
            "were not zero. Save it again with its `dmx`, or give its par and tim files."
        )


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and math.isfinite(value)


def _is_dm_step(as_dm: Floats, radio_mhz: Floats) -> bool:
    """Whether a column is that of DM or of a DMX. On TOAs of one frequency a JUMP has the same
    shape, and only the size tells."""
    inside: Booleans = as_dm != 0
    if not inside.any() or np.ptp(as_dm[inside]) > _PROPORTIONAL * np.abs(as_dm).max():
        return False
    several_frequencies = np.ptp(radio_mhz[inside]) > 1e-3 * radio_mhz[inside].max()
    return bool(several_frequencies or abs(np.abs(as_dm).max() - 1) < 1e-3)
