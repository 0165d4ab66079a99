"""A pulsar's EFACs, EQUADs and ECORRs, from its keys."""

from dataclasses import replace
from typing import Any

import numpy as np

from campaign.readers.noise.entries import Entries
from campaign.readers.noise.keys import OTHER_BACKENDS, WHITE, Meaning
from campaign.readers.noise.selections import EVERY_TOA, Selections, epochs_keep_to_backends
from campaign.readers.notes import Notes
from campaign.readers.timing.timing_data import Timing
from tasks.arrays import Integers
from tasks.noise.ecorr import epochs, shares_epoch
from tasks.noise.white import Selected, WhiteNoise

_LOGARITHMIC = ("t2equad", "tnequad", "ecorr", "dmequad")
_OF_TOAS = ("efac", "t2equad", "tnequad", "ecorr")
_OF_DMS = ("dmefac", "dmequad", "dmjump")


def white_terms(timing: Timing, given: Entries, selections: Selections, notes: Notes) -> Selected:
    """One term for each backend, and then one for each other selection that has a key."""
    for what in given.meanings(WHITE):
        if what.parameter in _OF_DMS and timing.wideband is None:
            given.set_aside(what, "Keys of wideband DM measurements are not used without them")
    reader = _Reader(timing, given, notes)
    terms: list[tuple[WhiteNoise, Integers]] = []
    for name in selections.backends:
        rows = np.flatnonzero(timing.backends == name)
        values = reader.values(name, OTHER_BACKENDS)
        terms.append((WhiteNoise(name, len(rows), **values, is_backend=True), rows))
    terms = _share_ecorr(timing, terms, reader)
    labels = {what.label for what in given.meanings(WHITE)}
    for name in sorted(labels - {OTHER_BACKENDS, *selections.backends}):
        if (chosen := selections.select(name)) is not None and (values := reader.values(name)):
            rows = np.flatnonzero(chosen)
            terms.append((WhiteNoise(name, len(rows), **values, is_backend=False), rows))
    for what in given.meanings(WHITE):
        entry = given.entry(what)
        is_spare = what.label == OTHER_BACKENDS and what not in reader.used
        if entry and is_spare and given.has_value(what) and what.parameter in reader.parameters:
            raise entry.refusal(
                "is for the backends that have no key of their own, and each has one (to apply it "
                f"on top of those, write {timing.name}_{EVERY_TOA}_{entry.suffix})"
            )
    _note_gaps(timing, terms, reader, notes)
    return terms


class _Reader:
    """This gives the fields of `WhiteNoise`, and remembers which keys gave them."""

    def __init__(self, timing: Timing, given: Entries, notes: Notes) -> None:
        self._name = timing.name
        self.parameters = _OF_TOAS if timing.wideband is None else _OF_TOAS + _OF_DMS
        self._notes = notes
        self.given = given
        self.used: set[Meaning] = set()

    def values(self, *labels: str) -> dict[str, Any]:
        """Each parameter from the first of these selections that has it."""
        values = {}
        for parameter in self.parameters:
            for label in labels:
                if (value := self._value(Meaning(WHITE, label, parameter))) is not None:
                    values[parameter] = 10**value if parameter in _LOGARITHMIC else value
                    break
        return values

    def has(self, label: str, parameter: str) -> bool:
        return Meaning(WHITE, label, parameter) in self.used

    def _value(self, what: Meaning) -> float | None:
        value = self.given.get(what)
        entry = self.given.entry(what)
        if value is None or entry is None:
            return None
        self.used.add(what)
        if what.parameter == "tnequad" and "tnequad" not in entry.suffix.lower():
            self._notes.add("A bare `equad` is read as tnequad, efac²σ² + equad²", self._name)
        return value


def _share_ecorr(
    timing: Timing, backends: list[tuple[WhiteNoise, Integers]], reader: _Reader
) -> list[tuple[WhiteNoise, Integers]]:
    """An ECORR that names no backend is one draw an epoch, even if several backends share that."""
    sharing = [term for term, _ in backends if term.ecorr and not reader.has(term.name, "ecorr")]
    names = [term.name for term in sharing]
    chosen = np.isin(timing.backends, names)
    if len(sharing) < 2 or epochs_keep_to_backends(timing, chosen):
        return backends
    name = EVERY_TOA if chosen.all() else f"backend:{','.join(names)}"
    if reader.given.entry(Meaning(WHITE, name, "ecorr")):
        name = f"backend:{','.join(names)}"
    shared = WhiteNoise(name, int(chosen.sum()), ecorr=sharing[0].ecorr, is_backend=False)
    kept = [
        (replace(term, ecorr=0.0) if term in sharing else term, rows) for term, rows in backends
    ]
    return [*kept, (shared, np.flatnonzero(chosen))]


def _note_gaps(timing: Timing, terms: Selected, reader: _Reader, notes: Notes) -> None:
    efacs = np.zeros(len(timing.toas), dtype=int)
    equads = np.zeros_like(efacs)
    ecorrs = np.zeros_like(efacs)
    for term, rows in terms:
        by_default = term.is_backend and reader.has(OTHER_BACKENDS, "efac")
        efacs[rows] += reader.has(term.name, "efac") or by_default
        equads[rows] += bool(term.t2equad or term.tnequad)
        ecorrs[rows] += bool(term.ecorr)
        if term.ecorr and not shares_epoch(epochs(timing.epoch_toas[rows])).any():
            notes.add(
                "ECORR has no effect where no epoch has two TOAs", f"{timing.name} {term.name}"
            )

    def backends_with_none(counts: Integers) -> list[str]:
        names = np.unique(timing.backends[counts == 0]).tolist()
        return [f"{timing.name} {name}".strip() for name in names]

    if reader.given:
        notes.add("Backends with no EFAC take 1", *backends_with_none(efacs))
    else:
        notes.add(
            "With no noise values, the given noise is white, of the quoted errors",
            timing.name,
        )
    if _overlap(timing, terms):
        notes.add("Where a TOA has several EFACs they are multiplied", timing.name)
    for kind, counts in (("EQUAD", equads), ("ECORR", ecorrs)):
        if counts.any():
            notes.add(
                f"Backends with no {kind}, though the pulsar's others have one, take none",
                *backends_with_none(counts),
            )


def _overlap(timing: Timing, terms: Selected) -> bool:
    """Whether a TOA has more than one EFAC that is not 1."""
    counts = np.zeros(len(timing.toas), dtype=int)
    for term, rows in terms:
        counts[rows] += term.efac != 1
    return bool(counts.max() > 1)
