"""Which distance each pulsar takes: that of `--distances`, its own, a setting, or the published."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from campaign.readers.distances.stated import DATA_FILE, OwnDistance, Stated
from campaign.readers.distances.table import PUBLISHED, DistanceTable
from campaign.readers.names import other_names
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import Origin
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.signals.pulsar_distance import UNKNOWN, PulsarDistance

_CATALOGUE = "catalogue"
_DISAGREEING_SIGMAS = 3


@dataclass(frozen=True)
class Distances:
    """What the user has said of distances, apart from the pulsars' own files."""

    path: Origin | None = None
    setting: Stated | None = None
    """For simulated pulsars that have none of their own."""

    def given_to(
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
        listed = _listed(self.path, names, notes) if self.path else {}
        catalogue = DistanceTable(PUBLISHED)
        chosen = {}
        for name, known_as in names.items():
            published = catalogue.stated(catalogue.rows_of(known_as))
            chosen[name] = listed.get(name) or self._unlisted(name, own.get(name), published, notes)
        _note_fallbacks(chosen, notes)
        return [replace(pulsar, distance=chosen[pulsar.name]) for pulsar in pulsars]

    def _unlisted(
        self, name: str, own: OwnDistance | None, published: Stated | None, notes: Notes
    ) -> PulsarDistance:
        if own and (distance := own(notes)):
            if published and distance.origin == DATA_FILE:
                _note_disagreement(name, distance, published, notes)
            return distance
        if self.setting:
            return self.setting.taken(name, "[array]", notes)
        return published.taken(name, _CATALOGUE, notes) if published else UNKNOWN


def _listed(
    path: Origin, names: Mapping[str, Sequence[str]], notes: Notes
) -> dict[str, PulsarDistance | None]:
    table = DistanceTable(path)
    rows = {name: found for name, known_as in names.items() if (found := table.rows_of(known_as))}
    if not rows:
        raise InputError(
            f"{path} names no pulsar of the array. It has names like {table.names[0]}, and the "
            f"array like {next(iter(names))}."
        )
    used = {row for found in rows.values() for row in found}
    table.table.add_notes(notes)
    notes.add(
        f"Rows of {path.name} that name no pulsar of the array are not used",
        *(name for row, name in enumerate(table.names) if row not in used),
    )
    listed = {}
    for name in names:
        if stated := table.stated(rows.get(name, [])):
            listed[name] = stated.from_list(name, "--distances", notes)
        else:
            notes.add(f"Pulsars that {path.name} gives no distance", name)
    return listed


def _note_disagreement(name: str, own: PulsarDistance, published: Stated, notes: Notes) -> None:
    """enterprise fills data files from an older list than the catalogue."""
    error = math.hypot(own.error_kpc, published.error_kpc or 0)
    if abs(own.kpc - published.kpc) > _DISAGREEING_SIGMAS * error:
        notes.add(
            f"The data file's distance is used, though it is over {_DISAGREEING_SIGMAS}σ from "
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
