"""A tim file's TOAs, with its commands applied as tempo2's readTimfile.C applies them.

A command holds from its line to the end of its own file. It reaches neither into the files that
this one includes, nor back into the one that included it. Only JUMP, INFO and PHASE run on.
"""

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from campaign.readers.notes import Notes
from campaign.readers.text import Line, exact_number, excerpt, parse_number, read_lines
from tasks.errors import InputError

JUMP_FLAG = "tim_jump"
"""The TOAs between a pair of JUMP lines get this flag, with the number of their block."""
UNWEIGHTED = "MODE 0 asks for an unweighted fit, but TOAs are weighted by their errors"
LEFT_OUT = "TOAs are left out, as tempo2 leaves them out"
_CHANGING_FLAGS = {"-addsat", "-to", "-padd", "-radd", "-pn", "-pnadd", "-dmo"}
_UNSET = -1.0
_SETTINGS = {"EFAC": 1.0, "EQUAD": 0.0, "SIGMA": 0.0, "TIME": 0.0}
_SETTINGS |= dict.fromkeys(("ESET", "EFLOOR", "EMIN", "EMAX", "FMIN", "FMAX"), _UNSET)
_WITHOUT_EFFECT = {"FORMAT", "MODE", "NOSKIP", "PROFILE_DIR"}
_MJD_RANGE = (15_000, 100_000)
_PRINCETON_EPOCH = 39_126
"""The oldest Princeton lines count their days from this MJD."""


@dataclass(eq=False)
class Toa:
    """One TOA, from a line in tempo2's free format or in one of TEMPO's three fixed ones."""

    line: Line
    name: str
    radio_mhz: float
    mjd: Decimal
    error_us: float
    site: str
    flags: list[tuple[str, str]] = field(default_factory=list)
    """Names without their dash. A name may come several times, and each of its values selects."""
    loose_words: list[str] = field(default_factory=list)
    """Flags with no value, and values with no flag."""
    added_seconds: float = 0.0
    """What TIME commands add to the arrival time."""
    added_turns: float = 0.0
    """What PHASE commands add to the phase, beyond whole turns."""

    def numbers(self, *names: str) -> list[float]:
        """The values of the flags with these names, which must be numbers."""
        values = []
        for name, text in self.flags:
            if name not in names:
                continue
            if (value := parse_number(text)) is None:
                raise self.line.refusal(f"the flag -{name} needs a number, and has {text!r}.")
            values.append(value)
        return values


@dataclass
class TimFile:
    toas: list[Toa] = field(default_factory=list)
    par_lines: list[Line] = field(default_factory=list)
    """What the file adds to the timing and noise models, as a par file would say it."""
    phase_steps: list[tuple[Decimal, int]] = field(default_factory=list)
    """Whole turns that PHASE commands add to the residuals after an MJD."""


def read_tim(path: Path, pulsar: str, notes: Notes) -> TimFile:
    reader = _Reader(pulsar, notes)
    reader.read(path, ())
    reader.conclude(path)
    return reader.tim


def included_files(path: Path) -> set[Path]:
    """The files that this one names in its INCLUDE lines."""
    lines = (line.words for line in read_lines(path))
    named = (words[1] for words in lines if len(words) > 1 and words[0].upper() == "INCLUDE")
    return {(path.resolve().parent / name).resolve() for name in named}


