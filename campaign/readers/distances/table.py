"""A table of pulsars' names and distances, in which a pulsar is found by any of its names."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from campaign.readers.distances.columns import DISTANCE, agreed, stated_in
from campaign.readers.distances.stated import Stated
from campaign.readers.names import Name
from campaign.readers.tables.in_memory import Origin
from campaign.readers.tables.table import Table

PUBLISHED = Path(__file__).with_name("published_distances.csv")


class DistanceTable:
    def __init__(self, path: Origin) -> None:
        example = "pulsar, distance_kpc, distance_error_kpc, distance_method"
        self.table = Table.read(path, example, required=DISTANCE)
        self.names = self.table.names()
        self._stated = stated_in(self.table)
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, name in enumerate(self.names):
            self._rows[_identity(name)].append(row)
        for rows in self._rows.values():
            self.stated(rows)

    def rows_of(self, names: Sequence[str]) -> list[int]:
        """`names` are one pulsar's. A row for J1713+0747 serves J1713+0747_x, if that has none."""
        for spell in (_identity, _without_part):
            rows = {row for name in names for row in self._rows.get(spell(name), ())}
            if rows:
                return sorted(rows)
        return []

    def stated(self, rows: list[int]) -> Stated | None:
        """The distance in one pulsar's rows."""
        if not rows:
            return None
        return agreed(self.table, {row: self._stated[row] for row in rows}, self.names[rows[-1]])


def _identity(name: str) -> str:
    """The same for a pulsar's B and J names, and for each telescope's part of it."""
    parsed = Name.parse(name)
    return _without_part(name) + (parsed.part if parsed and not parsed.is_one_telescopes else "")


def _without_part(name: str) -> str:
    parsed = Name.parse(name)
    return parsed.j_stem + parsed.letter if parsed else name
