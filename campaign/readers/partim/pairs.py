"""par/tim pairs. They are parsed as tempo2 means them, and PINT forms the residuals."""

import importlib
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from campaign.readers.distances.stated import parallax_distance
from campaign.readers.notes import Notes
from campaign.readers.partim import pint_model
from campaign.readers.partim.dialects import Dialect, alternatives, defaults
from campaign.readers.partim.par_file import ParFile, names_in, read_par
from campaign.readers.partim.par_noise import add_noise
from campaign.readers.partim.solution import Solution
from campaign.readers.partim.tim_file import LEFT_OUT, TimFile, read_tim
from campaign.readers.timing.lost_phase import leaps
from campaign.readers.timing.timing_data import Timing, backend_names
from tasks.arrays import Integers
from tasks.constants import DAY
from tasks.errors import InputError

_COARSEST_LONG_DOUBLE = 2e-19
"""A long double needs this relative precision. Its 64 bits then resolve 0.5 ns in an MJD."""
_LEAP_TURNS = 0.3
_NUMBERED_LEAP_TURNS = 0.6
"""Pulse numbers let residuals wander further, but a wrong one is a whole turn off."""
_DECISIVE = 20.0
"""Another reading of a par file is taken if χ² falls by this much, in units of its mean term."""
_SAID_IN_NOTES = (
    "Converting this timing model from TCB",
    "PINT does not support 'UNITS TCB'",
    "Found T2 binary model",
    "Requested NHARMS",
)


@dataclass(frozen=True)
class _Reading:
    """One way to read a pair, and what came of it."""

    dialect: Dialect
    solution: Solution
    timing: Timing
    leaps: Integers
    notes: Notes


def read_par_tim(par_path: Path, tim_path: Path, notes: Notes) -> Timing:
    if np.finfo(np.longdouble).eps > _COARSEST_LONG_DOUBLE:
        raise InputError(
            f"{par_path} cannot be read on this machine. Pulse phases need more digits than its "
            "long double has (as on Apple silicon), and residuals would be wrong by tenths of a "
            "microsecond. Use an x86-64 Python under Rosetta, or a Linux container; or save the "
            "pulsars as feather or HDF5 files on another machine, and give those."
        )
    try:
        importlib.import_module("pint.models")
    except ImportError:
        raise InputError(
            f"{par_path} needs PINT to be read. In the clone of pta-campaign, run: "
            'pip install ".[pint]"'
        ) from None
    name = names_in(par_path)[0]
    tim = read_tim(tim_path, name, notes)
    par = read_par(par_path, tim.par_lines, notes)
    tim = _cut_to_start_and_finish(tim, par, notes)
    try:
        with pint_model.catch_warnings() as warned:
            reading = _best_reading(par, tim, tim_path)
            model = reading.solution.model
            notes.extend(reading.notes)
            timing = reading.timing
            add_noise(timing, par, tim.toas, reading.solution, notes)
    except InputError:
        raise
    except Exception as error:  # PINT raises many kinds, for bad files and failed downloads alike
        raise _failure(par, tim_path, error) from None
    for words in warned:
        if not words.strip().startswith(_SAID_IN_NOTES):
            notes.add(f"PINT warned “{words.strip().splitlines()[0]}” of", name)
    if not {"F0", "F1"} <= set(model.free_params):
        notes.add("Only fitted parameters are marginalized, and F0 or F1 is fixed in", name)
    return timing


def _cut_to_start_and_finish(tim: TimFile, par: ParFile, notes: Notes) -> TimFile:
    kept = [toa for toa in tim.toas if par.covers(toa.mjd)]
    if not kept:
        raise InputError(f"{par.path}: no TOA lies between START and FINISH.")
    if len(kept) < len(tim.toas):
        notes.add(
            LEFT_OUT,
            f"{par.names[0]} ({len(tim.toas) - len(kept)} by START or FINISH)",
        )
    return replace(tim, toas=kept)


def _best_reading(par: ParFile, tim: TimFile, path: Path) -> _Reading:
    """The residuals settle what the par file leaves open: its units, and then its dialect."""
    name = par.names[0]
    units = par.units or "TDB"
    reading = _best_dialect(par, tim, path, units)
    if len(reading.leaps):
        other = _best_dialect(par, tim, path, "TDB" if units == "TCB" else "TCB")
        if par.units or len(other.leaps):
            raise _lost_phase(par, tim, reading, other)
        reading = other
    if par.units is None:
        reading.notes.add(
            f"With no UNITS or EPHVER line, the par file is read as {reading.dialect.units}, which "
            "keeps the phase connected",
            name,
        )
    return reading


def _best_dialect(par: ParFile, tim: TimFile, path: Path, units: str) -> _Reading:
    reading = _read(par, tim, path, Dialect.usual(par, units))
    said = {}
    for change, note in alternatives(par, reading.dialect, tim.toas):
        other = _read(par, tim, path, replace(reading.dialect, **change))
        gain = reading.solution.chi2 - other.solution.chi2
        if gain > _DECISIVE * other.solution.chi2 / len(tim.toas):
            reading = other
            said[tuple(change)] = note
    for note in said.values():
        reading.notes.add(note, par.names[0])
    return reading


