"""Which noise values each pulsar takes: those of `--noise`, or its file's own; then `--set`.

A noise file is a JSON dictionary, flat or nested, or text with one value to a line.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from campaign.readers.noise.data_sets import distribute, is_shared
from campaign.readers.noise.entries import OVERRIDE, SAMPLERS_KEYS, Entries, Entry
from campaign.readers.noise.keys import NOT_NOISE, OTHER_BACKENDS, WHITE, Meaning, meaning
from campaign.readers.noise.model import build_pulsar
from campaign.readers.noise.par_lines import convert_par_lines, is_noise_line, split_noise_line
from campaign.readers.noise.selections import Selections
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import InMemory, Origin, json_values
from campaign.readers.text import JsonObject, decode, json_dictionary, plain
from campaign.readers.timing.timing_data import Timing
from tasks.errors import InputError
from tasks.noise.pulsar import Provenance, Pulsar
from tasks.noise.solar_wind import SolarWind

_EVERY_PULSAR = ""
_SHARED_TERMS = ("common", SolarWind.__name__)
"""The keys of these terms need not name a pulsar."""
_Pairs = list[tuple[str, Any]]
_EXAMPLE = '{"J1909-3744_GUPPI_efac": 1.04}'
_CATALOGUE_NAME = re.compile(r"[JB]\d{4}[+-]\d{2,4}(?:[A-Z]{1,3}(?![A-Z]))?", re.IGNORECASE)
_PSR = re.compile(r"^PSR[ _]*", re.IGNORECASE)


class _PulsarNames:
    """The names and aliases of the pulsars in the data."""

    def __init__(self, timings: Sequence[Timing]) -> None:
        self._exact = {alias: each.name for each in timings for alias in each.aliases}
        self._exact |= {each.name: each.name for each in timings}
        loose: dict[str, set[str]] = {}
        for spelling, name in self._exact.items():
            loose.setdefault(spelling.lower(), set()).add(name)
            if _CATALOGUE_NAME.fullmatch(spelling):
                loose.setdefault(spelling[1:].lower(), set()).add(name)
        self._loose = {spelling: min(names) for spelling, names in loose.items() if len(names) == 1}

    def has(self, name: str) -> bool:
        return name in self._exact

    def split(self, key: str) -> tuple[str, str] | None:
        """The pulsar that a key names, and the rest of the key. None if it names none.

        A pulsar of the data is given by its name there, and any other as the key spells it.
        """
        for text in (key, _PSR.sub("", key)):
            ends = [match.start() for match in re.finditer("_|$", text)]
            for end in reversed(ends):
                if name := self._look_up(text[:end]):
                    return name, text[end + 1 :]
        start, _, rest = _PSR.sub("", key).partition("_")
        return (start, rest) if _CATALOGUE_NAME.match(start) else None

    def find_in_file_name(self, file_name: str) -> str | None:
        text = plain(file_name)
        if match := _CATALOGUE_NAME.search(text):
            return self._look_up(match[0]) or match[0]
        held = [spelling for spelling in self._loose if spelling in text.lower()]
        return self._loose[max(held, key=len)] if held else None

    def _look_up(self, spelling: str) -> str | None:
        """Letter case, and a missing J or B, are forgiven where only one pulsar fits."""
        return self._exact.get(spelling) or self._loose.get(spelling.lower())


def build_pulsars(
    timings: list[Timing], noise_paths: list[Origin], overrides: Mapping[str, float], notes: Notes
) -> list[Pulsar]:
    """A pulsar for each data set, with the noise that its values describe."""
    names = _PulsarNames(timings)
    given = _noise_file_entries(noise_paths, names, notes)
    shared = given.pop(_EVERY_PULSAR, [])
    entries = {}
    provenance = {}
    for name, group in itertools.groupby(timings, key=lambda timing: timing.name):
        data_sets = list(group)
        reached = distribute(given.pop(name, []), data_sets, notes)
        for timing, own in zip(data_sets, reached, strict=True):
            _refuse_contradictions(own)
            listed = _with_own_values(timing, own, names, notes, bool(noise_paths))
            entries[timing] = Entries(_merge_shared(listed, shared, bool(own)), notes)
            provenance[timing] = (_provenance(timing, listed),)
    notes.add(
        "Keys in --noise that belong to no pulsar of the data are not used",
        *(entry.key for others in given.values() for entry in others if entry.key != entry.suffix),
    )
    for key, value in overrides.items():
        _override(plain(key), value, timings, entries, names, notes)
    span = _common_span(timings, entries, notes)
    return [
        replace(build_pulsar(timing, entries[timing], span, notes), provenance=provenance[timing])
        for timing in timings
    ]


def _provenance(timing: Timing, listed: list[Entry]) -> Provenance:
    files = " + ".join(each.name for each in (timing.par_path, timing.path) if each)
    noise = ", ".join(dict.fromkeys(Path(entry.origin).name for entry in listed))
    return Provenance(files, timing.ephemeris, timing.clock, noise)


def _with_own_values(
    timing: Timing, given: list[Entry], names: _PulsarNames, notes: Notes, has_noise_files: bool
) -> list[Entry]:
    """Return the entries of --noise for a data set, or else those in its own file.

    Red noise alone says nothing of one data set among several, so it replaces only the red noise.
    """
    if not given:
        if has_noise_files and timing.noise:
            notes.add(
                "Pulsars that --noise does not mention keep their file's own values", timing.name
            )
        return _data_file_entries(timing, names, notes)
    if timing.data_set and all(map(is_shared, given)):
        own = _data_file_entries(timing, names, notes)
        return given + [each for each in own if _term(each) not in map(_term, given)]
    if timing.noise:
        notes.add("The values in --noise replace all of the file's own", timing.name)
    return given


def _noise_file_entries(
    paths: list[Origin], names: _PulsarNames, notes: Notes
) -> dict[str, list[Entry]]:
    """Each pulsar's entries. A key with no name belongs to its file's pulsar, if there is one."""
    by_pulsar: dict[str, list[Entry]] = defaultdict(list)
    for path in paths:
        pairs = _read_noise_file(path, names)
        named = {found[0] for key, _ in pairs if (found := names.split(key))}
        if not named and (in_name := names.find_in_file_name(path.name)):
            named = {in_name}
        owner = min(named) if len(named) == 1 else _EVERY_PULSAR
        for name, entries in _group_by_pulsar(pairs, owner, str(path), names, notes).items():
            by_pulsar[name] += entries
        if owner and not names.has(owner) and not any(names.split(key) for key, _ in pairs):
            notes.add("Noise files whose names hold no pulsar of the data are not used", path.name)
        if not pairs:
            notes.add("These noise files hold no noise value", path.name)
    _share_one_background(by_pulsar)
    by_pulsar[_EVERY_PULSAR] = _keep_shared_terms(by_pulsar[_EVERY_PULSAR], notes)
    _refuse_contradictions(by_pulsar[_EVERY_PULSAR])
    return by_pulsar


def _group_by_pulsar(
    pairs: _Pairs, owner: str, origin: str, names: _PulsarNames, notes: Notes
) -> dict[str, list[Entry]]:
    suffixes = defaultdict(list)
    for key, value in pairs:
        name, suffix = names.split(key) or (owner, key)
        suffixes[name].append(Entry(key, suffix, value, origin))
    return {name: convert_par_lines(entries, notes) for name, entries in suffixes.items()}


def _data_file_entries(timing: Timing, names: _PulsarNames, notes: Notes) -> list[Entry]:
    """The pulsar's own entries in its data file, which may carry the whole array's dictionary."""
    found = _group_by_pulsar(
        list(_leaves(timing.noise, "", names)), timing.name, str(timing.path), names, notes
    )
    own = found.pop(timing.name, [])
    notes.add(
        "Keys in a pulsar's file that name another pulsar are not used",
        *(entry.key for others in found.values() for entry in others),
    )
    return own


def _term(entry: Entry) -> str | None:
    found = meaning(entry.suffix)
    return found[0].term if found else None


def _share_one_background(by_pulsar: dict[str, list[Entry]]) -> None:
    """Background keys that name no pulsar are every pulsar's, unless the files disagree on them."""
    found = [
        (name, entry)
        for name, entries in by_pulsar.items()
        for entry in entries
        if name != _EVERY_PULSAR and entry.key == entry.suffix and _term(entry) == "common"
    ]
    first: dict[str, Entry] = {}
    if all(first.setdefault(entry.key, entry).agrees_with(entry) for _, entry in found):
        for name, entry in found:
            by_pulsar[name].remove(entry)
            by_pulsar[_EVERY_PULSAR].append(entry)


