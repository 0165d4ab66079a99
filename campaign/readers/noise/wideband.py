"""Wideband DM measurements, from the flags `pp_dm` and `pp_dme` that carry them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from campaign.readers.notes import GRAVE, Notes
from campaign.readers.timing.timing_data import DmMeasurements, Timing
from tasks.arrays import Booleans, Floats
from tasks.errors import InputError
from tasks.noise.chromatic import DISPERSION
from tasks.noise.pulsar import Pulsar
from tasks.noise.white import Selected, dm_deviations
from tasks.noise.wideband import dm_delay

_DISPERSIVE = re.compile(r"DM\d*|DMX_\d+|NE_SW\d*|SWXDM_\d+|DMWX(SIN|COS)_\d+|DMMODEL.*")
_STEP = ("DMX", "DMXR1", "DMXR2")
_PROPORTIONAL = 1e-5
"""A column whose product with ν² varies by less than this share is proportional to 1 / ν²."""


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


def from_flags(
    timing: Timing,
    dm: float | None,
    dmx: Mapping[str, Mapping[str, Any]],
    parameters: Sequence[str],
    site_mjd: Floats,
    notes: Notes,
) -> DmMeasurements | None:
    """For a file of enterprise's, which gives the model's `dm` and `dmx` but no other value.

    `parameters` are the names of the design matrix's columns, if the file has them. A parameter
    of unknown value cannot be held against the measurements, so it gets a free offset in them.
    """
    if (measured := measured_dms(timing)) is None:
        return None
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
        notes.add(
            f"{GRAVE}wideband DMs are held against DMX values of zero, since the file gives none. "
            "If the timing model's were not zero, the results are wrong for",
            timing.name,
        )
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


def with_dm_measurements(pulsar: Pulsar, measured: DmMeasurements, white: Selected) -> Pulsar:
    """The offsets of the measurements become columns of the timing model that move no TOA."""
    assert pulsar.residuals is not None and pulsar.radio_mhz is not None
    residuals = measured.residuals.copy()
    for term, rows in white:
        residuals[rows] += term.dmjump
    for delay in pulsar.delays:
        if delay.chromatic_index == 2:
            residuals -= delay.delay(pulsar) * pulsar.radio_mhz**2 / DISPERSION
    offsets = measured.offsets
    if not any(term.dmjump for term, _ in white):
        offsets = np.hstack([offsets, measured.jumps])
    design = np.zeros((len(residuals), 0)) if pulsar.design is None else pulsar.design
    dm_design = measured.design if measured.design.size else np.zeros_like(design)
    pulsar = replace(
        pulsar,
        design=np.hstack([design, np.zeros_like(offsets)]),
        dm_design=np.hstack([dm_design, offsets]),
        dm_residuals=np.where(np.isfinite(measured.errors), residuals, 0),
        dm_errors=dm_deviations(measured.errors, white),
    )
    assert pulsar.residuals is not None
    return replace(pulsar, residuals=pulsar.residuals - dm_delay(pulsar))
