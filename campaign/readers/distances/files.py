"""A file of distances: a table, or a dictionary as enterprise and QuickCW keep it."""

from pathlib import Path

from campaign.readers.tables.in_memory import Origin
from campaign.readers.tables.table import Table
from campaign.readers.text import decode, json_dictionary
from tasks.errors import InputError

_COLUMNS = ("pulsar", "distance_kpc", "distance_error_kpc", "distance_method")


def read_distance_table(path: Origin) -> Table:
    example = ", ".join(_COLUMNS)
    if isinstance(path, Path) and path.suffix.lower() == ".json":
        return Table.from_columns(path, _json_columns(path), example, "distance")
    return Table.read(path, example, "distance")


def _json_columns(path: Path) -> dict[str, list[object]]:
    """Each name has a distance in kpc, or a list of it, its error, and perhaps its method."""
    example = '{"J1909-3744": [1.16, 0.013, "PX"]}'
    pairs = json_dictionary(path, decode(path)[0], example)
    rows = [[name, *(value if type(value) is list else [value])] for name, value in pairs]
    for row in rows:
        if len(row) > len(_COLUMNS) or any(isinstance(each, list) for each in row):
            raise InputError(f"{path}: the entry of {row[0]} should be like that in {example}.")
        row += [None] * (len(_COLUMNS) - len(row))
    return {title: [row[column] for row in rows] for column, title in enumerate(_COLUMNS)}
