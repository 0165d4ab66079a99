"""The two meanings of a DM-noise amplitude, which no key tells apart.

enterprise gives the power law of the delay at 1400 MHz, with the red noise's 1 / 12π². TempoNest
gives that of the dispersion measure itself, without it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from campaign.arguments import DmConvention
from campaign.readers.notes import GRAVE, Notes
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import log_likelihood
from tasks.noise.wideband import with_processes

MISREAD = "The DM-noise amplitudes seem misread"
FROM_TEMPONEST = math.log10(math.sqrt(12) * math.pi / (2.41e-4 * 1400**2))
"""This −1.64 converts TempoNest's log₁₀ A to enterprise's."""
_DECISIVE = 10.0
"""A difference in ln L of this size decides."""
_WHOSE = {"enterprise": "enterprise's", "temponest": "TempoNest's"}


def in_convention(
    pulsars: Sequence[Pulsar], given: DmConvention | None, notes: Notes
) -> list[Pulsar]:
    """The pulsars with DM amplitudes read in the `given` convention, or else in the likelier."""
    converted = {
        pulsar.name: _convert_from_temponest(pulsar)
        for pulsar in pulsars
        if any(process.name == "DM" for process in pulsar.processes)
    }
    with threadpool_limits(1):  # on a busy machine, more threads take many times as long
        evidence = {
            pulsar.name: log_likelihood(converted[pulsar.name]) - log_likelihood(pulsar)
            for pulsar in pulsars
            if pulsar.name in converted
        }
    if given is None:
        chosen = _choose(evidence, notes)
    else:
        chosen = dict.fromkeys(evidence, given)
        _check(given, evidence, notes)
    return [
        converted[pulsar.name] if chosen.get(pulsar.name) == "temponest" else pulsar
        for pulsar in pulsars
    ]


def _likelier(evidence: float) -> DmConvention:
    """`evidence` is ln L of TempoNest's reading less that of enterprise's."""
    return "temponest" if evidence > 0 else "enterprise"


def _choose(evidence: dict[str, float], notes: Notes) -> dict[str, DmConvention]:
    """One convention for the array, unless its pulsars decisively disagree."""
    decisive = {_likelier(each) for each in evidence.values() if abs(each) > _DECISIVE}
    if len(decisive) == 2:
        chosen = {name: _likelier(each) for name, each in evidence.items()}
        for name, convention in chosen.items():
            notes.add(
                f"{GRAVE}the pulsars disagree on the convention of DM-noise amplitudes, so each "
                f"takes the one that fits it better. It is {_WHOSE[convention]} for",
                name,
            )
        return chosen
    total = sum(evidence.values())
    if abs(total) > _DECISIVE and decisive <= {_likelier(total)}:
        convention = _likelier(total)
        why = f"which the data favour by {abs(total):.0f} in ln L, summed over the pulsars"
    else:
        convention = "enterprise"
        why = "since the data do not tell it from TempoNest's (see --dm-convention)"
    notes.add(f"DM-noise amplitudes are read as {_WHOSE[convention]}, {why}", *evidence)
    return dict.fromkeys(evidence, convention)


def _check(given: DmConvention, evidence: dict[str, float], notes: Notes) -> None:
    for name, each in evidence.items():
        if abs(each) > _DECISIVE and _likelier(each) != given:
            notes.add(
                f"{MISREAD}, by a factor of 43, which spoils every result. Run again with "
                f"--dm-convention {_likelier(each)} (array.dm_convention); it fits far better for",
                name,
            )


def _convert_from_temponest(pulsar: Pulsar) -> Pulsar:
    processes = []
    for process in pulsar.processes:
        shift = FROM_TEMPONEST if process.name == "DM" else 0.0
        processes.append(replace(process, log10_amplitude=process.log10_amplitude + shift))
    return with_processes(pulsar, tuple(processes))
