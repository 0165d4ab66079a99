"""A pulsar's power laws, from its keys. Where those leave the frequencies open, they are the ones
that the code which wrote the keys takes."""

from dataclasses import replace

import numpy as np

from campaign.readers.noise.conventions import DECISIVE, reread
from campaign.readers.noise.entries import BOOKKEEPING, Entries
from campaign.readers.noise.keys import Meaning
from campaign.readers.noise.selections import Selections
from campaign.readers.notes import Notes
from campaign.readers.timing.timing_data import Timing
from tasks.arrays import Booleans
from tasks.constants import DAY, YEAR
from tasks.errors import InputError
from tasks.noise.power_law import SOLAR_WIND, STEMS, USUAL_INDEX, PowerLaw
from tasks.noise.pulsar import Pulsar

DEFAULT_COMPONENTS = 30
_PPTA_SHORTEST_PERIOD = {
    "red": 240 * DAY,
    "own background": 240 * DAY,
    "chromatic": 240 * DAY,
    "DM": 60 * DAY,
    "band": 60 * DAY,
    SOLAR_WIND: 60 * DAY,
    "high-frequency": 30 * DAY,
    "group": 30 * DAY,
}
"""In the PPTA's third release, a process has one pair for each such period in the span."""
_BACKGROUNDS = ("common", "own background")
_BINARIES_GAMMA = 13 / 3
_WIND_COMPONENTS = 15
_WIND_SHORTEST_PERIOD = 1.5 * YEAR


def power_laws(
    timing: Timing, given: Entries, selections: Selections, common_span: float | None, notes: Notes
) -> tuple[tuple[PowerLaw, ...], dict[str, Booleans]]:
    """The processes, and the TOAs of those that have a selection.

    `common_span` is the array's span, or None if the pulsars' backgrounds differ.
    """
    processes = []
    masks = {}
    for term in STEMS:
        found = {what._replace(parameter="log10_A") for what in given.meanings(term)}
        for what in sorted(found):
            chosen = np.ones(len(timing.toas), dtype=bool)
            if what.label:
                if (selected := selections.select_for_process(what.label)) is None:
                    continue
                chosen = selected
            if process := _Process(timing, given, what, notes).read(chosen, common_span):
                processes.append(process)
                masks[what.label] = chosen
    masks.pop("", None)
    return tuple(processes), masks


