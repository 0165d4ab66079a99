"""Data that a Python caller gives in place of a file: a table, a pulsar or a dictionary."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from tasks.errors import InputError

MARK = "<in memory: "
"""The name of such data starts with this, in messages and in the stored campaign."""


@dataclass(frozen=True, eq=False)
class InMemory:
    """Data in place of a path. They have a `name` and a `suffix`, as a path does."""

    content: Any
    suffix = ""

    @property
    def is_a_pulsar(self) -> bool:
        return _is_a_pulsar(self.content)

    @property
    def name(self) -> str:
        what = f"pulsar {self.content.name}" if self.is_a_pulsar else type(self.content).__name__
        return f"{MARK}{what}>"

    def __str__(self) -> str:
        return self.name


Origin: TypeAlias = Path | InMemory


def is_a_table(thing: Any) -> bool:
    """Whether it is a dictionary, a DataFrame, an Astropy table or a structured array."""
    has_fields = bool(getattr(getattr(thing, "dtype", None), "names", None))
    if hasattr(thing, "to_frame") and hasattr(thing, "iloc"):  # a Series: a row, or else paths
        return "name" in thing.index
    return isinstance(thing, Mapping) or has_fields or hasattr(thing, "iloc")


def _is_a_pulsar(thing: Any) -> bool:
    return hasattr(thing, "name") and hasattr(thing, "toaerrs") and not is_a_table(thing)


def wrap_data(given: Any) -> Any:
    """A table or a pulsar as `InMemory`. Anything else, such as a path, stays as it is."""
    return InMemory(given) if is_a_table(given) or _is_a_pulsar(given) else given


def ensure_list(given: Any) -> list[Any]:
    """One path, table or pulsar, or several, as a list."""
    is_one = isinstance(wrap_data(given), str | os.PathLike | InMemory)
    return [given] if is_one or not hasattr(given, "__iter__") else list(given)


def data_origin(given: str | InMemory) -> Origin:
    return given if isinstance(given, InMemory) else Path(given)


def json_values(values: Any, origin: InMemory) -> Any:
    """The values as a JSON file would give them, with Python's numbers and lists for NumPy's."""
    try:
        return json.loads(json.dumps(values, default=_builtin))
    except TypeError:
        raise InputError(
            f"{origin} holds values that are neither plain numbers nor text."
        ) from None


def _builtin(value: Any) -> Any:
    if hasattr(value, "unit") or not hasattr(value, "dtype"):
        raise TypeError
    return (value.astype(float) if value.dtype.kind == "f" else value).tolist()
