"""The noise lines of par files, as TempoNest, tempo2 and PINT write them, under enterprise's keys.

They may stand in a par file, in a text file of `--noise`, or as keys of a dictionary.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from campaign.readers.noise.entries import Entry
from campaign.readers.noise.selections import EVERY_TOA
from campaign.readers.notes import Notes
from tasks.constants import DAY, YEAR
from tasks.noise.delay import DISPERSION
from tasks.noise.solar_wind import SOLAR_DISPERSION

WHITE_LINES = {
    "EFAC": "efac",
    "T2EFAC": "efac",
    "TNEF": "efac",
    "TNGLOBALEF": "efac",
    "EQUAD": "log10_t2equad",
    "T2EQUAD": "log10_t2equad",
    "TNEQ": "log10_tnequad",
    "TNGLOBALEQ": "log10_tnequad",
    "ECORR": "log10_ecorr",
    "TNECORR": "log10_ecorr",
    "DMEFAC": "dmefac",
    "DMEQUAD": "log10_dmequad",
}
_UNITS = {"log10_t2equad": 1e-6, "log10_ecorr": 1e-6, "log10_dmequad": 1.0}
"""The units of the lines that give a size, and not its logarithm."""
_LARGEST_LOGARITHM = -4
_STEMS = {"RED": "red_noise", "DM": "dm_gp", "CHROM": "chrom_gp", "SW": "sw_gp"}
_PARAMETERS = {
    "AMP": "log10_A",
    "GAM": "gamma",
    "C": "components",
    "IDX": "idx",
    "TSPAN": "Tspan",
    "FLOG": "nlog",
    "FLOG_FACTOR": "log_factor",
}
_PROCESS_LINE = re.compile(f"TN({'|'.join(_STEMS)})({'|'.join(_PARAMETERS)})")
_SELECTED_PROCESSES = {"TNBANDNOISE": "band_noise", "TNGROUPNOISE": "group_noise"}
_NO_EFFECT = re.compile("TNSUBTRACT(RED|DM|CHROM|POLY)|T2CMETHOD")
_OFF_AT_ZERO = {"TNREDFLOW", "TNREDCORNER", "TNGLOBALEF", "TNGLOBALEQ", "TNEQ"}
_TEMPO_AMPLITUDE = DAY * 365.24 * 1e6 / (2 * math.pi * math.sqrt(3))
"""The RNAMP that stands for A = 1."""
_SOLAR_WIND_COMPONENTS = 100
"""What PINT takes without TNSWC."""


def is_noise_line(words: Sequence[str]) -> bool:
    name = words[0].upper()
    return name in WHITE_LINES or name.startswith(("TN", "T2", "TDSW", "RNAMP", "RNIDX"))


def is_process_line(words: Sequence[str]) -> bool:
    """Whether it gives a power law. TNCHROMIDX is also part of the timing model."""
    name = words[0].upper()
    return name != "TNCHROMIDX" and bool(_PROCESS_LINE.fullmatch(name) or name.startswith("RN"))


def split_noise_line(words: Sequence[str]) -> list[tuple[str, Any]]:
    """The line's keys, each with its value. It raises ValueError if a number is missing."""
    name = words[0].upper()
    if _NO_EFFECT.fullmatch(name):
        return []
    if name in _SELECTED_PROCESSES:
        amplitude, gamma, components = words[3:6]
        start = f"{_SELECTED_PROCESSES[name]}_{selection_name(selector(words))}"
        values = {"log10_A": amplitude, "gamma": gamma, "components": components}
        return [(f"{start}_{key}", number(value)) for key, value in values.items()]
    if name in WHITE_LINES:
        length = 1 + len(selector(words))
        (value,) = words[length : length + 1]
        return [(" ".join(words[:length]), number(value))]
    if name in _OFF_AT_ZERO or name.startswith("RN") or _PROCESS_LINE.fullmatch(name):
        (value,) = words[1:2]
        return [(words[0], number(value))]
    return [(" ".join(words), " ".join(words[1:]))]