class _Process:
    """The keys of one power law."""

    def __init__(self, timing: Timing, given: Entries, what: Meaning, notes: Notes) -> None:
        self._timing = timing
        self._given = given
        self._what = what
        self._notes = notes
        self._subject = " ".join(filter(None, (timing.name, what.term, what.label)))

    def read(self, chosen: Booleans, common_span: float | None) -> PowerLaw | None:
        name = self._what.term
        span = self._own_span(chosen)
        if name == "common" and common_span is None:
            name = "own background"
        elif name == "common" and common_span is not None:
            span = common_span
        if (spectrum := self._spectrum(name)) is None:
            return None
        span = self._get("Tspan") or span
        if self._what.label and span < DAY:
            raise InputError(f"the TOAs of {self._subject} noise span less than a day.")
        index = self._get("idx")
        if index is None:
            index = self._what.chromatic_index
        if index is None:
            index = USUAL_INDEX.get(name, 0.0)
        components = int(self._get("components") or self._usual_components(name, span))
        return PowerLaw(
            name,
            *spectrum,
            components,
            span,
            index,
            selection=self._what.label,
            f_max=self._f_max(name, span, components),
            log_spaced=self._is_log_spaced(name),
            low_components=int(self._get("nlog") or 0),
            low_ratio=self._get("log_factor") or 2.0,
        )

    def _own_span(self, chosen: Booleans) -> float:
        """enterprise takes the span of the selected TOAs. A selection like `f:L-wide` comes from a
        par file, and tempo2 takes the pulsar's span."""
        toas = self._timing.toas
        return float(np.ptp(toas if ":" in self._what.label else toas[chosen]))

    def _get(self, parameter: str) -> float | None:
        return self._given.get(self._what._replace(parameter=parameter))

    def _spectrum(self, name: str) -> tuple[float, float] | None:
        """The values of log₁₀ A and γ, or None if neither is given."""
        amplitude = self._get("log10_A")
        gamma = self._get("gamma")
        if amplitude is None and gamma is None:
            self._set_aside_frequencies()
            return None
        if gamma is None and name in _BACKGROUNDS:
            gamma = _BINARIES_GAMMA
            self._notes.add("A background with no gamma takes 13/3", self._timing.name)
        if amplitude is None or gamma is None:
            lacking = "gamma" if gamma is None else "log10_A"
            null = self._given.entry(self._what._replace(parameter=lacking))
            why = f"{null.key} is null" if null else f"it has no {lacking}"
            raise InputError(
                f"{self._timing.name} has {name} noise with only one of log10_A and gamma: {why}. "
                "Give both, or neither."
            )
        if gamma < 0 and name != SOLAR_WIND:
            gamma = -gamma
            self._notes.add(
                f"A negative {name}-noise gamma is read as its absolute value", self._timing.name
            )
        return amplitude, gamma

    def _set_aside_frequencies(self) -> None:
        """The EPTA gives every count, and a null one for a process that the pulsar lacks."""
        for what in self._given.meanings(self._what.term):
            entry = self._given.entry(what)
            if what._replace(parameter="log10_A") != self._what or entry is None:
                continue
            if what.parameter in ("log10_A", "gamma"):
                continue
            self._given.set_aside(what, BOOKKEEPING)

    def _usual_components(self, name: str, span: float) -> int:
        if (self._given.is_ppta and name != "common") or name == "high-frequency":
            self._notes.add(
                "Processes with no count of components take that of the PPTA's third release",
                self._timing.name,
            )
            length = span if name == "group" else np.ptp(self._timing.toas)
            return max(int(length / _PPTA_SHORTEST_PERIOD[name]), 1)
        if name not in ("red", "DM", "chromatic", SOLAR_WIND):
            self._notes.add(
                f"Processes with no count of components take {DEFAULT_COMPONENTS}", self._subject
            )
        return DEFAULT_COMPONENTS

    def _f_max(self, name: str, span: float, components: int) -> float:
        f_max = self._get("fmax")
        if f_max is None and self._given.is_ppta and name == "group":
            f_max = 1 / _PPTA_SHORTEST_PERIOD[name]
        if f_max and components > 1 and f_max <= 1 / span:
            raise InputError(
                f"the highest frequency of {self._subject} noise, {f_max:g} Hz, is not above its "
                f"lowest, {1 / span:g} Hz."
            )
        return f_max or 0.0

    def _is_log_spaced(self, name: str) -> bool:
        """enterprise_extensions' basis for the solar wind is log-spaced unless it is told."""
        if (logf := self._get("logf")) is not None:
            return bool(logf)
        return name == SOLAR_WIND and "gp_sw" in _wind_key(self._given)


def _wind_key(given: Entries) -> str:
    amplitude = given.entry(Meaning(SOLAR_WIND, "", "log10_A"))
    return amplitude.suffix if amplitude else ""


def choose_wind_frequencies(pulsar: Pulsar, given: Entries, notes: Notes) -> Pulsar:
    """Return the pulsar with the frequencies of its solar wind's process, if no key gives them.

    enterprise_extensions has 15 log-spaced pairs. Up to 3.0.3 it calls the process `gp_sw`, and
    with a span takes the pairs k / T with periods above 1.5 years. Later it calls it `sw_gp`, as
    do others who take 30 pairs at k / T. The usual choice holds unless the other fits far better.
    """
    wind = next((each for each in pulsar.processes if each.name == SOLAR_WIND), None)
    keys = (Meaning(SOLAR_WIND, "", each) for each in ("components", "logf", "fmax"))
    if wind is None or given.is_ppta or any(map(given.has_value, keys)):
        return pulsar
    log_spaced = replace(wind, components=_WIND_COMPONENTS, log_spaced=True)
    if "gp_sw" in _wind_key(given):
        count = min(max(int(wind.span / _WIND_SHORTEST_PERIOD), 1), DEFAULT_COMPONENTS)
        usual, other = replace(wind, components=count, log_spaced=False), log_spaced
    else:
        usual, other = log_spaced, wind
    pulsar, _ = reread(pulsar, SOLAR_WIND, lambda _: usual)
    changed, gain = reread(pulsar, SOLAR_WIND, lambda _: other)
    chosen, pulsar = (other, changed) if gain > DECISIVE else (usual, pulsar)
    spacing = "log-spaced" if chosen.log_spaced else "evenly spaced"
    notes.add(
        "No key gives the frequencies of the solar wind's process. Its name and the data give",
        f"{pulsar.name} ({chosen.components} pairs, {spacing})",
    )
    return pulsar
