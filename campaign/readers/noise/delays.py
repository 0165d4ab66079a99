"""A pulsar's deterministic terms, from its keys, and where the Sun stood at each TOA."""

import re
from dataclasses import MISSING, fields

import numpy as np

from campaign.readers.noise.entries import Entries
from campaign.readers.noise.keys import Meaning
from campaign.readers.notes import GRAVE, Notes
from campaign.readers.timing.timing_data import Timing
from tasks.arrays import Floats
from tasks.constants import DAY
from tasks.noise.delay import Delay
from tasks.noise.solar_wind import SolarWind, solar_path
from tasks.noise.terms import DELAYS
from tasks.sky.geometry import direction


def known_delays(timing: Timing, given: Entries, has_wind_process: bool) -> tuple[Delay, ...]:
    delays = []
    for kind in DELAYS:
        for stem in sorted({what.label for what in given.meanings(kind.__name__)}):
            if kind is SolarWind and not _wind_applies(timing, given, stem, has_wind_process):
                continue
            if delay := _delay(kind, stem, given):
                delays.append(delay)
    return tuple(delays)


def _delay(kind: type[Delay], stem: str, given: Entries) -> Delay | None:
    match = re.fullmatch(kind.STEM, stem, re.IGNORECASE)
    assert match is not None
    values = {field: float(text) for field, text in match.groupdict().items() if text}
    read = []
    for field in kind.KEYS:
        what = Meaning(kind.__name__, stem, field)
        if (value := given.get(what)) is not None:
            values[field] = value
            read.append(what)
    required = [each.name for each in fields(kind) if each.default is MISSING]
    lacking = [kind.KEYS[field][0] for field in required if field not in {"name", *values}]
    if not lacking:
        return kind(stem, **values)
    for what in read:
        given.set_aside(what, f"{GRAVE}a delay with no {' and no '.join(lacking)} is not modelled")
    return None


def _wind_applies(timing: Timing, given: Entries, stem: str, has_wind_process: bool) -> bool:
    """An `n_earth` that names no pulsar applies only to data that show signs of the Sun.

    Simulated and barycentred TOAs come with no position of the Sun, and hold no solar wind.
    """
    what = Meaning(SolarWind.__name__, stem, "density")
    entry = given.entry(what)
    assert entry is not None
    if entry.key != entry.suffix or timing.solar_path is not None or has_wind_process:
        return True
    given.set_aside(
        what,
        "A solar-wind density that names no pulsar is not used where the data do not give the "
        "Sun's position",
    )
    return False


def path_through_wind(timing: Timing, notes: Notes) -> Floats:
    """`Pulsar.solar_path`: the file's, or else from the ephemeris that astropy has built in."""
    if timing.solar_path is not None:
        return timing.solar_path
    from astropy.coordinates import get_body_barycentric
    from astropy.time import Time

    def place(body: str, seconds: Floats) -> Floats:
        time = Time(seconds / DAY, format="mjd", scale="tdb")
        return get_body_barycentric(body, time, ephemeris="builtin").xyz.to_value("lsec").T

    notes.add("For the solar wind, the Sun's position is computed from the TOAs", timing.name)
    to_pulsar = np.asarray(direction(timing.ra, timing.dec))
    at_earth = timing.toas - place("earth", timing.toas) @ to_pulsar
    return solar_path(place("sun", at_earth) - place("earth", at_earth), to_pulsar)


def path_from_positions(earth: Floats, sun: Floats, to_pulsar: Floats) -> Floats | None:
    """From enterprise's arrays of (TOA, 3), in light seconds. None if those are placeholders."""
    distance = np.linalg.norm(sun - earth, axis=-1)
    length = np.linalg.norm(to_pulsar, axis=-1)
    plausible = (np.abs(distance - 499) < 20) & (np.abs(length - 1) < 1e-3)
    return solar_path(sun - earth, to_pulsar) if plausible.all() else None