def _read(par: ParFile, tim: TimFile, path: Path, dialect: Dialect) -> _Reading:
    notes = Notes()
    units = dialect.units
    notes.add(
        "Lines that a par file lacks are taken as the program that wrote it takes them",
        *(f"{par.names[0]} ({line})" for line in defaults(par, units) if dialect.has_defaults),
    )
    model, toas = pint_model.load(par, dialect, tim.toas)
    pint_model.select_as_tempo2(model, toas, tim.toas)
    pint_model.add_phase_offsets(model, toas, tim.toas, notes)
    steps = [*par.phase_steps, *tim.phase_steps]
    solution = Solution(model, toas).number_pulses(tim.toas, par.track, steps, notes)
    timing = _timing(solution, par, tim, path)
    if len(_leaps(solution, timing)) and not solution.is_numbered:
        centred = solution.centre_jumps()
        if not len(_leaps(centred, _timing(centred, par, tim, path))):
            solution = centred
            timing = _timing(solution, par, tim, path)
    if not len(_leaps(solution, timing)) and (units == "TCB" or par.is_t2):
        solution = solution.refit()
        timing = _timing(solution, par, tim, path)
        _note_conversions(par, units, model.BINARY.value, notes)
    return _Reading(dialect, solution, timing, _leaps(solution, timing), notes)


def _leaps(solution: Solution, timing: Timing) -> Integers:
    turns = _NUMBERED_LEAP_TURNS if solution.is_numbered else _LEAP_TURNS
    return leaps(timing, turns / solution.spin_hz)


def _timing(solution: Solution, par: ParFile, tim: TimFile, path: Path) -> Timing:
    model, toas = solution.model, solution.toas
    place = model.get_psr_coords().icrs
    each_toa = [dict(toa.flags) for toa in tim.toas]
    names = dict.fromkeys(name for flags in each_toa for name in flags)
    flags = {name: np.array([each.get(name, "") for each in each_toa]) for name in names}
    return Timing(
        path,
        par.names[0],
        float(place.ra.radian),
        float(place.dec.radian),
        toas=np.asarray(model.get_barycentric_toas(toas).to_value("day"), dtype=float) * DAY,
        residuals=solution.residuals,
        errors=solution.errors,
        backends=backend_names(flags, len(toas)),
        radio_mhz=np.asarray(model.barycentric_radio_freq(toas).to_value("MHz"), dtype=float),
        design=solution.design,
        flags=flags,
        site_toas=np.asarray(toas.get_mjds().to_value("day"), dtype=float) * DAY,
        aliases=tuple(par.names[1:]),
        distance=partial(parallax_distance, par.names[0], par.single.get("PX")),
        par_path=par.path,
        ephemeris=toas.ephem or "",
        clock=model.CLOCK.value or "",
    )


def _note_conversions(par: ParFile, units: str, binary: str | None, notes: Notes) -> None:
    name = par.names[0]
    if par.is_t2:
        notes.add(f"BINARY T2 is converted to {binary} and fitted again, in memory", name)
    if units == "TCB":
        notes.add("Par files in TCB are converted to TDB and fitted again, in memory", name)


def _lost_phase(par: ParFile, tim: TimFile, reading: _Reading, other: _Reading) -> InputError:
    """The refusal, with the likely cause. `other` is the same pair, read in the other units."""
    count = len(reading.leaps)
    first = tim.toas[reading.leaps[0]].line
    if not len(other.leaps):
        units = other.dialect.units
        cause = f"It is kept if the par file is read as {units}: give it UNITS {units}"
    elif reading.solution.is_numbered:
        cause = "The pulse numbers (-pn, PHASE, TRACK) are likely those of another par file"
    elif count <= max(2, len(tim.toas) // 20):
        cause = (
            "The TOAs there likely lack a clock correction (TIME, -addsat) or a JUMP, or lie "
            "beyond the span that the par file was fitted to"
        )
    else:
        cause = (
            "The par file likely does not belong to these TOAs, was fitted to a shorter span, or "
            "lacks a JUMP, an orbit or the right DM"
        )
    name = par.names[0]
    return InputError(
        f"{par.path}: phase is lost in {name}. Its residuals leap by a good part of a turn at "
        f"{count} of {len(tim.toas)} TOAs, first at {first.place}. {cause}. Mend that, or leave "
        f"the pulsar out with --exclude {name}."
    )


def _failure(par: ParFile, tim: Path, error: Exception) -> InputError:
    message = f"PINT could not read {par.path} with {tim.name}: {type(error).__name__}: "
    message += str(error).strip()
    if isinstance(error, OSError | RuntimeError):
        asked = [par.single[key] for key in ("EPHEM", "CLOCK") if key in par.single]
        message += "\nIt needs the network, or its caches, for the ephemeris and clock corrections."
        message += "".join(f" {line.place} asks for {line.words[1]}." for line in asked)
    return InputError(message)