def _keep_shared_terms(entries: list[Entry], notes: Notes) -> list[Entry]:
    """The usable entries among those that belong to no pulsar. A sampler's are passed over."""
    for entry in entries:
        if NOT_NOISE.fullmatch(entry.suffix):
            notes.add(SAMPLERS_KEYS, entry.key)
        elif _term(entry) not in _SHARED_TERMS:
            raise entry.refusal("names no pulsar, and neither does its file's name")
    return [entry for entry in entries if _term(entry) in _SHARED_TERMS]


def _refuse_contradictions(entries: list[Entry]) -> None:
    first: dict[str, Entry] = {}
    for entry in entries:
        before = first.setdefault(entry.suffix, entry)
        if not before.agrees_with(entry) and not NOT_NOISE.fullmatch(entry.suffix):
            spelling = "" if before.key == entry.key else f"{before.key} = "
            raise InputError(
                f"{entry.origin} gives {entry.key} = {entry.value}, but it was given as "
                f"{spelling}{before.value} before, in {before.origin}. Keep one."
            )


def _merge_shared(own: list[Entry], shared: list[Entry], from_noise_files: bool) -> list[Entry]:
    """Both lists in one. A shared term is the pulsar's own only if that comes from --noise, or if
    `shared` lacks it."""
    first, last = (own, shared) if from_noise_files else (shared, own)
    taken = {_term(entry) for entry in first} & set(_SHARED_TERMS)
    return first + [entry for entry in last if _term(entry) not in taken]