def selector(words: Sequence[str]) -> Sequence[str]:
    """The words of a line that choose its TOAs; none if it is for all of them."""
    if words[0].upper() == "TNBANDNOISE":
        return ["FREQ", *words[1:3]]
    kind = words[1].upper() if len(words) > 1 else ""
    if kind in ("MJD", "FREQ"):
        return words[1:4]
    return words[1:3] if kind in ("TEL", "NAME") or re.match(r"-[A-Z_]", kind) else []


def selection_name(chosen: Sequence[str]) -> str:
    """`-f L-wide` is f:L-wide, and `FREQ 700 900` is freq:700:900."""
    if not chosen:
        return EVERY_TOA
    kind, *values = chosen
    return ":".join([kind[1:] if kind[0] == "-" else kind.lower(), *values])


def number(word: str) -> float:
    """The word's value. It may have Fortran's exponent D, and may be NaN."""
    return float(word.lower().replace("d", "e"))


def convert_par_lines(entries: Sequence[Entry], notes: Notes) -> list[Entry]:
    """The entries of one pulsar, with those that are par-file lines respelled and converted."""
    names = {entry.suffix.upper() for entry in entries}
    restated = {"RNAMP", "RNIDX"} if {"TNREDAMP", "TNREDGAM"} <= names else set()
    found = []
    for entry in entries:
        name = entry.suffix.upper()
        if name in restated or _NO_EFFECT.fullmatch(name) or _is_off(entry):
            continue
        found.append(_respell(entry, notes))
        if name == "TNSWAMP" and "TNSWC" not in names:
            found.append(replace(entry, suffix="sw_gp_components", value=_SOLAR_WIND_COMPONENTS))
    return found


def _is_off(entry: Entry) -> bool:
    """Whether a line gives a size of zero. A bare `equad` or `ecorr` is a key, and not a line."""
    name = entry.suffix.upper().partition(" ")[0]
    is_size = WHITE_LINES.get(name) in _UNITS and _is_line(entry.suffix)
    return entry.value == 0 and (is_size or name in _OFF_AT_ZERO)


def _is_line(key: str) -> bool:
    return " " in key or key.upper().startswith("TN") or key in ("T2EFAC", "T2EQUAD")


def _log10_size(entry: Entry, unit: float, notes: Notes) -> float:
    """Some of MeerKAT's par files give the log₁₀ of seconds, where tempo2's give microseconds."""
    if entry.value > 0:
        return math.log10(entry.value * unit)
    if entry.value > _LARGEST_LOGARITHM or unit != 1e-6:
        raise entry.refusal(f"is {entry.value:g}, which is neither a size nor its logarithm")
    notes.add("Negative EQUADs and ECORRs are read as the log₁₀ of seconds", entry.key)
    return entry.value


def _respell(entry: Entry, notes: Notes) -> Entry:
    words = entry.suffix.split() or [""]
    name = words[0].upper()
    value = entry.value
    is_number = entry.is_number
    if name in WHITE_LINES and _is_line(entry.suffix):
        parameter = WHITE_LINES[name]
        if parameter in _UNITS and is_number:
            value = _log10_size(entry, _UNITS[parameter], notes)
        return replace(entry, suffix=f"{selection_name(words[1:])}_{parameter}", value=value)
    if name == "RNAMP":
        if is_number and value > 0:
            value = math.log10(value / _TEMPO_AMPLITUDE)
        return replace(entry, suffix="red_noise_log10_A", value=value)
    if name == "RNIDX":
        return replace(entry, suffix="red_noise_gamma", value=-value if is_number else value)
    if match := _PROCESS_LINE.fullmatch(name):
        if is_number and match[2] == "TSPAN":
            value *= YEAR
        if is_number and name == "TNSWAMP":
            value += math.log10(DISPERSION / SOLAR_DISPERSION)
        return replace(entry, suffix=f"{_STEMS[match[1]]}_{_PARAMETERS[match[2]]}", value=value)
    return entry
