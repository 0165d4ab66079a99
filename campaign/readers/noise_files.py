"""Noise values from JSON dictionaries and PAL2-style text files, as one dictionary."""

import json
import re
from pathlib import Path
from typing import Any

from campaign.readers.notes import Notes
from campaign.readers.text import plain, read_text
from tasks.errors import InputError

_PAL2 = {
    r"efac-(.+)": r"\1_efac",
    r"equad-(.+)": r"\1_log10_equad",
    r"(?:jitter_q|ecorr)-(.+)": r"\1_log10_ecorr",
    r"RN-Amplitude": "red_noise_log10_A",
    r"RN-spectral-index": "red_noise_gamma",
    r"DM-Amplitude": "dm_gp_log10_A",
    r"DM-spectral-index": "dm_gp_gamma",
}


def read_noise_files(paths: list[Path], pulsars: list[str], notes: Notes) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for path in paths:
        text = read_text(path)
        is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
        for key, value in _json(path, text) if is_json else _text(path, text, pulsars, notes):
            if values.setdefault(key, value) != value:
                raise InputError(
                    f"{path} gives {key} = {value}, but it was given as {values[key]} before. "
                    "Keep one."
                )
    return values


def _json(path: Path, text: str) -> list[tuple[str, Any]]:
    try:
        pairs = json.loads(text, object_pairs_hook=tuple)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(pairs, tuple):
        raise InputError(f'{path} must be a dictionary, like {{"J1909-3744_GUPPI_efac": 1.04}}.')
    return [(plain(key), value) for key, value in pairs]


def _text(path: Path, text: str, pulsars: list[str], notes: Notes) -> list[tuple[str, Any]]:
    """One `key value` to a line. PAL2's keys do not name the pulsar; the file's name does."""
    named = [name for name in pulsars if name.lower() in plain(path.name).lower()]
    owner = max(named, key=len, default=None)
    pairs = []
    for number, line in enumerate(text.split("\n"), 1):
        if not (words := plain(line.partition("#")[0]).split()):
            continue
        try:
            (key,), value = words[:-1], float(words[-1])
        except ValueError:
            raise InputError(
                f"{path}, row {number}: {line.strip()!r} is not a key and a number."
            ) from None
        if not any(key.startswith(f"{name}_") for name in pulsars):
            if owner is None:
                notes.add(
                    "Noise files whose names hold no pulsar of the data are not used", path.name
                )
                continue
            found = (
                match.expand(form)
                for pattern, form in _PAL2.items()
                if (match := re.fullmatch(pattern, key))
            )
            key = f"{owner}_{next(found, key)}"
        pairs.append((key, value))
    return pairs