def _override(
    key: str,
    value: float,
    timings: list[Timing],
    entries: dict[Timing, Entries],
    names: _PulsarNames,
    notes: Notes,
) -> None:
    """A key in any spelling replaces the value of the same meaning, or adds it."""
    name, suffix = names.split(key) or (_EVERY_PULSAR, key)
    entry = next(iter(convert_par_lines([Entry(key, suffix, value, OVERRIDE)], notes)), None)
    is_common = entry is not None and name == _EVERY_PULSAR and _term(entry) in _SHARED_TERMS
    targets = [timing for timing in timings if is_common or timing.name == name]
    reached = [[entry] if entry else []] * len(targets)
    if entry and not is_common and len(targets) > 1:
        reached = distribute([entry], targets, Notes())
    routed = [(timing, each) for timing, own in zip(targets, reached, strict=True) for each in own]
    if entry is None or not all(map(_term, [each for _, each in routed] or [entry])):
        raise InputError(
            f"{OVERRIDE} {key} matches nothing: it is not a noise key, such as "
            f"{timings[0].name}_red_noise_gamma."
        )
    if not routed:
        lacking = "TOA" if targets else "pulsar of the data"
        raise InputError(f"{OVERRIDE} {key} matches nothing: it names no {lacking}.")
    for timing, each in routed:
        given = entries[timing]
        found = given.interpret(each)
        assert found is not None
        given.override(_meaning_to_replace(found[0], timing, given), each)
    notes.add(f"Noise values that {OVERRIDE} gives", f"{key} = {value:g}")


def _meaning_to_replace(what: Meaning, timing: Timing, given: Entries) -> Meaning:
    """A white-noise value replaces one on the same TOAs, whatever that one calls them."""
    if what.term != WHITE or what.label == OTHER_BACKENDS or given.entry(what):
        return what
    selections = Selections(timing, given.is_ppta, Notes())
    chosen = selections.select(what.label)
    for other in given.meanings(WHITE):
        if chosen is None or other.parameter != what.parameter:
            continue
        others = selections.select(other.label)
        if others is not None and np.array_equal(chosen, others):
            return other
    return what


def _common_span(
    timings: list[Timing], entries: dict[Timing, Entries], notes: Notes
) -> float | None:
    """The array's span, if the keys give every pulsar the same background."""
    backgrounds = [
        {what: given.get(what) for what in given.meanings("common")} for given in entries.values()
    ]
    if any(each != backgrounds[0] for each in backgrounds):
        notes.add(
            "Backgrounds that are not the same in all pulsars count as the own noise of",
            *(timing.name for timing, each in zip(entries, backgrounds, strict=True) if each),
        )
        return None
    first = min(timing.toas.min() for timing in timings)
    return float(max(timing.toas.max() for timing in timings) - first)


def _read_noise_file(path: Origin, names: _PulsarNames) -> _Pairs:
    if isinstance(path, InMemory):
        if not isinstance(path.content, Mapping):
            raise InputError(f"the noise {path} must be a dictionary, like {_EXAMPLE}.")
        return list(_leaves(json_values(dict(path.content), path), "", names))
    text, _ = decode(path)
    if not text.strip():
        raise InputError(f"the noise file {path} is empty.")
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return list(_leaves(json_dictionary(path, text, _EXAMPLE), "", names))
    return _text_pairs(path, text)


def _leaves(tree: Any, path: str, names: _PulsarNames) -> Iterator[tuple[str, Any]]:
    """Each value with its nested keys joined by underscores, from the last that names a pulsar."""
    for inner, value in tree.items() if isinstance(tree, dict) else tree:
        key = plain(inner)
        if path and names.split(key) is None:
            key = f"{path}_{key}"
        if isinstance(value, dict | JsonObject):
            yield from _leaves(value, key, names)
        else:
            yield key, value


def _text_pairs(path: Path, text: str) -> _Pairs:
    """Reads one `key value` to a line, as PAL2 writes them, or the noise lines of a par file."""
    pairs: _Pairs = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := plain(line.partition("#")[0]).split()):
            continue
        try:
            if is_noise_line(words):
                pairs += split_noise_line(words)
            elif path.suffix.lower() != ".par":
                key, value = words
                pairs.append((key, _number(value)))
        except ValueError:
            raise InputError(
                f"{path}, row {number}: {line.strip()!r} is not a key and a number."
            ) from None
    return pairs


def _number(text: str) -> float | None:
    return None if re.fullmatch("none|null", text, re.IGNORECASE) else float(text)
