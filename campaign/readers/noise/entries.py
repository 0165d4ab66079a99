"""One pulsar's noise values, sorted by what they mean. Each is checked when it is used, and those
that were never used are reported."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from campaign.readers.noise import ppta
from campaign.readers.noise.keys import NOT_NOISE, WHITE, Meaning, meaning
from campaign.readers.notes import GRAVE, Notes
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.power_law import SOLAR_WIND

BOOKKEEPING = "Bookkeeping keys, which change nothing in the noise model, are not used"
OVERRIDE = "--set"
"""The `Entry.origin` of a value that replaces a file's."""
_LOG10_SECONDS = (-40, -1)
_LOG10_DAYS = (-3, 6)
_RANGES: dict[str, tuple[float, float]] = {
    "efac": (1e-3, 1e3),
    "dmefac": (1e-3, 1e3),
    "dmequad": (-40, 1),
    "dmjump": (-10, 10),
    "gamma": (-20, 20),
    "components": (1, 2000),
    "idx": (-20, 20),
    "Tspan": (DAY, 1e12),
    "fmax": (1e-12, 1e-2),
    "logf": (0, 1),
    "nlog": (0, 50),
    "log_factor": (1.01, 100),
    "chromatic_index": (-20, 20),
    "sign": (-1e3, 1e3),
    "mjd": (2e4, 2e5),
    "log10_tau": _LOG10_DAYS,
    "log10_tau_before": _LOG10_DAYS,
    "log10_tau_after": _LOG10_DAYS,
    "log10_sigma": _LOG10_DAYS,
    "phase": (-1e3, 1e3),
    "density": (-1e3, 1e3),
}
"""By parameter. Any other is the logarithm of a size."""
_WHOLE_NUMBERS = ("components", "logf", "nlog")


@dataclass(frozen=True)
class Entry:
    """One key with its value."""

    key: str
    """As it was typed."""
    suffix: str
    """The key without its pulsar's name."""
    value: Any
    origin: str
    """The file that gave it, or `OVERRIDE`."""

    @property
    def is_nan(self) -> bool:
        return isinstance(self.value, float) and math.isnan(self.value)

    def agrees_with(self, other: "Entry") -> bool:
        return self.value == other.value or (self.is_nan and other.is_nan)


class Entries:
    """The entries of one pulsar."""

    def __init__(self, entries: Sequence[Entry], notes: Notes) -> None:
        self.is_ppta = ppta.recognizes(entry.suffix for entry in entries)
        self._notes = notes
        self._unknown: list[Entry] = []
        self._entries: dict[Meaning, Entry] = {}
        self._used: set[Meaning] = set()
        ranked = []
        for entry in entries:
            if found := self.meaning_of(entry):
                ranked.append((found[1], found[0], entry))
            else:
                self._unknown.append(entry)
        for _, what, entry in sorted(ranked, key=lambda each: (each[2].value is None, each[0])):
            self._add(what, entry)

    def meaning_of(self, entry: Entry) -> tuple[Meaning, int] | None:
        found = meaning(ppta.respelled(entry.suffix) if self.is_ppta else entry.suffix)
        if found and found[0].parameter == "equad":
            return found[0]._replace(parameter="tnequad"), found[1]
        return found

    def _add(self, what: Meaning, entry: Entry) -> None:
        first = self._entries.setdefault(what, entry)
        if entry.value is not None and not first.agrees_with(entry):
            self._notes.add(
                f"{GRAVE}two keys give one noise value differently, and only the first is used",
                f"{first.key} = {first.value} and {entry.key} = {entry.value}",
            )

    def override(self, what: Meaning, entry: Entry) -> None:
        """A value that replaces another keeps its spelling, which may bear on its reading."""
        before = self._entries.get(what, entry)
        self._entries[what] = replace(entry, suffix=before.suffix)

    def __bool__(self) -> bool:
        return any(entry.value is not None for entry in self._entries.values())

    def meanings(self, term: str | None = None) -> list[Meaning]:
        return [what for what in self._entries if term in (None, what.term)]

    def entry(self, what: Meaning) -> Entry | None:
        return self._entries.get(what)

    def get(self, what: Meaning) -> float | None:
        """The value, which then counts as used. None if it is missing or null."""
        entry = self._entries.get(what)
        if entry is None or entry.value is None:
            return None
        self._used.add(what)
        return _checked(what, entry)

    def set_aside(self, what: Meaning, why: str) -> None:
        """Leave a value unused, for a reason that is said in place of the usual warning."""
        entry = self._entries[what]
        if entry.origin == OVERRIDE:
            reason = why.removeprefix(GRAVE)
            raise InputError(
                f"{OVERRIDE} {entry.key} would change nothing: {reason[0].lower()}{reason[1:]}."
            )
        self._used.add(what)
        self._notes.add(why, entry.key)

    def report_unused(self) -> None:
        for entry in self._unknown:
            self._report_unknown(entry)
        for what, entry in self._entries.items():
            if what in self._used:
                continue
            if entry.origin == OVERRIDE:
                raise InputError(f"{OVERRIDE} {entry.key} matches no TOA, so it changes nothing.")
            if entry.value is None:
                self._notes.add(f"{GRAVE}noise values that are null are not used", entry.key)
            else:
                self._notes.add(f"{GRAVE}noise keys that select no TOA are not used", _named(entry))

    def _report_unknown(self, entry: Entry) -> None:
        count = self._entries.get(Meaning("red", "", "components"))
        repeats_count = count is not None and (count.origin == OVERRIDE or count.agrees_with(entry))
        if not entry.suffix and repeats_count:
            self._notes.add(BOOKKEEPING, entry.key)
        elif NOT_NOISE.fullmatch(entry.suffix):
            self._notes.add(
                "A sampler's own keys mean nothing for the noise, and are not used", entry.key
            )
        else:
            self._notes.add(
                f"{GRAVE}noise keys that are not understood are not used, and the noise that they "
                "stand for can look like a source",
                _named(entry),
            )


def _named(entry: Entry) -> str:
    if entry.is_nan:
        return f"{entry.key} (NaN)"
    return f"{entry.key} (null)" if entry.value is None else entry.key


def _checked(what: Meaning, entry: Entry) -> float:
    low, high = _RANGES.get(what.parameter, _LOG10_SECONDS)
    if (what.term, what.parameter) == (SOLAR_WIND, "log10_A"):
        high = 3
    value = entry.value
    if entry.is_nan:
        raise InputError(
            f"{entry.origin}: {entry.key} = nan. The value is NaN (not a number), as a failed fit "
            f"leaves it. Give a number from {low:g} to {high:g}, there or with {OVERRIDE}."
        )
    whole = what.parameter in _WHOLE_NUMBERS
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not is_number or not low <= value <= high or (whole and value != int(value)):
        kind = "a whole number" if whole else "a number"
        unit = ""
        if what.term == WHITE and what.parameter not in _RANGES:
            unit = ", the log₁₀ of seconds"
        if isinstance(value, str):
            unit += ", with no quotes"
        raise InputError(
            f"{entry.origin}: {entry.key} = {value!r} must be {kind} from {low:g} to "
            f"{high:g}{unit}."
        )
    return float(value)
