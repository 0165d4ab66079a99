"""Which pulsar a noise key or a noise file is about."""

import re
from collections.abc import Sequence

from campaign.readers.text import plain
from campaign.readers.timing.timing_data import Timing

_CATALOGUE_NAME = re.compile(r"[JB]\d{4}[+-]\d{2,4}(?:[A-Z]{1,3}(?![A-Z]))?", re.IGNORECASE)
_PSR = re.compile(r"^PSR[ _]*", re.IGNORECASE)


class PulsarNames:
    """The names and aliases of the pulsars in the data."""

    def __init__(self, timings: Sequence[Timing]) -> None:
        self._exact = {alias: each.name for each in timings for alias in each.aliases}
        self._exact |= {each.name: each.name for each in timings}
        loose: dict[str, set[str]] = {}
        for spelling, name in self._exact.items():
            loose.setdefault(spelling.lower(), set()).add(name)
            if _CATALOGUE_NAME.fullmatch(spelling):
                loose.setdefault(spelling[1:].lower(), set()).add(name)
        self._loose = {spelling: min(names) for spelling, names in loose.items() if len(names) == 1}

    def has(self, name: str) -> bool:
        return name in self._exact

    def split(self, key: str) -> tuple[str, str] | None:
        """The pulsar that a key names, and the rest of the key. None if it names none.

        A pulsar of the data is given by its name there, and any other as the key spells it.
        """
        for text in (key, _PSR.sub("", key)):
            ends = [match.start() for match in re.finditer("_|$", text)]
            for end in reversed(ends):
                if name := self._known(text[:end]):
                    return name, text[end + 1 :]
        start, _, rest = _PSR.sub("", key).partition("_")
        return (start, rest) if _CATALOGUE_NAME.match(start) else None

    def in_file_name(self, file_name: str) -> str | None:
        text = plain(file_name)
        if match := _CATALOGUE_NAME.search(text):
            return self._known(match[0]) or match[0]
        held = [spelling for spelling in self._loose if spelling in text.lower()]
        return self._loose[max(held, key=len)] if held else None

    def _known(self, spelling: str) -> str | None:
        """Letter case, and a missing J or B, are forgiven where only one pulsar fits."""
        return self._exact.get(spelling) or self._loose.get(spelling.lower())
