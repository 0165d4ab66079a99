"""A pulsar's power laws, from its keys. Where those leave the frequencies open, they are the ones
that the code which wrote the keys takes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from campaign.arguments import DmConvention
from campaign.readers.noise.keys import BOOKKEEPING, Entries, Meaning
from campaign.readers.noise.selections import Selections
from campaign.readers.notes import GRAVE, MISREAD, Notes
from campaign.readers.timing.timing_data import Timing
from tasks.arrays import Booleans
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.power_law import SOLAR_WIND, STEMS, USUAL_INDEX, PowerLaw
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import log_likelihood
from tasks.noise.wideband import change_pulsar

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
FROM_TEMPONEST = math.log10(math.sqrt(12) * math.pi / (2.41e-4 * 1400**2))
"""This −1.64 converts TempoNest's log₁₀ A to enterprise's."""
_DECISIVE = 10.0
"""A difference in ln L of this size decides."""
_WHOSE = {"enterprise": "enterprise's", "temponest": "TempoNest's"}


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
        if name not in ("red", "DM", "chromatic"):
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
        """enterprise_extensions' `gp_sw` is log-spaced, and discovery's `sw_gp` is not."""
        if (logf := self._get("logf")) is not None:
            return bool(logf)
        amplitude = self._given.entry(self._what)
        return name == SOLAR_WIND and amplitude is not None and "gp_sw" in amplitude.suffix


def apply_dm_convention(
    pulsars: Sequence[Pulsar], given: DmConvention | None, notes: Notes
) -> list[Pulsar]:
    """The pulsars with DM amplitudes read in the `given` convention, or else in the likelier.

    No key tells the two apart. enterprise gives the power law of the delay at 1400 MHz, with the
    red noise's 1 / 12π². TempoNest gives that of the dispersion measure itself, without it.
    """
    converted = {
        pulsar: _convert_from_temponest(pulsar)
        for pulsar in pulsars
        if any(process.name == "DM" for process in pulsar.processes)
    }
    with threadpool_limits(1):  # on a busy machine, more threads take many times as long
        evidence = {
            pulsar: log_likelihood(other) - log_likelihood(pulsar)
            for pulsar, other in converted.items()
        }
    if given is None:
        chosen = _choose(evidence, notes)
    else:
        chosen = dict.fromkeys(evidence, given)
        _check(given, evidence, notes)
    return [converted[each] if chosen.get(each) == "temponest" else each for each in pulsars]


def _likelier(evidence: float) -> DmConvention:
    """`evidence` is ln L of TempoNest's reading less that of enterprise's."""
    return "temponest" if evidence > 0 else "enterprise"


def _choose(evidence: dict[Pulsar, float], notes: Notes) -> dict[Pulsar, DmConvention]:
    """One convention for the array, unless its pulsars decisively disagree."""
    decisive = {_likelier(each) for each in evidence.values() if abs(each) > _DECISIVE}
    if len(decisive) == 2:
        chosen = {pulsar: _likelier(each) for pulsar, each in evidence.items()}
        for pulsar, convention in chosen.items():
            notes.add(
                f"{GRAVE}the pulsars disagree on the convention of DM-noise amplitudes, so each "
                f"takes the one that fits it better. It is {_WHOSE[convention]} for",
                pulsar.name,
            )
        return chosen
    total = sum(evidence.values())
    if abs(total) > _DECISIVE and decisive <= {_likelier(total)}:
        convention = _likelier(total)
        why = f"which the data favour by {abs(total):.0f} in ln L, summed over the pulsars"
    else:
        convention = "enterprise"
        why = "since the data do not tell it from TempoNest's (see --dm-convention)"
    notes.add(
        f"DM-noise amplitudes are read as {_WHOSE[convention]}, {why}",
        *(each.name for each in evidence),
    )
    return dict.fromkeys(evidence, convention)


def _check(given: DmConvention, evidence: dict[Pulsar, float], notes: Notes) -> None:
    for pulsar, each in evidence.items():
        if abs(each) > _DECISIVE and _likelier(each) != given:
            notes.add(
                f"{MISREAD}, by a factor of 43, which spoils every result. Run again with "
                f"--dm-convention {_likelier(each)} (array.dm_convention); it fits far better for",
                pulsar.name,
            )


def _convert_from_temponest(pulsar: Pulsar) -> Pulsar:
    processes = []
    for process in pulsar.processes:
        shift = FROM_TEMPONEST if process.name == "DM" else 0.0
        processes.append(replace(process, log10_amplitude=process.log10_amplitude + shift))
    return change_pulsar(pulsar, partial(replace, processes=tuple(processes)))
