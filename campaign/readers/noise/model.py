"""Builds a pulsar from its timing data and its noise values, one kind of term at a time."""

import re
from dataclasses import MISSING, fields, replace
from typing import Any

import numpy as np

from campaign.readers.noise.entries import Entries
from campaign.readers.noise.keys import Meaning
from campaign.readers.noise.processes import choose_wind_frequencies, power_laws
from campaign.readers.noise.selections import Selections
from campaign.readers.noise.white import white_terms
from campaign.readers.notes import Notes
from campaign.readers.timing.timing_data import DmMeasurements, Timing, measured_dms
from tasks.arrays import Booleans, Floats
from tasks.constants import DAY
from tasks.noise.delay import DISPERSION, Delay
from tasks.noise.power_law import SOLAR_WIND
from tasks.noise.pulsar import DELAYS, Pulsar, replace_white_noise
from tasks.noise.solar_wind import SolarWind, solar_path
from tasks.noise.white import Selected, dm_deviations
from tasks.noise.wideband import dm_delay
from tasks.sky.geometry import direction


def build_pulsar(timing: Timing, given: Entries, common_span: float | None, notes: Notes) -> Pulsar:
    """The pulsar with all its noise terms, and with the known delays taken from its residuals.

    `common_span` is the array's span, or None if the pulsars' backgrounds differ.
    """
    selections = Selections(timing, given.is_ppta, notes)
    white = white_terms(timing, given, selections, notes)
    processes, masks = power_laws(timing, given, selections, common_span, notes)
    has_wind_process = any(process.name == SOLAR_WIND for process in processes)
    delays = _known_delays(timing, given, has_wind_process)
    given.report_unused()

    chromatic = [f"{each.name} noise" for each in processes if each.chromatic_index]
    chromatic += [f"the delay {each.name or 'n_earth'}" for each in delays if each.chromatic_index]
    if timing.wideband is not None:
        chromatic.append("a wideband DM measurement")
    has_wind = has_wind_process or any(isinstance(each, SolarWind) for each in delays)
    pulsar = Pulsar(
        timing.name,
        timing.ra,
        timing.dec,
        timing.toas,
        timing.errors,
        radio_mhz=timing.require_radio(chromatic[0]) if chromatic else _known_radio(timing),
        processes=processes,
        site_toas=timing.epoch_toas if timing.epoch_toas is timing.site_toas else None,
        members=_members(len(timing.toas), white),
        errors=timing.errors,
        design=timing.design,
        residuals=timing.residuals,
        delays=delays,
        selections=masks,
        solar_path=_solar_path(timing, notes) if has_wind else None,
    )
    pulsar = replace_white_noise(pulsar, tuple(term for term, _ in white))
    if delays:
        delay = sum(each.delay(pulsar) for each in delays)
        pulsar = replace(pulsar, residuals=timing.residuals - delay)
    if timing.wideband is not None:
        pulsar = _add_dm_measurements(pulsar, timing.wideband, white)
    elif measured_dms(timing) is not None:
        notes.add("With no model of the DM, wideband DM measurements are not used", timing.name)
    return choose_wind_frequencies(pulsar, given, notes)


def _known_radio(timing: Timing) -> Floats | None:
    """Return the radio frequencies if every TOA has one, so that DM noise can be fitted."""
    known = timing.radio_mhz is not None and np.all(timing.radio_mhz > 0)
    return timing.radio_mhz if known else None


def _members(toas: int, white: Selected) -> Booleans:
    members = np.zeros((toas, len(white)), dtype=bool)
    for number, (_, rows) in enumerate(white):
        members[rows, number] = True
    return members


def _add_dm_measurements(pulsar: Pulsar, measured: DmMeasurements, white: Selected) -> Pulsar:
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


def _known_delays(timing: Timing, given: Entries, has_wind_process: bool) -> tuple[Delay, ...]:
    delays = []
    for kind in DELAYS:
        for stem in sorted({what.label for what in given.meanings(kind.__name__)}):
            if kind is SolarWind and not _wind_applies(timing, given, stem, has_wind_process):
                continue
            if delay := _delay(kind, stem, given):
                delays.append(delay)
    return tuple(delays)


def _delay(kind: type[Delay], stem: str, given: Entries) -> Delay | None:
    match = re.fullmatch(kind.STEM, stem, re.IGNORECASE)
    assert match is not None
    values: dict[str, Any] = {
        field: float(text) for field, text in match.groupdict().items() if text
    }
    read = []
    for field in kind.KEYS:
        what = Meaning(kind.__name__, stem, field)
        if (value := given.get(what)) is not None:
            values[field] = value
            read.append(given.entry(what))
    required = [each.name for each in fields(kind) if each.default is MISSING]
    lacking = [kind.KEYS[field][0] for field in required if field not in {"name", *values}]
    if not lacking:
        return kind(stem, **values)
    if entry := next(filter(None, read), None):
        raise entry.refusal(f"belongs to a delay with no {' and no '.join(lacking)}")
    return None


def _wind_applies(timing: Timing, given: Entries, stem: str, has_wind_process: bool) -> bool:
    """An `n_earth` that names no pulsar applies only to data that show signs of the Sun.

    Simulated and barycentred TOAs come with no position of the Sun, and hold no solar wind.
    """
    what = Meaning(SolarWind.__name__, stem, "density")
    entry = given.entry(what)
    assert entry is not None
    if entry.key != entry.suffix or timing.solar_path is not None or has_wind_process:
        return True
    given.set_aside(
        what,
        "A solar-wind density that names no pulsar is not used where the data do not give the "
        "Sun's position",
    )
    return False


def _solar_path(timing: Timing, notes: Notes) -> Floats:
    """The file's `Pulsar.solar_path`, or else one from the ephemeris that astropy has built in."""
    if timing.solar_path is not None:
        return timing.solar_path
    from astropy.coordinates import get_body_barycentric
    from astropy.time import Time

    def place(body: str, seconds: Floats) -> Floats:
        time = Time(seconds / DAY, format="mjd", scale="tdb")
        return get_body_barycentric(body, time, ephemeris="builtin").xyz.to_value("lsec").T

    notes.add("For the solar wind, the Sun's position is computed from the TOAs", timing.name)
    to_pulsar = np.asarray(direction(timing.ra, timing.dec))
    at_earth = timing.toas - place("earth", timing.toas) @ to_pulsar
    return solar_path(place("sun", at_earth) - place("earth", at_earth), to_pulsar)
