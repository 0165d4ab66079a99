"""A par file as tempo2's readParfile.C means it, restated so that PINT takes it the same way."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from campaign.readers.notes import Notes
from campaign.readers.partim.par_parameters import is_fitted, restate_for_pint
from campaign.readers.partim.tim_file import UNWEIGHTED
from campaign.readers.text import Line, excerpt, parse_number, pulsar_name, read_lines
from tasks.errors import InputError

_NAMES = ("PSRJ", "PSR", "PSRB")
_SETTINGS = {"UNITS", "EPHVER", "TEMPO1", "TRACK", "NOTRACK", "START", "FINISH", "DM_SERIES", "IPM"}
"""Lines that are applied here, and so are not passed on."""
_RECORDS = re.compile(
    r"TRES|NTOA|CHI2R?|DMRES|NITS|IBOOT|MODE|WEIGHT|REFPHS|[NT]SPAN|NPRNT|PLANET_SHAPIRO2"
    r"|DMX(F1|F2|EP)_\d+|JUMP_\d+"
)
"""Lines that record a fit or steer a program. JUMP_n is TEMPO's value for a tim file's block."""
_TEMPO2_ONLY = re.compile(
    r"DMMODEL|DMOFF|_DM|_CM|DM_[SC]1YR|SATJUMP|FJUMP|TOFFSET|FDD[CI]|PMRV|PM[A-Z]+2|DSHK|D_AOP"
    r"|IPERHARM|NO_SS_SHAPIRO|NE_SW_\w+|_NE_SW|D(MASS|PHASE)PLANET\d|S?TEL[_XYZ]\w*|GW\w+"
    r"|QUAD\w+|S?QIFUNC\w+|CLK_CORR_CHAIN|EPH(EM)?_FILE|EOP_FILE|WAVE_SCALE|WAVDM\w+"
    r"|GL\w+_\d+|BPJ\w+|(OM|E|PB)2DOT|S?ORBIFUNC\d*|SW_\w+|ORBPX|WHITE_NOISE_MODEL\w*|TNSHAPELET\w+"
    r"|BRAKE|A2DOT|AFAC|BPP?|CGW_\w+|CHROMX\w*|CLK_OFFS|SX\w*_\d+|WAVE_DM|TELEPOCH"
    r"|DISPERSION_CONSTANT|ECLIPTIC_OBLIQUITY"
)
"""What changes tempo2's residuals or fit, and has no counterpart in PINT."""
_SYNONYMS = {
    "F": "F0",
    "P": "P0",
    "PDOT": "P1",
    "TZRFREQ": "TZRFRQ",
    "NHARM": "NHARMS",
    "ECCDOT": "EDOT",
}
_RESTATED = re.compile(r"P[01]|GAUS(EP|AMP|SIG|INDEX)_\d+")
"""What PINT lacks, but has in another form."""
_NEVER_FITTED = {"PEPOCH", "POSEPOCH", "DMEPOCH", "WAVEEPOCH", "TZRMJD", "TZRFRQ"}
_SWITCHES = {"PLANET_SHAPIRO", "CORRECT_TROPOSPHERE", "DILATEFREQ"}


@dataclass
class ParFile:
    path: Path
    names: list[str]
    """The first is the one that the pulsar goes by."""
    single: dict[str, Line]
    """The parameters that have one value, by PINT's name for them."""
    selected: list[Line]
    """JUMP, EFAC and the other lines that select TOAs."""
    settings: dict[str, Line]
    phase_steps: list[tuple[Decimal, int]]
    """Whole turns that PHASE lines add to the residuals after an MJD."""
    unknown_noise: list[Line]
    """TempoNest's lines that PINT does not know."""

    @property
    def version(self) -> float | None:
        """EPHVER. It is 5 in a file of tempo2's, and less in one of TEMPO's."""
        if (line := self.settings.get("EPHVER")) is None:
            return None
        return {"TEMPO1": 2, "TEMPO2": 5}.get(line.words[-1].upper()) or line.value(1)

    @property
    def units(self) -> str | None:
        """TCB or TDB; None if the file does not say, for tempo2 and PINT then differ."""
        version = self.version
        as_tempo = "TEMPO1" in self.settings or (version is not None and version < 5)
        if "UNITS" not in self.settings:
            if as_tempo:
                return "TDB"
            return None if version is None else "TCB"
        line = self.settings["UNITS"]
        units = {"TDB": "TDB", "TCB": "TCB", "SI": "TCB"}.get("".join(line.words[1:2]).upper())
        if units is None:
            raise line.refusal("UNITS must be TDB, TCB or SI.")
        if units == "TCB" and as_tempo:
            raise line.refusal("this says TCB, but TEMPO1 or an EPHVER below 5 says TDB. Keep one.")
        return units

    def is_tempo2s(self, units: str | None) -> bool:
        """Whether tempo2 wrote it, rather than TEMPO or PINT, if it is in these units."""
        return units == "TCB" or ((self.version or 0) >= 5 and "TEMPO1" not in self.settings)

    @property
    def track(self) -> float | None:
        if "NOTRACK" in self.settings:
            return 0.0
        return self.settings["TRACK"].value(1) if "TRACK" in self.settings else None

    @property
    def is_t2(self) -> bool:
        return "BINARY" in self.single and self.single["BINARY"].words[1:2] == ["T2"]

    @property
    def dm_series(self) -> str | None:
        if "DM_SERIES" not in self.settings:
            return None
        return "POLY" if self.settings["DM_SERIES"].words[-1].upper()[0] == "P" else "TAYLOR"

    def covers(self, mjd: Decimal) -> bool:
        """START and FINISH cut the TOAs only if their fit flag is set."""
        for name, sign in (("START", 1), ("FINISH", -1)):
            line = self.settings.get(name)
            if line and is_fitted(line) and sign * (float(mjd) - line.value(1)) < -1e-9:
                return False
        return True


