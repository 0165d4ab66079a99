"""Codes give the same noise keys different meanings. The data say which one a file has."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from campaign.arguments import DmConvention
from campaign.readers.notes import Notes
from tasks.errors import InputError
from tasks.noise.power_law import PowerLaw
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import log_likelihood
from tasks.noise.wideband import change_pulsar

FROM_TEMPONEST = math.log10(math.sqrt(12) * math.pi / (2.41e-4 * 1400**2))
"""This −1.64 converts TempoNest's log₁₀ A to enterprise's."""
DECISIVE = 10.0
"""A difference in ln L of this size decides."""
_WHOSE = {"enterprise": "enterprise's", "temponest": "TempoNest's"}


def reread(
    pulsar: Pulsar, name: str, change: Callable[[PowerLaw], PowerLaw]
) -> tuple[Pulsar, float]:
    """Return the pulsar with its processes of this name changed, and how much ln L gains."""
    processes = tuple(change(each) if each.name == name else each for each in pulsar.processes)
    changed = change_pulsar(pulsar, partial(replace, processes=processes))
    with threadpool_limits(1):  # on a busy machine, more threads take many times as long
        return changed, log_likelihood(changed) - log_likelihood(pulsar)


def apply_conventions(
    pulsars: Sequence[Pulsar], dm_convention: DmConvention | None, notes: Notes
) -> list[Pulsar]:
    """Return the pulsars with their amplitudes of DM and chromatic noise as enterprise has them.

    enterprise gives the power law of the delay at 1400 MHz, with the red noise's 1 / 12π².
    TempoNest gives that of the dispersion measure, without it, and enterprise_extensions' `tndm`
    scales chromatic noise by the same factor. One file may mix the two, so each is decided alone.
    """
    return _apply(_apply(pulsars, "DM", dm_convention, notes), "chromatic", None, notes)


def _apply(
    pulsars: Sequence[Pulsar], name: str, given: DmConvention | None, notes: Notes
) -> list[Pulsar]:
    converted = {}
    evidence = {}
    for pulsar in pulsars:
        if any(process.name == name for process in pulsar.processes):
            converted[pulsar], evidence[pulsar] = reread(pulsar, name, _from_temponest)
    if given is None:
        chosen = _choose(evidence, f"{name[0].upper()}{name[1:]}-noise amplitudes", notes)
    else:
        _require_fit(given, evidence)
        chosen = dict.fromkeys(evidence, given)
    return [converted[each] if chosen.get(each) == "temponest" else each for each in pulsars]


def _from_temponest(process: PowerLaw) -> PowerLaw:
    return replace(process, log10_amplitude=process.log10_amplitude + FROM_TEMPONEST)


def _likelier(evidence: float) -> DmConvention:
    """`evidence` is ln L of TempoNest's reading less that of enterprise's."""
    return "temponest" if evidence > 0 else "enterprise"


def _choose(evidence: dict[Pulsar, float], what: str, notes: Notes) -> dict[Pulsar, DmConvention]:
    """One convention for the array, unless its pulsars decisively disagree."""
    decisive = {_likelier(each) for each in evidence.values() if abs(each) > DECISIVE}
    if len(decisive) == 2:
        chosen = {pulsar: _likelier(each) for pulsar, each in evidence.items()}
        for pulsar, convention in chosen.items():
            notes.add(
                f"{what} are in two conventions, so each pulsar takes the one that fits it better. "
                f"It is {_WHOSE[convention]} for",
                pulsar.name,
            )
        return chosen
    total = sum(evidence.values())
    if abs(total) > DECISIVE and decisive <= {_likelier(total)}:
        convention = _likelier(total)
        why = f"which the data favour by {abs(total):.0f} in ln L, summed over the pulsars"
    else:
        convention = "enterprise"
        why = "since the data do not tell it from TempoNest's"
    notes.add(f"{what} are read as {_WHOSE[convention]}, {why}", *(each.name for each in evidence))
    return dict.fromkeys(evidence, convention)


def _require_fit(given: DmConvention, evidence: dict[Pulsar, float]) -> None:
    for pulsar, each in evidence.items():
        if abs(each) > DECISIVE and _likelier(each) != given:
            raise InputError(
                f"--dm-convention {given} (array.dm_convention) misreads the DM noise of "
                f"{pulsar.name} by a factor of 43: {_likelier(each)} fits better by "
                f"{abs(each):.0f} in ln L. Leave the option out, and the data decide."
            )
