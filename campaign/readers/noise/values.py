"""Which noise values each pulsar takes: those of `--noise`, or its file's own; then `--set`."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from campaign.readers.noise.entries import OVERRIDE, Entries, Entry
from campaign.readers.noise.files import Pairs, flattened, read_noise_file
from campaign.readers.noise.keys import NOT_NOISE, OTHER_BACKENDS, WHITE, Meaning, meaning
from campaign.readers.noise.model import with_noise
from campaign.readers.noise.names import PulsarNames
from campaign.readers.noise.selections import Selections
from campaign.readers.notes import GRAVE, Notes
from campaign.readers.partim.par_lines import as_enterprise_keys
from campaign.readers.tables.in_memory import Origin
from campaign.readers.text import plain
from campaign.readers.timing.timing_data import Timing
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.noise.solar_wind import SolarWind

_EVERY_PULSAR = ""
_SHARED_TERMS = ("common", SolarWind.__name__)
"""Those whose keys need name no pulsar."""


def with_noise_values(
    timings: list[Timing], noise_paths: list[Origin], overrides: Mapping[str, float], notes: Notes
) -> list[Pulsar]:
    names = PulsarNames(timings)
    given = _from_noise_files(noise_paths, names, notes)
    shared = given.pop(_EVERY_PULSAR, [])
    entries = {}
    for timing in timings:
        own = given.pop(timing.name, [])
        if own and timing.noise:
            notes.add("The values in --noise replace all of the file's own", timing.name)
        elif noise_paths and timing.noise:
            notes.add(
                "Pulsars that --noise does not mention keep their file's own values", timing.name
            )
        listed = _with_shared(own or _from_data_file(timing, names, notes), shared, bool(own))
        entries[timing.name] = Entries(listed, notes)
    notes.add(
        "Keys in --noise that belong to no pulsar of the data are not used",
        *(entry.key for others in given.values() for entry in others if entry.key != entry.suffix),
    )
    for key, value in overrides.items():
        _override(plain(key), value, timings, entries, names, notes)
    span = _common_span(timings, entries, notes)
    return [with_noise(timing, entries[timing.name], span, notes) for timing in timings]


def _from_noise_files(
    paths: list[Origin], names: PulsarNames, notes: Notes
) -> dict[str, list[Entry]]:
    """By pulsar. A key that names none belongs to the pulsar of its file, if that has just one."""
    by_pulsar: dict[str, list[Entry]] = defaultdict(list)
    for path in paths:
        pairs = read_noise_file(path, names)
        named = {found[0] for key, _ in pairs if (found := names.split(key))}
        if not named and (in_name := names.in_file_name(path.name)):
            named = {in_name}
        owner = min(named) if len(named) == 1 else _EVERY_PULSAR
        for name, entries in _by_pulsar(pairs, owner, str(path), names).items():
            by_pulsar[name] += entries
        if owner and not names.has(owner) and not any(names.split(key) for key, _ in pairs):
            notes.add("Noise files whose names hold no pulsar of the data are not used", path.name)
        if not pairs:
            notes.add(f"{GRAVE}these noise files hold no noise value", path.name)
    _share_one_background(by_pulsar)
    by_pulsar[_EVERY_PULSAR] = _only_shared_terms(by_pulsar[_EVERY_PULSAR], notes)
    for name, entries in by_pulsar.items():
        if name == _EVERY_PULSAR or names.has(name):
            _refuse_contradictions(entries)
    return by_pulsar


def _by_pulsar(pairs: Pairs, owner: str, origin: str, names: PulsarNames) -> dict[str, list[Entry]]:
    suffixes = defaultdict(list)
    for key, value in pairs:
        name, suffix = names.split(key) or (owner, key)
        suffixes[name].append(Entry(key, suffix, value, origin))
    return {name: as_enterprise_keys(entries) for name, entries in suffixes.items()}


def _from_data_file(timing: Timing, names: PulsarNames, notes: Notes) -> list[Entry]:
    """A data file may carry the whole array's dictionary."""
    found = _by_pulsar(flattened(timing.noise, names), timing.name, str(timing.path), names)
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


def _only_shared_terms(entries: list[Entry], notes: Notes) -> list[Entry]:
    """Of the keys that belong to no pulsar, those that can be used. The others are reported."""
    for entry in entries:
        if NOT_NOISE.fullmatch(entry.suffix):
            notes.add(
                "A sampler's own keys mean nothing for the noise, and are not used", entry.key
            )
        elif _term(entry) not in _SHARED_TERMS:
            notes.add(
                f"{GRAVE}noise keys that name no pulsar of the data, in a file whose name holds "
                "none, are not used",
                entry.key,
            )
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


def _with_shared(own: list[Entry], shared: list[Entry], from_noise_files: bool) -> list[Entry]:
    """Of a shared term, a pulsar's keys in --noise stand first, and its data file's last."""
    first, last = (own, shared) if from_noise_files else (shared, own)
    taken = {_term(entry) for entry in first} & set(_SHARED_TERMS)
    return first + [entry for entry in last if _term(entry) not in taken]


def _override(
    key: str,
    value: float,
    timings: list[Timing],
    entries: dict[str, Entries],
    names: PulsarNames,
    notes: Notes,
) -> None:
    """A key in any spelling replaces the value of the same meaning, or adds it."""
    name, suffix = names.split(key) or (_EVERY_PULSAR, key)
    entry = next(iter(as_enterprise_keys([Entry(key, suffix, value, OVERRIDE)])), None)
    if entry is None or _term(entry) is None:
        raise InputError(
            f"{OVERRIDE} {key} matches nothing: it is not a noise key, such as "
            f"{timings[0].name}_red_noise_gamma."
        )
    is_shared = name == _EVERY_PULSAR and _term(entry) in _SHARED_TERMS
    targets = [timing for timing in timings if is_shared or timing.name == name]
    if not targets:
        raise InputError(f"{OVERRIDE} {key} matches nothing: it names no pulsar of the data.")
    for timing in targets:
        given = entries[timing.name]
        found = given.meaning_of(entry)
        assert found is not None
        given.override(_existing(found[0], timing, given), entry)
    notes.add(f"Noise values that {OVERRIDE} gives", f"{key} = {value:g}")


def _existing(what: Meaning, timing: Timing, given: Entries) -> Meaning:
    """A white-noise value replaces one on the same TOAs, whatever that one calls them."""
    if what.term != WHITE or what.label == OTHER_BACKENDS or given.entry(what):
        return what
    selections = Selections(timing, given.is_ppta, Notes())
    chosen = selections.of(what.label)
    for other in given.meanings(WHITE):
        if chosen is None or other.parameter != what.parameter:
            continue
        others = selections.of(other.label)
        if others is not None and np.array_equal(chosen, others):
            return other
    return what


def _common_span(timings: list[Timing], entries: dict[str, Entries], notes: Notes) -> float | None:
    """The array's span, if the keys give every pulsar the same background."""
    backgrounds = [
        {what: given.get(what) for what in given.meanings("common")} for given in entries.values()
    ]
    if any(each != backgrounds[0] for each in backgrounds):
        notes.add(
            "Backgrounds that are not the same in all pulsars count as the own noise of",
            *(name for name, each in zip(entries, backgrounds, strict=True) if each),
        )
        return None
    first = min(timing.toas.min() for timing in timings)
    return float(max(timing.toas.max() for timing in timings) - first)