def names_in(path: Path) -> list[str]:
    """The names that a par file gives its pulsar, J name first."""
    named = [line.words for line in _lines(path) if len(line.words) > 1]
    names = [pulsar_name(words[1]) for key in _NAMES for words in named if words[0] == key]
    if not names:
        raise InputError(f"{path} names no pulsar. It needs a line like: PSRJ J1909-3744")
    return list(dict.fromkeys(names))


def read_par(path: Path, from_tim: list[Line], notes: Notes) -> ParFile:
    """Reads a par file, and then the lines `from_tim` that its tim file adds."""
    par = ParFile(path, names_in(path), {}, [], {}, [], [])
    selected: dict[tuple[str, ...], Line] = {}
    for line in (*_lines(path), *from_tim):
        key = line.words[0]
        name = _pint_name(key)
        if line.words[:2] == ["MODE", "0"]:
            notes.add(UNWEIGHTED, f"{par.names[0]} ({line.place})")
        if key in _NAMES or _RECORDS.fullmatch(key):
            continue
        if key in _SETTINGS:
            par.settings[key] = _latest(par.settings.get(key), line, par, notes)
        elif key == "PHASE":
            par.phase_steps.append((Decimal(line.value(2)), int(line.value(1))))
        elif name is None:
            _pass_over(line, par, notes)
        elif _selects(name):
            _add_selected(selected, line, par, notes)
        else:
            par.single[name] = _latest(par.single.get(name), _tidy(name, line), par, notes)
    par.selected = list(selected.values())
    par.single = restate_for_pint(par.single)
    _check(par)
    return par


def _selector(line: Line) -> list[str]:
    """The words that choose the TOAs: `-flag value`, `TEL site`, `NAME text` or a range."""
    words = line.words
    kind = words[1].upper() if len(words) > 1 else ""
    length = 3 if kind in ("MJD", "FREQ") else 2
    if len(words) <= length or not (kind in ("MJD", "FREQ", "TEL", "NAME") or kind[0] == "-"):
        raise line.refusal(
            f"{excerpt(line.text)} must choose its TOAs by a flag, or by MJD, FREQ, TEL or NAME."
        )
    return words[1 : 1 + length]


def _lines(path: Path) -> list[Line]:
    """The file's lines without comments, and with each key in capitals."""
    lines = []
    for line in read_lines(path):
        words = re.split(r"(?:^|\s)#", line.text)[0].split()
        if not words or words[0] in ("C", "c"):
            continue
        key = _SYNONYMS.get(words[0].upper(), words[0].upper())
        if key == "FDJUMP_SCALE":
            key = "FDJUMPLOG"
            words = [key, "Y" if words[-1].upper() == "LOG" else "N"]
        key = re.sub(r"^FDJUMP(\d+)$", r"FD\1JUMP", key)
        lines.append(replace(line, text=" ".join([key, *words[1:]])))
    return lines


@cache
def _pint_components() -> Any:
    from pint.models.timing_model import AllComponents

    return AllComponents()


def _pint_name(key: str) -> str | None:
    from pint.exceptions import UnknownParameter

    if _RESTATED.fullmatch(key):
        return key
    try:
        return str(_pint_components().alias_to_pint_param(key)[0])
    except UnknownParameter:
        return None


def _selects(name: str) -> bool:
    return name.rstrip("0123456789") in _pint_components().repeatable_param


