"""The order in which the data are looked at, once they hold a source.

A *look* is one posterior of the whole sky and band, with some sources taken out. After each new
source, the earlier ones are revisited with all the others taken out, and the search goes on. When
it has ended, a source that the data would rather fit beside a `Neighbour` is revisited with one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

_MOST_VISITS = 5
_LOOKS_A_SOURCE = 8
_NEAR = 2.0
"""Sources within so many times 1/T of each other are revisited until they settle."""
_SETTLED = (2.0, 0.05)
"""A source has settled if its ln B has changed by less than the first, or than that share."""
CROWDED = 1.0
"""A neighbour is allowed for above this ln B. So its prior probability is about a quarter."""


@dataclass(frozen=True)
class Look:
    kind: Literal["search", "revisit", "crowded", "noise"] = "search"
    """A "crowded" look is a revisit with a neighbour. One at the "noise" has no source."""
    removed: tuple[int, ...] = ()
    """The numbers of the earlier looks whose sources are taken out."""
    replaces: int | None = None
    """The look whose source is revisited."""


class Seen(NamedTuple):
    """What a look found."""

    is_candidate: bool = False
    is_detection: bool = False
    log_bayes_factor: float = 0.0
    cycles: float = 0.0
    """Its frequency times the span of the data."""
    is_coherent: bool = False
    """Whether there is evidence for it against incoherent signals."""
    neighbour: float = 0.0
    """ln B of an unresolved source beside it."""


class History(NamedTuple):
    looks: Sequence[Look]
    seen: Sequence[Seen]

    @property
    def candidates(self) -> tuple[int, ...]:
        """The latest look at each source, from the oldest to the newest."""
        last = max(filter(self._counts, range(len(self.looks))))
        return (*self.looks[last].removed, *([last] if self.seen[last].is_candidate else []))

    @property
    def detections(self) -> tuple[int, ...]:
        return tuple(number for number in self.candidates if self.seen[number].is_detection)

    def without(self, removed: tuple[int, ...], *kinds: str) -> int | None:
        """Return the last look of these kinds that has just these sources taken out."""
        numbers = reversed(range(len(self.looks)))
        own = (n for n in numbers if self.looks[n].kind in kinds)
        return next((n for n in own if self.looks[n].removed == removed), None)

    def next_look(self, most: int) -> Look | None:
        """Return the look to take next, in a search for at `most` so many sources."""
        candidates = self.candidates
        if len(self.looks) < _LOOKS_A_SOURCE * most:
            others = {n: tuple(each for each in candidates if each != n) for n in candidates}
            for number in candidates:
                if self._is_stale(number, others[number]):
                    return Look("revisit", others[number], number)
            if len(candidates) < most and self.without(candidates, "search") is None:
                return Look("search", candidates)
            for number in candidates:
                crowded = Look("crowded", others[number], number)
                if self.seen[number].neighbour > CROWDED and crowded not in self.looks:
                    return crowded
        if self.without(self.detections, "search", "noise") is None:
            return Look("noise", self.detections)
        return None

    def _counts(self, number: int) -> bool:
        """A crowded look counts only as a detection. Incoherent signals can pass for a source with
        a neighbour, so to make a new detection it must also be coherent."""
        look = self.looks[number]
        seen = self.seen[number]
        if look.kind == "crowded" and look.replaces is not None:
            return seen.is_detection and (seen.is_coherent or self.seen[look.replaces].is_detection)
        return look.kind != "noise"

    def _is_stale(self, number: int, others: tuple[int, ...]) -> bool:
        """Return whether the other sources have changed since this look, in a way that matters."""
        then = {self._visits(each)[-1]: self.seen[each] for each in self.looks[number].removed}
        now = {self._visits(each)[-1]: self.seen[each] for each in others}
        if then.keys() != now.keys():
            return True
        near = (n for n in now if abs(now[n].cycles - self.seen[number].cycles) < _NEAR)
        has_moved = any(_differ(then[each], now[each]) for each in near)
        return has_moved and len(self._visits(number)) < _MOST_VISITS

    def _visits(self, number: int) -> list[int]:
        """Return this look and the earlier ones at the same source. The last of them found it."""
        earlier = self.looks[number].replaces
        return [number, *([] if earlier is None else self._visits(earlier))]


def _differ(then: Seen, now: Seen) -> bool:
    least, share = _SETTLED
    change = abs(now.log_bayes_factor - then.log_bayes_factor)
    return change > max(least, share * now.log_bayes_factor)