class _Reader:
    def __init__(self, pulsar: str, notes: Notes) -> None:
        self.tim = TimFile()
        self._pulsar = pulsar
        self._notes = notes
        self._left_out: Counter[str] = Counter()
        self._jump_lines: list[Line] = []
        self._info: str | None = None
        self._turns = 0.0
        self._local_commands: list[Line] = []
        self._has_includes = False

    def read(self, path: Path, parents: tuple[Path, ...]) -> None:
        lines = read_lines(path)
        free_format = any(line.text.upper().split()[:2] == ["FORMAT", "1"] for line in lines)
        settings = dict(_SETTINGS)
        stopped_by = None
        for line in lines:
            command = line.words[0].upper()
            if _is_deleted(line, free_format):
                self._left_out["a C or an I in the first column"] += 1
            elif line.text[0] in "C#":
                continue
            elif toa := _parse_toa(line, free_format):
                if stopped_by:
                    self._left_out[stopped_by] += 1
                else:
                    self._add(toa, settings)
            elif stopped_by:
                if (stopped_by, command) == ("SKIP", "NOSKIP"):
                    stopped_by = None
            elif command in ("SKIP", "END"):
                stopped_by = command
                self._local_commands.append(line)
            elif command == "INCLUDE":
                self._include(line, (*parents, path.resolve()))
            elif command in settings:
                earlier = settings[command] if command == "TIME" else 0.0
                settings[command] = earlier + line.value(1)
                self._local_commands.append(line)
            else:
                self._obey(command, line)

    def conclude(self, path: Path) -> None:
        left_out = [f"{count} by {cause}" for cause, count in self._left_out.items()]
        if not self.tim.toas:
            causes = f" Left out, as tempo2 does: {', '.join(left_out)}." if left_out else ""
            raise InputError(f"{path} has no TOAs.{causes}")
        self._note(LEFT_OUT, *left_out)
        if self._has_includes:
            self._note(
                "Commands hold for their own tim file alone, as in tempo2",
                *(f"{line.words[0]} in {line.path.name}" for line in self._local_commands),
            )
        blocks = {value for toa in self.tim.toas for name, value in toa.flags if name == JUMP_FLAG}
        for block, line in enumerate(self._jump_lines[::2], 1):
            if str(block) in blocks:
                self.tim.par_lines.append(replace(line, text=f"JUMP -{JUMP_FLAG} {block} 0 1"))
                self._note("TOAs between JUMP lines get an offset that is fitted", line.place)

    def _add(self, toa: Toa, settings: dict[str, float]) -> None:
        toa.error_us = _error(toa.error_us, settings)
        for kind, value in (("E", toa.error_us), ("F", toa.radio_mhz)):
            low, high = settings[f"{kind}MIN"], settings[f"{kind}MAX"]
            if value < low or (high != _UNSET and value > high):
                self._left_out[f"{kind}MIN or {kind}MAX"] += 1
                return
        if toa.error_us <= 0:
            raise toa.line.refusal("the error is zero or negative.")
        if needy := _CHANGING_FLAGS.intersection(toa.loose_words):
            raise toa.line.refusal(f"the flag {min(needy)} needs a number, and has none.")
        self._note("Flags with no value, and stray words, are passed over", *toa.loose_words)
        toa.added_seconds = settings["TIME"]
        toa.added_turns = self._turns
        if self._info is not None:
            toa.flags.append(("info", self._info))
        if len(self._jump_lines) % 2:
            toa.flags.append((JUMP_FLAG, str(len(self._jump_lines) // 2 + 1)))
        self.tim.toas.append(toa)

    def _include(self, line: Line, parents: tuple[Path, ...]) -> None:
        """Reads the named file from the including file's folder, or else from the first file's."""
        if len(line.words) < 2:
            raise line.refusal("INCLUDE names no file.")
        places = [each.parent / line.words[1] for each in (parents[-1], parents[0])]
        path = next((place for place in places if place.is_file()), None)
        if path is None:
            raise line.refusal(f"there is no file {places[0]} to include.")
        if path.resolve() in parents:
            raise line.refusal(f"{path.name} includes itself.")
        self._has_includes = True
        self.read(path, parents)

    def _obey(self, command: str, line: Line) -> None:
        """Applies a line that is neither a TOA nor a command for its own file."""
        if command == "JUMP":
            if len(line.text.partition("#")[0].split()) > 1:
                raise line.refusal("a JUMP with a selection or a value belongs in the par file.")
            self._jump_lines.append(line)
        elif command == "PHASE":
            fraction, turns = math.modf(line.value(1))
            self._turns += fraction
            if turns and self.tim.toas:
                self.tim.phase_steps.append((self.tim.toas[-1].mjd, int(turns)))
        elif command == "INFO" and len(line.words) > 1:
            self._info = None if line.words[1] == "-1" else line.words[1]
        elif command in ("T2EFAC", "T2EQUAD"):
            self.tim.par_lines.append(line)
        elif command == "GLOBAL_EFAC":
            self.tim.par_lines.append(replace(line, text=f"T2EFAC MJD 0 1e6 {line.value(1)}"))
        elif command == "MODE" and line.words[1:2] == ["0"]:
            self._note(UNWEIGHTED, line.place)
        elif command in _WITHOUT_EFFECT or command == "C" or command[0] == "#":
            return
        elif _is_broken_toa(line):
            raise line.refusal(
                f"{excerpt(line.text)} is not a TOA, which is a name, MHz, an MJD, an error in µs "
                "and a site. Mend it, or put a C in its first column."
            )
        else:
            self._note("Lines that tempo2 does not know are passed over", line.place)

    def _note(self, what: str, *details: str) -> None:
        self._notes.add(what, *(f"{self._pulsar} ({detail})" for detail in details))


def _error(quoted_us: float, settings: dict[str, float]) -> float:
    """σ = EFAC √(σ₀² + EQUAD²). SIGMA replaces the root and ESET the whole; EFLOOR is a floor."""
    error = math.copysign(math.hypot(quoted_us, settings["EQUAD"]), quoted_us)
    error = settings["EFAC"] * (settings["SIGMA"] or error)
    if settings["ESET"] > _UNSET:
        error = settings["ESET"]
    return max(error, settings["EFLOOR"])


def _is_deleted(line: Line, free_format: bool) -> bool:
    """tempo2 marks a deleted TOA by a letter in the first column, with or without a space."""
    if line.text[0] not in ("CI" if free_format else "C"):
        return False
    unmarked = replace(line, text=line.text[1:] or " ")
    return any(_parse_toa(each, free_format) for each in (unmarked, line))


def _is_broken_toa(line: Line) -> bool:
    """Whether the line has a date with a fraction, or starts with a name and two numbers."""
    words = line.text.replace(",", ".").replace(";", " ").split()
    dated = any(part.isdecimal() and len(part) == 5 for w in words for part in w.split(".")[:-1])
    return dated or sum(parse_number(word) is not None for word in words[1:4]) >= 2


def _parse_toa(line: Line, free_format: bool) -> Toa | None:
    """The line's TOA, if it is one. `free_format` says that its file has a FORMAT 1 line."""
    fixed = (_parkes, _princeton, _itoa)
    formats = (_free, *fixed) if free_format else (*fixed, _free)
    return next(filter(None, (read(line) for read in formats)), None)


def _free(line: Line) -> Toa | None:
    """Reads the free format: name, MHz, MJD, error in µs and site, and then flags."""
    words = line.words
    toa = _toa(line, *words[:5]) if len(words) >= 5 else None
    if toa is None:
        return None
    name = None
    for word in words[5:]:
        if _is_flag(word):
            if name is not None:
                toa.loose_words.append(name)
            name = word
        elif name is None:
            toa.loose_words.append(word)
        else:
            toa.flags.append((name.lstrip("-"), word))
            name = None
    if name is not None:
        toa.loose_words.append(name)
    return toa


def _is_flag(word: str) -> bool:
    """A flag is a dash and a name. A negative number is a value, even if it is not finite."""
    name = word.lstrip("-")
    starts_a_name = name[:1].isalpha() or name[:1] == "_"
    return name != word and starts_a_name and name.lower() not in ("nan", "inf")


def _parkes(line: Line) -> Toa | None:
    text = line.text
    if len(text) < 80 or text[0] != " " or text[41] != ".":
        return None
    toa = _toa(line, text[1:25], text[25:34], text[34:55], text[63:71], text[79])
    return _add_offset_flag(toa, "padd", text[55:63])


def _princeton(line: Line) -> Toa | None:
    text = line.text
    if text[0] == " " or text[1:2] != " " or "." not in text[28:31]:
        return None
    mjd = text[24:44].strip()
    if (days := parse_number(mjd)) is not None and days < _MJD_RANGE[0]:
        mjd = str(Decimal(mjd) + _PRINCETON_EPOCH)
    toa = _toa(line, text[2:15], text[15:24], mjd, text[44:53], text[0])
    return _add_offset_flag(toa, "dmo", text[68:78])


def _itoa(line: Line) -> Toa | None:
    text = line.text
    if len(text) < 59 or " " in text[:2] or text[14] != ".":
        return None
    toa = _toa(line, text[:9], text[34:45], text[9:28], text[28:34], text[57:59])
    return _add_offset_flag(toa, "dmo", text[45:55])


def _add_offset_flag(toa: Toa | None, flag: str, column: str) -> Toa | None:
    """A fixed format's phase or DM offset is kept as the flag that means the same."""
    if toa is not None and parse_number(column.strip()):
        toa.flags.append((flag, column.strip()))
    return toa


def _toa(line: Line, name: str, radio: str, mjd: str, error: str, site: str) -> Toa | None:
    radio = "0" if radio.lower() == "inf" else radio  # both stand for no dispersion
    radio_mhz, days, error_us = (parse_number(each.strip()) for each in (radio, mjd, error))
    if radio_mhz is None or days is None or error_us is None or not site.strip():
        return None
    if not _MJD_RANGE[0] < days < _MJD_RANGE[1] or radio_mhz < 0:
        return None
    return Toa(line, name.strip(), radio_mhz, exact_number(mjd), error_us, site.strip())
