"""One pulsar's noise values, sorted by their meanings.

A value is checked when it is used. One that is never used is refused, unless it can have no effect.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from campaign.readers.noise.keys import NOT_NOISE, WHITE, Meaning, is_ppta, meaning, respell_ppta
from campaign.readers.notes import Notes
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.power_law import SOLAR_WIND

BOOKKEEPING = "Bookkeeping keys, which change nothing in the noise model, are not used"
SAMPLERS_KEYS = "A sampler's own keys mean nothing for the noise, and are not used"
_NULL = "Noise values that are null count as not given"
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
"""The allowed values of each parameter. Any other parameter is the log₁₀ of seconds."""
_WHOLE_NUMBERS = ("components", "logf", "nlog")


@dataclass(frozen=True)
class Entry:
    """One key with its value."""

    key: str
    """The key as it was typed."""
    suffix: str
    """The key without its pulsar's name."""
    value: Any
    origin: str
    """The file that gave it, or `OVERRIDE`."""

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float) and not isinstance(self.value, bool)

    @property
    def is_nan(self) -> bool:
        return isinstance(self.value, float) and math.isnan(self.value)

    def agrees_with(self, other: "Entry") -> bool:
        return self.value == other.value or (self.is_nan and other.is_nan)

    def refusal(self, fault: str) -> InputError:
        if self.origin == OVERRIDE:
            return InputError(f"{OVERRIDE} {self.key} would change nothing: it {fault}.")
        return InputError(
            f"{self.origin}: the noise key {self.key} {fault}. Noise that is left out can look "
            "like a source, so mend the key, or take it out if it is not meant. In place of a data "
            "file's own values, give others with --noise."
        )


class Entries:
    """The entries of one pulsar."""

    def __init__(self, entries: Sequence[Entry], notes: Notes) -> None:
        self.is_ppta = is_ppta(entry.suffix for entry in entries)
        self._notes = notes
        self._unknown: list[Entry] = []
        self._entries: dict[Meaning, Entry] = {}
        self._used: set[Meaning] = set()
        ranked = []
        for entry in _respell_events(entries):
            if found := self.interpret(entry):
                ranked.append((found[1], found[0], entry))
            else:
                self._unknown.append(entry)
        for _, what, entry in sorted(ranked, key=lambda each: (each[2].value is None, each[0])):
            self._add(what, entry)

    def interpret(self, entry: Entry) -> tuple[Meaning, int] | None:
        found = meaning(respell_ppta(entry.suffix) if self.is_ppta else entry.suffix)
        if found and found[0].parameter == "equad":
            return found[0]._replace(parameter="tnequad"), found[1]
        return found

    def _add(self, what: Meaning, entry: Entry) -> None:
        first = self._entries.setdefault(what, entry)
        if entry.value is not None and not first.agrees_with(entry):
            raise InputError(
                f"{entry.origin}: {first.key} = {first.value} and {entry.key} = {entry.value} "
                "give one noise value differently. Keep one."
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

    def has_value(self, what: Meaning) -> bool:
        return what in self._entries and self._entries[what].value is not None

    def get(self, what: Meaning) -> float | None:
        """The value, which then counts as used. None if it is missing or null."""
        entry = self._entries.get(what)
        if entry is None or entry.value is None:
            return None
        self._used.add(what)
        return _checked_value(what, entry)

    def set_aside(self, what: Meaning, why: str) -> None:
        """Leaves a value unused, for a reason that a note gives."""
        entry = self._entries[what]
        if entry.origin == OVERRIDE:
            raise InputError(
                f"{OVERRIDE} {entry.key} would change nothing: {why[0].lower()}{why[1:]}."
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
                self._notes.add(_NULL, entry.key)
            elif what.term == WHITE or self.is_ppta:
                self._notes.add("Noise keys of TOAs that the data lack are not used", entry.key)
            else:
                raise entry.refusal(f"selects no TOA: none is known as {what.label}")

    def _report_unknown(self, entry: Entry) -> None:
        count = self._entries.get(Meaning("red", "", "components"))
        repeats_count = count is not None and (count.origin == OVERRIDE or count.agrees_with(entry))
        if not entry.suffix and repeats_count:
            self._notes.add(BOOKKEEPING, entry.key)
        elif NOT_NOISE.fullmatch(entry.suffix):
            self._notes.add(SAMPLERS_KEYS, entry.key)
        elif entry.value is None:
            self._notes.add(_NULL, entry.key)
        else:
            raise entry.refusal("is not understood")


def _checked_value(what: Meaning, entry: Entry) -> float:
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
    if not entry.is_number or not low <= value <= high or (whole and value != int(value)):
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


def _respell_events(entries: Sequence[Entry]) -> Iterator[Entry]:
    """discovery's dip has the stem of its chromatic noise, and the PPTA's bump a width in days."""
    suffixes = {entry.suffix for entry in entries}
    for entry in entries:
        if entry.suffix == "chromatic_idx" and "chromatic_t0" in suffixes:
            yield replace(entry, suffix="chromatic_exp_idx")
            if "chromatic_log10_A" in suffixes:
                yield entry
        elif found := re.fullmatch("chromatic_(t0|log10_Amp|log10_tau)", entry.suffix):
            yield replace(entry, suffix=f"chromatic_exp_{found[1]}")
        elif re.search("(?<!log10)_sigma$", entry.suffix) and entry.is_number and entry.value > 0:
            suffix = f"{entry.suffix.removesuffix('sigma')}log10_sigma"
            yield replace(entry, suffix=suffix, value=math.log10(entry.value))
        else:
            yield entry
