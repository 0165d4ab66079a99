"""What a par/tim pair says of its noise: the par file's noise lines, each with its TOAs, the
Sun's position, and wideband DM measurements."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from campaign.readers.noise import par_lines
from campaign.readers.noise.entries import Entry
from campaign.readers.noise.selections import epochs_keep_to_backends, whole_backends
from campaign.readers.notes import Notes
from campaign.readers.partim.par_file import ParFile
from campaign.readers.partim.solution import Solution
from campaign.readers.partim.tim_file import Toa
from campaign.readers.text import Line, excerpt
from campaign.readers.timing.timing_data import (
    DmMeasurements,
    Timing,
    file_solar_path,
    measured_dms,
)
from tasks.arrays import Booleans, Floats


def add_noise(
    timing: Timing, par: ParFile, rows: list[Toa], solution: Solution, notes: Notes
) -> None:
    """Fills in `timing`'s noise values, selections, solar path and wideband DMs.

    `rows` are the tim file's TOAs, in the order of `timing`'s.
    """
    lines = [*par.single.values(), *par.selected, *par.unknown_noise]
    values: dict[str, Any] = {}
    by_backend: dict[str, list[Any]] = defaultdict(list)
    for line in (each for each in lines if par_lines.is_noise_line(each.words)):
        pairs = _pairs(line)
        chosen = None
        if words := par_lines.selector(line.words):
            chosen = _tempo2_mask(line.words[0], words, rows, solution.toas)
            timing.selections[par_lines.selection_name(words)] = chosen
        for key, value in pairs:
            if chosen is not None and (own := _backend_keys(key, value, chosen, timing, notes)):
                for backend_key, size in own.items():
                    by_backend[backend_key].append(size)
            elif values.setdefault(key, value) != value:
                raise line.refusal(f"{excerpt(line.text)} contradicts an earlier line. Keep one.")
    if not any(key.upper() == "TNCHROMAMP" for key in values):
        values.pop("TNCHROMIDX", None)  # it is then the index of the timing model's CM
    values |= {key: _combine(key, sizes) for key, sizes in by_backend.items()}
    if any(line.words[0] == "TNEQ" for line in lines):
        notes.add(
            "TNEQ is read as TempoNest's efac²σ² + equad², where PINT scales it too", timing.name
        )
    timing.noise = {f"{timing.name}_{key}": value for key, value in values.items()}
    timing.solar_path = _solar_path(solution)
    timing.wideband = _wideband(timing, solution)


def _pairs(line: Line) -> list[tuple[str, Any]]:
    try:
        pairs = par_lines.split_noise_line(line.words)
    except ValueError:
        raise line.refusal(f"{excerpt(line.text)} lacks one of its numbers.") from None
    if any(isinstance(value, float) and math.isnan(value) for _, value in pairs):
        raise line.refusal(f"{excerpt(line.text)} has NaN (not a number), as a failed fit leaves.")
    return pairs


def _tempo2_mask(name: str, words: Sequence[str], rows: list[Toa], toas: Any) -> Booleans:
    """The TOAs that tempo2 gives a line: by the site's time and frequency, and by any of a
    repeated flag's values."""
    kind = words[0].upper()
    if kind in ("MJD", "FREQ"):
        low, high = sorted(map(par_lines.number, words[1:]))
        values = np.array([float(row.mjd) if kind == "MJD" else row.radio_mhz for row in rows])
        if name == "TNBANDNOISE":
            return (values > low) & (values < high)
        return (values >= low) & (values <= high)
    if kind == "NAME":
        return np.array([words[1] in row.name for row in rows])
    if kind == "TEL":
        from pint.observatory import get_observatory

        return np.asarray(toas.get_obss() == get_observatory(words[1]).name)
    flag = words[0][1:]
    exact = np.array([(flag, words[1]) in row.flags for row in rows])
    if exact.any():
        return exact
    spellings = {flag.lower(), "info" if flag == "i" else flag.lower()}
    return np.array(
        [
            any(each.lower() in spellings and value == words[1] for each, value in row.flags)
            for row in rows
        ]
    )


def _backend_keys(
    key: str, value: float, chosen: Booleans, timing: Timing, notes: Notes
) -> dict[str, float]:
    """A white-noise line as a key for each of its backends, where that means the same."""
    parameter = par_lines.WHITE_LINES.get(key.partition(" ")[0])
    backends = whole_backends(timing, chosen)
    if parameter is None or not backends:
        return {}
    if parameter == "log10_ecorr" and not epochs_keep_to_backends(timing, chosen):
        return {}
    entries = par_lines.convert_par_lines(
        [Entry(f"{timing.name} {key}", key, value, str(timing.path))], notes
    )
    return {f"{backend}_{parameter}": entry.value for entry in entries for backend in backends}


def _combine(key: str, values: list[float]) -> float:
    """Where selections overlap, EFACs multiply and the others add in quadrature, as in PINT."""
    if len(values) == 1:
        return values[0]
    if key.endswith("efac"):
        return math.prod(values)
    return math.log10(math.hypot(*(10**value for value in values)))


def _solar_path(solution: Solution) -> Floats | None:
    """`Pulsar.solar_path`, or None for TOAs that are given at the barycentre."""
    table = solution.toas.table
    to_sun = np.asarray(table["obs_sun_pos"].quantity.to_value("lsec"), dtype=float)
    to_pulsar = solution.model.ssb_to_psb_xyz_ICRS(epoch=np.asarray(table["tdbld"], dtype=float))
    return file_solar_path(np.zeros(3), to_sun, np.asarray(to_pulsar, dtype=float))


def _wideband(timing: Timing, solution: Solution) -> DmMeasurements | None:
    if (measured := measured_dms(timing)) is None:
        return None
    dms, errors = measured
    model = solution.model.total_dm(solution.toas).to_value("pc / cm3")
    design = solution.model.dm_designmatrix(solution.toas)[0]
    none = np.zeros((len(dms), 0))
    return DmMeasurements(np.asarray(dms - model, dtype=float), errors, design, none, none)
