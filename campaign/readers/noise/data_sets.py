"""Which of a pulsar's data sets a noise file describes. It must reach no other."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from campaign.readers.noise.entries import Entry
from campaign.readers.noise.keys import OTHER_BACKENDS, WHITE, meaning
from campaign.readers.noise.selections import Selections
from campaign.readers.notes import Notes
from campaign.readers.timing.timing_data import Timing
from tasks.errors import InputError

_SHARED = ("red", "common")


def distribute(
    entries: Sequence[Entry], data_sets: Sequence[Timing], notes: Notes
) -> list[list[Entry]]:
    """Return the entries that reach each data set of one pulsar.

    A file describes the data sets whose labels or backends its keys name. A file that names none,
    such as one of red noise alone, goes along with those that do.
    """
    files = defaultdict(list)
    for entry in entries:
        files[entry.origin].append(entry)
    described = {origin: _described(own, data_sets) for origin, own in files.items()}
    naming = [each for each in described.values() if each is not None]
    reached: list[list[Entry]] = [[] for _ in data_sets]
    unused: list[Entry] = []
    for origin, own in files.items():
        targets = described[origin]
        if targets is None and naming:
            targets = [each for each in data_sets if any(each in sets for sets in naming)]
        if targets is None:
            _require_one_reading(own, data_sets)
            targets = list(data_sets)
        for entry in own:
            for timing, routed in _route(entry, targets):
                reached[data_sets.index(timing)].append(routed)
        if not targets:
            unused += own
    if unused:
        notes.add(
            "Noise files whose backends select no TOA of a pulsar describe other data, and are "
            "not used for it",
            next(filter(_selection, unused), unused[0]).key,
        )
    return reached


def is_shared(entry: Entry) -> bool:
    """Return whether the entry is of a process that all data sets of a pulsar have in common."""
    found = meaning(entry.suffix)
    return found is not None and found[0].term in _SHARED


def _described(entries: list[Entry], data_sets: Sequence[Timing]) -> list[Timing] | None:
    """Return the data sets that one file describes, or None if its keys do not tell.

    EFACs tell best, since an ECORR may be that of a band, which any telescope can have.
    """
    labelled = [each for each in data_sets if any(_unlabel(entry, each) for entry in entries)]
    named = [entry for entry in entries if _selection(entry)]
    named = [entry for entry in named if entry.suffix.lower().count("efac")] or named
    selected = [each for each in data_sets if any(_selects(entry, each) for entry in named)]
    if labelled or selected:
        return [each for each in data_sets if each in labelled or each in selected]
    if not named:
        return None
    return [each for each in data_sets if not each.backends.astype(bool).any() and not each.noise]


def _route(entry: Entry, targets: list[Timing]) -> list[tuple[Timing, Entry]]:
    """Return the data sets that one entry is for, each with the entry as that one reads it."""
    labelled = [(each, own) for each in targets if (own := _unlabel(entry, each))]
    if labelled:
        return [max(labelled, key=lambda pair: len(pair[0].data_set))]
    selected = [each for each in targets if len(targets) > 1 and _selects(entry, each)]
    return [(each, entry) for each in selected or targets]


def _unlabel(entry: Entry, timing: Timing) -> Entry | None:
    """Return the entry without the data set's label at the start of its key, if it has that."""
    prefix = f"{timing.data_set}_"
    if timing.data_set and entry.suffix.startswith(prefix) and not _selects(entry, timing):
        return replace(entry, suffix=entry.suffix.removeprefix(prefix))
    return None


def _selection(entry: Entry) -> str:
    """Return the name of the TOAs that a white-noise key is for, if it has one."""
    found = meaning(entry.suffix)
    if found is None or found[0].term != WHITE or found[0].label == OTHER_BACKENDS:
        return ""
    return found[0].label


def _selects(entry: Entry, timing: Timing) -> bool:
    name = _selection(entry)
    return bool(name) and Selections(timing, False, Notes()).select(name) is not None


def _require_one_reading(entries: list[Entry], data_sets: Sequence[Timing]) -> None:
    own = [entry for entry in entries if meaning(entry.suffix) and not is_shared(entry)]
    if own and len(data_sets) > 1:
        name = data_sets[0].name
        labels = [each.data_set for each in data_sets]
        raise InputError(
            f"{own[0].origin}: {own[0].key} does not say which data set of {name} it describes: "
            f"{' or '.join(labels)}. Write it like {name}_{labels[0]}_{own[0].suffix}."
        )
