"""The keys and values in noise files: JSON dictionaries, flat or nested, and text."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from campaign.readers.noise.names import PulsarNames
from campaign.readers.partim.par_lines import is_noise_line, split_noise_line
from campaign.readers.tables.in_memory import InMemory, Origin, as_if_from_json
from campaign.readers.text import plain, read_text
from tasks.errors import InputError

Pairs = list[tuple[str, Any]]
_EXAMPLE = '{"J1909-3744_GUPPI_efac": 1.04}'


class _Dictionary(list):
    """A JSON object as its pairs, so that a key which is given twice is seen."""


def read_noise_file(path: Origin, names: PulsarNames) -> Pairs:
    if isinstance(path, InMemory):
        if not isinstance(path.content, Mapping):
            raise InputError(f"the noise {path} must be a dictionary, like {_EXAMPLE}.")
        return flattened(as_if_from_json(dict(path.content), path), names)
    text = read_text(path)
    if not text.strip():
        raise InputError(f"the noise file {path} is empty.")
    if path.suffix.lower() == ".json" or text.lstrip().startswith("{"):
        return _json(path, text, names)
    return _text(path, text)


def flattened(values: dict[str, Any], names: PulsarNames) -> Pairs:
    """The keys of nested dictionaries, joined by underscores."""
    return list(_leaves(values, "", names))


def _json(path: Path, text: str, names: PulsarNames) -> Pairs:
    try:
        tree = json.loads(text, object_pairs_hook=_Dictionary)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(tree, _Dictionary):
        raise InputError(f"{path} must be a dictionary, like {_EXAMPLE}.")
    return list(_leaves(tree, "", names))


def _leaves(tree: Any, path: str, names: PulsarNames) -> Iterator[tuple[str, Any]]:
    """An inner key that names its pulsar needs nothing of the keys around it."""
    for inner, value in tree.items() if isinstance(tree, dict) else tree:
        key = plain(inner)
        if path and names.split(key) is None:
            key = f"{path}_{key}"
        if isinstance(value, dict | _Dictionary):
            yield from _leaves(value, key, names)
        else:
            yield key, value


def _text(path: Path, text: str) -> Pairs:
    """One `key value` to a line, as PAL2 writes them, or the noise lines of a par file."""
    pairs: Pairs = []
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
