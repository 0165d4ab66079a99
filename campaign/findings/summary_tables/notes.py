"""The notes under a table."""

from collections.abc import Iterator


class Notes:
    """Keeps each note once, in the order of first mention, however many cells call for it."""

    def __init__(self) -> None:
        self._texts: list[str] = []

    def add(self, text: str) -> None:
        if text not in self._texts:
            self._texts.append(text)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)