def _tidy(name: str, line: Line) -> Line:
    words = line.words
    if len(words) < 2:
        raise line.refusal(f"{words[0]} has no value.")
    if name in _NEVER_FITTED:
        words = words[:2]
    elif name in _SWITCHES and words[1] == "-1":
        words[1] = "N"
    elif name == "BINARY" and words[1].upper() == "T2":
        words[1] = "T2"
    elif words[2:3] == ["2"] and not name.startswith(("WAVE", "IFUNC")):
        words[2] = "1"  # fitted to all pulsars at once, in tempo2
    return replace(line, text=" ".join(words))


def _latest(earlier: Line | None, line: Line, par: ParFile, notes: Notes) -> Line:
    """The last value of a parameter that is given twice. It is fitted if either line says so."""
    if earlier is None:
        return line
    if _comparable(earlier.words[1:2]) != _comparable(line.words[1:2]):
        notes.add(
            "Of a parameter given twice, the last value holds, as in tempo2",
            f"{par.names[0]} ({line.words[0]} in {line.place})",
        )
    if is_fitted(earlier) and not is_fitted(line):
        return replace(line, text=" ".join([*line.words[:2], "1"]))
    return line


def _add_selected(
    selected: dict[tuple[str, ...], Line], line: Line, par: ParFile, notes: Notes
) -> None:
    """Offsets of one selection add up. A noise value counts once, however often it is given."""
    chosen = _selector(line)
    at = 1 + len(chosen)
    kind = str(_pint_name(line.words[0])).rstrip("0123456789")
    is_offset = "JUMP" in kind
    if is_offset and len(line.words) == at:
        line = replace(line, text=f"{line.text} 0 1")  # tempo2 fits a JUMP that has no value
    value = line.value(at)
    key = (kind, *map(str, _comparable(chosen[1:]) if len(chosen) > 2 else chosen))
    key += (chosen[0].upper(),)
    earlier = selected.setdefault(key, line)
    if earlier is line:
        return
    subject = f"{par.names[0]} ({line.place})"
    if is_offset:
        fitted = any(is_fitted(each, at) for each in (earlier, line))
        words = [*line.words[:at], repr(earlier.value(at) + value), str(int(fitted))]
        selected[key] = replace(line, text=" ".join(words))
        notes.add("JUMPs of the same TOAs add up, as in tempo2", subject)
    elif earlier.value(at) == value:
        notes.add("A repeated noise line counts once, though tempo2 applies it again", subject)
    else:
        raise line.refusal(
            f"{excerpt(line.text)} gives these TOAs another value than {earlier.place}. Keep one."
        )


def _pass_over(line: Line, par: ParFile, notes: Notes) -> None:
    """A line that PINT does not know may be left out only if it changes no residual."""
    key, *values = line.words
    subject = f"{par.names[0]} ({key} in {line.place})"
    is_neutral = len(values) > 0 and parse_number(values[0]) == 0 and len(values) < 4
    if _TEMPO2_ONLY.fullmatch(key):
        if is_neutral and key != "DMMODEL" and not is_fitted(line):
            return
    elif key.startswith(("TN", "T2")):
        par.unknown_noise.append(line)
        return
    elif not is_fitted(line):
        notes.add("Lines that are no part of a timing model are passed over", subject)
        return
    raise line.refusal(
        f"PINT has no {key}, so the residuals cannot be formed as this file means them. Fit the "
        "model again without it, or save the pulsar as a feather file with enterprise and tempo2."
    )


def _check(par: ParFile) -> None:
    """Refuses lines that PINT would accept, but would read otherwise than tempo2 does."""
    if "F0" not in par.single:
        raise InputError(f"{par.path} has no spin frequency, F0.")
    for name in ("START", "FINISH"):
        if name in par.settings and par.settings[name].words[2:3] == ["2"]:
            raise par.settings[name].refusal(
                "the flag 2, a cut in barycentric time, is not read. With 1 it cuts at the site."
            )
    if "SIFUNC" in par.single and par.single["SIFUNC"].value(1) != 2:
        raise par.single["SIFUNC"].refusal("PINT follows tempo2 only in SIFUNC 2, which is linear.")
    if not par.is_tempo2s(par.units):
        return
    if "SWM" in par.single and par.single["SWM"].value(1) and "SWP" not in par.single:
        raise par.single["SWM"].refusal("PINT lacks tempo2's solar wind of two speeds. Use SWM 0.")
    for line in par.selected:
        by_site = line.words[0] == "JUMP" and line.words[1].upper() == "TEL"
        if by_site and line.value(3) and not is_fitted(line, 3):
            raise line.refusal(
                "tempo2 gives a JUMP TEL to every other site's TOAs, and PINT to this site's. "
                "Fit it, or choose its TOAs by a flag."
            )


def _comparable(words: list[str]) -> list[float | str]:
    """The words as numbers or capitals, so that 4 and 4.000 compare equal."""
    return [word.upper() if (value := parse_number(word)) is None else value for word in words]
