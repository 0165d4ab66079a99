"""What the readers have to say about the input: each thing once, with all that it concerns."""

from collections import defaultdict

GRAVE = "Beware: "
"""A note that starts with this is repeated at the top of a search's verdict."""
_NAMED = 12


class Notes:
    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = defaultdict(dict)

    def add(self, what: str, *subjects: str) -> None:
        if subjects:
            self._subjects[what].update(dict.fromkeys(subjects))

    def lines(self) -> list[str]:
        return [f"{what}: {_some(list(subjects))}." for what, subjects in self._subjects.items()]


def _some(subjects: list[str]) -> str:
    more = len(subjects) - _NAMED
    return ", ".join(subjects[:_NAMED]) + (f" and {more} more" if more > 0 else "")
