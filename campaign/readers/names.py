"""What a pulsar's name says: where it is, which member of a cluster, and which part of its data.

A J name spells the J2000 position, cut to minutes of time and of arc. A B name spells the B1950
position, cut to minutes of time and to degrees.
"""

import math
import re
from dataclasses import dataclass

import numpy as np

from campaign.readers.notes import Notes
from tasks.arrays import Floats
from tasks.sky.geometry import direction, position, separation

_NAME = re.compile(r"([JB]?)(\d{4})([+-])(\d{2,4})(.*)", re.ASCII)
_ARCMINUTE = math.radians(1 / 60)
_TELESCOPES = ("ao", "gbt", "vla", "chime", "pks", "fast", "gmrt")
_MEMBER = re.compile(rf"([a-z]|[ab][a-z])??({'|'.join(_TELESCOPES)})?([^a-z].*)?", re.IGNORECASE)
_CROWDED_CLUSTERS = ("J1748-2446", "J0024-7204")
"""In Terzan 5 and 47 Tucanae the letters run past z, so `ao` is a pulsar, and not Arecibo."""
_J_NAMES = {
    "B0021-72": "J0024-7204",
    "B1257+12": "J1300+1240",
    "B1516+02": "J1518+0204",
    "B1534+12": "J1537+1155",
    "B1620-26": "J1623-2631",
    "B1744-24": "J1748-2446",
    "B1821-24": "J1824-2452",
    "B1855+09": "J1857+0943",
    "B1913+16": "J1915+1606",
    "B1937+21": "J1939+2134",
    "B1953+29": "J1955+2908",
    "B1957+20": "J1959+2048",
}
"""These are the B pulsars that timing arrays use. Other names are worked out from the position."""
_B_NAMES = {j_name: b_name for b_name, j_name in _J_NAMES.items()}


@dataclass(frozen=True)
class Name:
    """J1824-2452Agbt has the stem J1824-2452, the member A and the part gbt."""

    stem: str
    member: str
    part: str

    @classmethod
    def parse(cls, name: str) -> "Name | None":
        """The parts of a catalogue name, or None for any other name."""
        if not (found := _NAME.fullmatch(name)):
            return None
        epoch, hours, sign, degrees, suffix = found.groups()
        stem = f"{epoch or ('J' if len(degrees) == 4 else 'B')}{hours}{sign}{degrees}"
        if stem in _CROWDED_CLUSTERS and suffix.lower() == "ao":
            return cls(stem, suffix, "")
        lettered = _MEMBER.fullmatch(suffix)
        member = (lettered[1] if lettered else None) or ""
        return cls(stem, member, suffix[len(member) :])

    @property
    def j_stem(self) -> str:
        return _J_NAMES.get(self.stem, self.stem)

    @property
    def letter(self) -> str:
        """A cluster's first pulsar goes both with and without its A."""
        return self.member.upper() or "A"

    @property
    def is_one_telescopes(self) -> bool:
        return self.part.lower().strip("_-. ") in _TELESCOPES


def other_names(name: str, ra: float, dec: float) -> tuple[str, ...]:
    """The B name of a J pulsar or the J name of a B pulsar, and other spellings of the name."""
    parsed = Name.parse(name)
    if parsed is None:
        return ()
    stems = [parsed.stem, *filter(None, [_other_stem(parsed.stem, ra, dec)])]
    suffix = parsed.member + parsed.part
    suffixes = [suffix, suffix.upper()] if parsed.part else [suffix]
    if parsed.j_stem == "J1824-2452" and parsed.letter == "A":  # the arrays write it both ways
        suffixes += [parsed.part, f"A{parsed.part}"]
    spellings = dict.fromkeys(stem + suffix for stem in stems for suffix in suffixes)
    return tuple(spelling for spelling in spellings if spelling != name)


def whole_name(name: str) -> str | None:
    """The name without its telescope, as J1713+0747 for J1713+0747gbt; None if it has none."""
    parsed = Name.parse(name)
    return parsed.stem + parsed.member if parsed and parsed.is_one_telescopes else None


def j2000_position(
    name: str, ra: float, dec: float, track: Floats | None, notes: Notes
) -> tuple[float, float]:
    """Return a pulsar's position for J2000. enterprise gives some B pulsars that of B1950.

    Such a position spells the name. `track` is the file's direction to the pulsar at each TOA.
    """
    parsed = Name.parse(name)
    if parsed is None or parsed.stem != _stem_at("B", ra, dec):
        return ra, dec
    if parsed.stem == _stem_at("B", *precess(ra, dec, -50)):  # near a pole, both spell it
        return ra, dec
    notes.add("Positions of B1950, about 0.5° off, are moved to J2000", name)
    precessed = precess(ra, dec, 50)
    if track is not None and np.any(middle := track[len(track) // 2]):
        in_time = position(middle)
        exact = float(in_time[0]), float(in_time[1])
        if angle_between(exact, precessed) < _ARCMINUTE:
            return exact
    return precessed


def precess(ra: float, dec: float, years: float) -> tuple[float, float]:
    """Δα = (m + n sin α tan δ) t and Δδ = n cos α t, with m = 46.11″ and n = 20.045″ a year."""
    steps = 10
    m = math.radians(46.11 / 3600) * years / steps
    n = math.radians(20.045 / 3600) * years / steps
    for _ in range(steps):
        ra, dec = ra + m + n * math.sin(ra) * math.tan(dec), dec + n * math.cos(ra)
    return ra % (2 * math.pi), dec


def angle_between(first: tuple[float, float], second: tuple[float, float]) -> float:
    return float(separation(direction(*first), direction(*second)))


def _other_stem(stem: str, ra: float, dec: float) -> str | None:
    """The B stem of a J stem or the reverse. The position gives it only if the name agrees."""
    if known := _J_NAMES.get(stem) or _B_NAMES.get(stem):
        return known
    other = None
    if stem == _stem_at("J", ra, dec) or stem == _stem_at("J", ra, dec)[:-2]:
        other = _stem_at("B", *precess(ra, dec, -50))
    elif stem == _stem_at("B", *precess(ra, dec, -50)):
        other = _stem_at("J", ra, dec)
    return None if other in _J_NAMES or other in _B_NAMES else other


def _stem_at(epoch: str, ra: float, dec: float) -> str:
    hours, minutes = divmod(int(math.degrees(ra) * 4 + 1e-9), 60)
    degrees, arcminutes = divmod(int(abs(math.degrees(dec)) * 60 + 1e-9), 60)
    stem = f"{epoch}{hours:02d}{minutes:02d}{'-' if dec < 0 else '+'}{degrees:02d}"
    return f"{stem}{arcminutes:02d}" if epoch == "J" else stem
