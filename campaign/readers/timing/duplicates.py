"""One pulsar counts once. Two copies would pass for two pulsars that share a signal."""

import math
import shlex
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import scipy

from campaign.readers.names import Name, angle_between, whole_name
from campaign.readers.notes import Notes
from campaign.readers.timing.same_observations import drop_repeats, shared_observations
from campaign.readers.timing.timing_data import Timing
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.sky.geometry import direction

_NEARBY = math.radians(1.0)
"""Two positions of one pulsar may differ by this much, as in a table that was typed."""
_SAME_PLACE = math.radians(1 / 60)
"""This is wide enough for proper motion, and for a table's rounding."""


def distinct(timings: list[Timing], notes: Notes) -> list[Timing]:
    """Return the data sets in the order of their pulsars' names. Those of one pulsar get one name.

    A copy that adds nothing is dropped, and any other that repeats an observation is refused.
    """
    timings = [drop_repeats(timing, notes) for timing in timings]
    timings.sort(key=lambda timing: (_is_part(timing), timing.name))
    pulsar = list(range(len(timings)))
    dropped = set()
    for i, j in _suspects(timings):
        if i in dropped or j in dropped or not _is_one_pulsar(timings[i], timings[j]):
            continue
        if _adds_nothing(timings[i], timings[j], notes):
            dropped.add(j)
            continue
        _require_separate(timings[i], timings[j])
        pulsar[j] = pulsar[i]
    data_sets = defaultdict(list)
    for index, timing in enumerate(timings):
        if index not in dropped:
            data_sets[pulsar[index]].append(timing)
    for own in data_sets.values():
        if len(own) > 1:
            _join(own, notes)
    kept = [timing for own in data_sets.values() for timing in own]
    _keep_aliases_unique(kept)
    return sorted(kept, key=lambda timing: (timing.name, timing.data_set))


def _join(data_sets: list[Timing], notes: Notes) -> None:
    """Give one pulsar's data sets its name and position, and the first labels that all differ."""
    name = whole_name(data_sets[0].name) or data_sets[0].name
    aliases = tuple(alias for each in data_sets for alias in (each.name, *each.aliases))
    choices = zip(*(each.labels for each in data_sets), strict=True)
    labels = next(each for each in choices if len(set(each) - {""}) == len(each))
    for timing, label in zip(data_sets, labels, strict=True):
        timing.noise = {key.replace(timing.name, name, 1): v for key, v in timing.noise.items()}
        timing.name = name
        timing.aliases = aliases
        timing.ra, timing.dec = data_sets[0].ra, data_sets[0].dec
        timing.data_set = label
    notes.add(
        "Data sets of one pulsar share its red noise and any signal, and nothing else",
        f"{name} ({' + '.join(sorted(labels))})",
    )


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


def _is_one_pulsar(first: Timing, second: Timing) -> bool:
    if first.name == second.name or _share_residuals(first, second):
        return True
    names = Name.parse(first.name), Name.parse(second.name)
    letters = {name.letter for name in names if name}
    if len(letters) > 1:
        return False  # two pulsars of one cluster, however close
    if _stems(first) & _stems(second):
        return True
    at_one_place = angle_between((first.ra, first.dec), (second.ra, second.dec)) < _SAME_PLACE
    if at_one_place and not any(names):
        raise InputError(
            f"{first.name} in {first.path} and {second.name} in {second.path} are at one position. "
            "If they are one pulsar, give them one name. If they are two, name them as a cluster's "
            "are, like J0024-7204C and J0024-7204D."
        )
    return at_one_place


def _share_residuals(first: Timing, second: Timing) -> bool:
    """Whether most of one's measurements are also the other's."""
    measured = [(t.toas + 1j * t.residuals)[t.residuals != 0] for t in (first, second)]
    return 2 * len(np.intersect1d(*measured)) > min(len(first.toas), len(second.toas))


def _adds_nothing(first: Timing, second: Timing, notes: Notes) -> bool:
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
    else:
        return False
    return True


def _require_separate(first: Timing, second: Timing) -> None:
    """Refuse two data sets of one pulsar that cannot be stacked."""
    both = f"{first.name} in {first.path} and {second.name} in {second.path}"
    label = next(b for a, b in zip(first.labels, second.labels, strict=True) if a != b)
    remedy = f"Leave one out, as with --exclude {shlex.quote(f'{second.name}:{label}')}"
    shared = shared_observations(first, second)
    if shared.any() or _share_residuals(first, second):
        mjd = second.toas[shared if shared.any() else ...] / DAY
        raise InputError(
            f"{both} have the same observations, which must not count twice: {len(mjd):,} TOAs, "
            f"from MJD {mjd.min():.0f} to {mjd.max():.0f}. {remedy}, or cut those TOAs from one."
        )
    apart = angle_between((first.ra, first.dec), (second.ra, second.dec))
    if apart > _NEARBY:
        raise InputError(
            f"{both} are one pulsar by their names, but lie {math.degrees(apart):.3g}° apart. "
            f"Correct the position or the name. Or: {remedy}."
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
    names = {timing.name: {timing.name, *timing.aliases} for timing in timings}
    claims = Counter(name for own in names.values() for name in own)
    for timing in timings:
        unique = (name for name in timing.aliases if claims[name] == 1 and name != timing.name)
        timing.aliases = tuple(dict.fromkeys(unique))
