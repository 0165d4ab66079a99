"""What the readers have to say about the input: each thing once, with all that it concerns."""

from collections import defaultdict
from collections.abc import Callable, Sequence

from campaign.arguments import legible

_NAMED = 12


class Notes:
    def __init__(self) -> None:
        self._subjects: dict[str, dict[str, None]] = defaultdict(dict)
        self._in_full: set[str] = set()

    def add(self, what: str, *subjects: str) -> None:
        if subjects:
            self._subjects[what].update(dict.fromkeys(subjects))

    def add_pulsars(self, what: str, names: Sequence[str], among: int) -> None:
        """Adds a note that lists every name, or says "all" for all `among` of a large array."""
        self._in_full.add(what)
        self.add(what, *([f"all {among} pulsars"] if len(names) == among > _NAMED else names))

    def extend(self, other: "Notes") -> None:
        self._in_full |= other._in_full
        for what, subjects in other._subjects.items():
            self.add(what, *subjects)

    def select_pulsar(self, pulsar: str) -> "Notes":
        """The notes with a subject that is this pulsar, or one of its backends, keys or lines."""
        return self._select(lambda subject: _concerns(subject, pulsar))

    def omit_pulsars(self, pulsars: Sequence[str]) -> "Notes":
        return self._select(lambda subject: not any(_concerns(subject, name) for name in pulsars))

    def lines(self) -> list[str]:
        lines = (
            f"{what}: {', '.join(subjects) if what in self._in_full else _some(list(subjects))}."
            for what, subjects in self._subjects.items()
        )
        return [legible(line) for line in lines]

    def _select(self, wanted: Callable[[str], bool]) -> "Notes":
        chosen = Notes()
        chosen._in_full |= self._in_full
        for what, subjects in self._subjects.items():
            chosen.add(what, *filter(wanted, subjects))
        return chosen


def _concerns(subject: str, pulsar: str) -> bool:
    return subject == pulsar or subject.startswith((f"{pulsar} ", f"{pulsar}_"))


def _some(subjects: list[str]) -> str:
    more = len(subjects) - _NAMED
    return ", ".join(subjects[:_NAMED]) + (f" and {more} more" if more > 0 else "")
