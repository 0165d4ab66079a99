"""One TOA of a tim file, in tempo2's free format or in one of TEMPO's three fixed ones."""

from dataclasses import dataclass, field
from decimal import Decimal

from campaign.readers.text import Line, as_number

_MJD_RANGE = (15_000, 100_000)
_PRINCETON_EPOCH = 39_126
"""The oldest Princeton lines count their days from this MJD."""


@dataclass(eq=False)
class Toa:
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
            if (value := as_number(text)) is None:
                raise self.line.refusal(f"the flag -{name} needs a number, and has {text!r}.")
            values.append(value)
        return values


def parse_toa(line: Line, free_format: bool) -> Toa | None:
    """The line's TOA, if it is one. `free_format` says that its file has a FORMAT 1 line."""
    fixed = (_parkes, _princeton, _itoa)
    formats = (_free, *fixed) if free_format else (*fixed, _free)
    return next(filter(None, (read(line) for read in formats)), None)


def _free(line: Line) -> Toa | None:
    """name, MHz, MJD, error in µs and site; then flags."""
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
    """A dash and a name. A negative number is a value, even if it is not finite."""
    name = word.lstrip("-")
    starts_a_name = name[:1].isalpha() or name[:1] == "_"
    return name != word and starts_a_name and name.lower() not in ("nan", "inf")


def _parkes(line: Line) -> Toa | None:
    text = line.text
    if len(text) < 80 or text[0] != " " or text[41] != ".":
        return None
    toa = _toa(line, text[1:25], text[25:34], text[34:55], text[63:71], text[79])
    return _with_column(toa, "padd", text[55:63])


def _princeton(line: Line) -> Toa | None:
    text = line.text
    if text[0] == " " or text[1:2] != " " or "." not in text[28:31]:
        return None
    mjd = text[24:44].strip()
    if (days := as_number(mjd)) is not None and days < _MJD_RANGE[0]:
        mjd = str(Decimal(mjd) + _PRINCETON_EPOCH)
    toa = _toa(line, text[2:15], text[15:24], mjd, text[44:53], text[0])
    return _with_column(toa, "dmo", text[68:78])


def _itoa(line: Line) -> Toa | None:
    text = line.text
    if len(text) < 59 or " " in text[:2] or text[14] != ".":
        return None
    toa = _toa(line, text[:9], text[34:45], text[9:28], text[28:34], text[57:59])
    return _with_column(toa, "dmo", text[45:55])


def _with_column(toa: Toa | None, flag: str, column: str) -> Toa | None:
    """A fixed format's phase or DM offset is kept as the flag that means the same."""
    if toa is not None and as_number(column.strip()):
        toa.flags.append((flag, column.strip()))
    return toa


def _toa(line: Line, name: str, radio: str, mjd: str, error: str, site: str) -> Toa | None:
    radio = "0" if radio.lower() == "inf" else radio  # both stand for no dispersion
    radio_mhz, days, error_us = (as_number(each.strip()) for each in (radio, mjd, error))
    if radio_mhz is None or days is None or error_us is None or not site.strip():
        return None
    if not _MJD_RANGE[0] < days < _MJD_RANGE[1] or radio_mhz < 0:
        return None
    exact = Decimal(mjd.strip().lower().replace("d", "e"))
    return Toa(line, name.strip(), radio_mhz, exact, error_us, site.strip())
