"""Which distance each pulsar takes: that of `--distances`, its own, a setting, or the published."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from campaign.readers.distances.files import read_distance_table
from campaign.readers.distances.stated import (
    OWN_TABLE,
    SETTING,
    OwnDistance,
    Stated,
    agreed_distance,
    stated_distances,
)
from campaign.readers.names import Name, other_names
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import Origin
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.signals.pulsar_distance import UNKNOWN, PulsarDistance

_CATALOGUE = "catalogue"
_DISAGREEING_SIGMAS = 3
PUBLISHED = Path(__file__).with_name("published_distances.csv")


@dataclass(frozen=True)
class Distances:
    """What the user has said of distances, apart from the pulsars' own files."""

    path: Origin | None = None
    setting: Stated | None = None
    """The distance of simulated pulsars that have none of their own."""

    def assign(
        self,
        pulsars: Sequence[Pulsar],
        own: Mapping[str, OwnDistance | None],
        aliases: Mapping[str, Sequence[str]],
        notes: Notes,
    ) -> list[Pulsar]:
        """The same pulsars, each with a distance. `own` and `aliases` are by their names."""
        names = {
            p.name: (p.name, *aliases.get(p.name, ()), *other_names(p.name, p.ra, p.dec))
            for p in pulsars
        }
        listed = _listed_distances(self.path, names, notes) if self.path else {}
        catalogue = DistanceTable(PUBLISHED)
        chosen = {}
        for name, known_as in names.items():
            published = catalogue.distance(catalogue.find_rows(known_as))
            chosen[name] = listed.get(name) or self._fallback(name, own.get(name), published, notes)
        _note_fallbacks(chosen, notes)
        return [replace(pulsar, distance=chosen[pulsar.name]) for pulsar in pulsars]

    def _fallback(
        self, name: str, own: OwnDistance | None, published: Stated | None, notes: Notes
    ) -> PulsarDistance:
        if own and (distance := own(notes)):
            if published and distance.origin != OWN_TABLE:
                if _is_sharper(published, distance):
                    notes.add("The catalogue's distance is more precise than the file's own", name)
                    return published.accept(name, _CATALOGUE, notes)
                _note_disagreement(name, distance, published, notes)
            return distance
        if self.setting:
            return self.setting.accept(name, SETTING, notes)
        return published.accept(name, _CATALOGUE, notes) if published else UNKNOWN


class DistanceTable:
    """A table of distances, in which a pulsar is found by any of its names."""

    def __init__(self, path: Origin) -> None:
        self.table = read_distance_table(path)
        self.names = self.table.names()
        self._stated = stated_distances(self.table)
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, name in enumerate(self.names):
            self._rows[_identity(name)].append(row)

    def find_rows(self, names: Sequence[str]) -> list[int]:
        """The rows of the pulsar with these names. J1713+0747_x falls back on J1713+0747."""
        for spell in (_identity, _stem_and_letter):
            rows = {row for name in names for row in self._rows.get(spell(name), ())}
            if rows:
                return sorted(rows)
        return []

    def distance(self, rows: list[int]) -> Stated | None:
        """The distance in one pulsar's rows."""
        if not rows:
            return None
        return agreed_distance(
            self.table, {row: self._stated[row] for row in rows}, self.names[rows[-1]]
        )


def _listed_distances(
    path: Origin, names: Mapping[str, Sequence[str]], notes: Notes
) -> dict[str, PulsarDistance | None]:
    given = DistanceTable(path)
    rows = {name: found for name, known_as in names.items() if (found := given.find_rows(known_as))}
    if not rows:
        raise InputError(
            f"{path} names no pulsar of the array. It has names like {given.names[0]}, and the "
            f"array like {next(iter(names))}."
        )
    used = {row for found in rows.values() for row in found}
    given.table.add_notes(notes, uncertain=["distance"])
    notes.add(
        f"Rows of {path.name} that name no pulsar of the array are not used",
        *(name for row, name in enumerate(given.names) if row not in used),
    )
    listed = {}
    for name in names:
        if stated := given.distance(rows.get(name, [])):
            listed[name] = stated.accept_from_list(name, "--distances", notes)
        else:
            notes.add(f"Pulsars that {path.name} gives no distance", name)
    return listed


def _is_sharper(published: Stated, own: PulsarDistance) -> bool:
    """enterprise fills data files from an older list than the catalogue."""
    return (published.error_kpc or 0) / published.kpc < 0.99 * own.error_kpc / own.kpc


def _note_disagreement(name: str, own: PulsarDistance, published: Stated, notes: Notes) -> None:
    error = math.hypot(own.error_kpc, published.error_kpc or 0)
    if abs(own.kpc - published.kpc) > _DISAGREEING_SIGMAS * error:
        notes.add(
            f"The file's distance is the more precise, but is over {_DISAGREEING_SIGMAS}σ from "
            "NANOGrav's 15-year value; --distances replaces it",
            f"{name} ({own.kpc:.3g} against {published.kpc:.3g} kpc)",
        )


def _note_fallbacks(chosen: Mapping[str, PulsarDistance], notes: Notes) -> None:
    words = {
        _CATALOGUE: "Distances are taken from the catalogue of NANOGrav's 15-year continuous-wave "
        "analysis (arXiv:2306.16222) for",
        UNKNOWN.origin: f"Pulsars with no known distance get a broad prior, {UNKNOWN.kpc:g} kpc "
        "within a factor of two. To give one, list pulsar, distance_kpc and distance_error_kpc "
        "in a table, and name it with --distances or as `distances` under [array]. They are",
    }
    for origin, what in words.items():
        names = [name for name, distance in chosen.items() if distance.origin == origin]
        notes.add_pulsars(what, names, among=len(chosen))


def _identity(name: str) -> str:
    """A key that is the same for a pulsar's B and J names, and for each telescope's part of it."""
    parsed = Name.parse(name)
    return _stem_and_letter(name) + (parsed.part if parsed and not parsed.is_one_telescopes else "")


def _stem_and_letter(name: str) -> str:
    parsed = Name.parse(name)
    return parsed.j_stem + parsed.letter if parsed else name
