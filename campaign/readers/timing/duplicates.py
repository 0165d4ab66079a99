"""One pulsar counts once. Two copies would pass for two pulsars that share a signal."""

import math
from collections import Counter
from typing import Any

import numpy as np
import scipy

from campaign.readers.names import Name, angle_between, precess
from campaign.readers.notes import GRAVE, Notes
from campaign.readers.timing.timing_data import Timing
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.sky.geometry import direction

_NEARBY = math.radians(1.0)
"""Precession from B1950 to J2000 moves a position by up to 0.7°."""
_SAME_PLACE = math.radians(1 / 60)
"""This is wide enough for proper motion, and for a table's rounding."""


def distinct(timings: list[Timing], notes: Notes) -> list[Timing]:
    """One data set a pulsar, by name. A copy that adds nothing is dropped; others are refused."""
    timings = sorted(timings, key=lambda timing: (_is_part(timing), timing.name))
    dropped = set()
    for i, j in _suspects(timings):
        if i in dropped or j in dropped:
            continue
        if _is_one_pulsar(timings[i], timings[j], notes):
            _drop_second(timings[i], timings[j], notes)
            dropped.add(j)
    kept = [timing for index, timing in enumerate(timings) if index not in dropped]
    _keep_aliases_unique(kept)
    return sorted(kept, key=lambda timing: timing.name)


def _suspects(timings: list[Timing]) -> list[tuple[int, int]]:
    """The pairs that are near each other or have a name's stem in common, in order."""
    places = direction([timing.ra for timing in timings], [timing.dec for timing in timings])
    pairs = scipy.spatial.KDTree(places).query_pairs(_NEARBY)
    by_stem: dict[str, list[int]] = {}
    for index, timing in enumerate(timings):
        for stem in _stems(timing):
            earlier = by_stem.setdefault(stem, [])
            pairs.update((other, index) for other in earlier)
            earlier.append(index)
    return sorted(pairs)


def _stems(timing: Timing) -> set[str]:
    names = (timing.name, *timing.aliases)
    return {parsed.j_stem if (parsed := Name.parse(name)) else name for name in names}


def _is_part(timing: Timing) -> bool:
    name = Name.parse(timing.name)
    return name is None or bool(name.part)


def _is_one_pulsar(first: Timing, second: Timing, notes: Notes) -> bool:
    if first.name == second.name or _share_residuals(first, second):
        return True
    names = Name.parse(first.name), Name.parse(second.name)
    letters = {name.letter for name in names if name}
    if len(letters) > 1:
        return False  # two pulsars of one cluster, however close
    if _stems(first) & _stems(second):
        return True
    both = f"{first.name} and {second.name}"
    doubt = "hese may be one pulsar under two names, and are counted as two"
    if _are_at_one_place(first, second):
        if any(names):
            return True
        notes.add(f"{GRAVE}t{doubt}", both)
    elif all(names) and first.name[0] != second.name[0]:
        notes.add(f"T{doubt}", both)
    return False


def _are_at_one_place(first: Timing, second: Timing) -> bool:
    """A B pulsar's position may be that of B1950."""

    def places(timing: Timing) -> list[tuple[float, float]]:
        given = [(timing.ra, timing.dec)]
        return [*given, precess(*given[0], 50)] if timing.name[0] == "B" else given

    return any(angle_between(a, b) < _SAME_PLACE for a in places(first) for b in places(second))


def _share_residuals(first: Timing, second: Timing) -> bool:
    """Whether most of one's measurements are also the other's."""
    measured = [(t.toas + 1j * t.residuals)[t.residuals != 0] for t in (first, second)]
    return 2 * len(np.intersect1d(*measured)) > min(len(first.toas), len(second.toas))


def _drop_second(first: Timing, second: Timing, notes: Notes) -> None:
    columns = ("toas", "residuals", "errors", "design")
    same_data = all(np.array_equal(getattr(first, n), getattr(second, n)) for n in columns)
    if same_data and _own_noise(first) == _own_noise(second):
        also = "" if second.name == first.name else f" (also as {second.name})"
        notes.add("Pulsars given twice, with the same data, count once", first.name + also)
        first.aliases = (*first.aliases, second.name)
    elif _is_part_of(second, first):
        notes.add(
            "One telescope's part of a pulsar is left out, since the whole is given",
            f"{first.name} ({second.name})",
        )
    elif first.name == second.name:
        raise InputError(
            f"{first.name} is given twice, with different data, in {first.path} and "
            f"{second.path}. Keep one."
        )
    else:
        raise InputError(
            f"{first.name} in {first.path} and {second.name} in {second.path} are one pulsar, "
            "which must not count twice. Combine their TOAs in one timing model, or leave one out, "
            f"as with --exclude {second.name}. Two pulsars of one cluster need their letters."
        )


def _is_part_of(part: Timing, whole: Timing) -> bool:
    """Whether `part` is named for a telescope, and `whole` has a TOA on nearly all of its days."""
    name = Name.parse(part.name)
    if name is None or not name.is_one_telescopes or _is_part(whole):
        return False
    days = np.round(whole.toas / DAY)
    covered = np.isin(np.round(part.toas / DAY), np.concatenate([days - 1, days, days + 1]))
    return bool(covered.mean() > 0.9)


def _own_noise(timing: Timing) -> dict[str, Any]:
    return {key.removeprefix(timing.name): value for key, value in timing.noise.items()}


def _keep_aliases_unique(timings: list[Timing]) -> None:
    """Drops an alias that two pulsars share, which would give one the other's noise values."""
    claims = Counter(name for timing in timings for name in {timing.name, *timing.aliases})
    for timing in timings:
        unique = (name for name in timing.aliases if claims[name] == 1 and name != timing.name)
        timing.aliases = tuple(dict.fromkeys(unique))
