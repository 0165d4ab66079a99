"""The two meanings of a DM-noise amplitude, which no key tells apart.

enterprise gives the power law of the delay at 1400 MHz, with the red noise's 1 / 12π². TempoNest
gives that of the dispersion measure itself, without it.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from campaign.readers.notes import Notes
from tasks.noise.pulsar import Pulsar
from tasks.noise.whitening import Whitener

DmConvention = Literal["enterprise", "temponest"]
MISREAD = "The DM-noise amplitudes seem misread"
_FROM_TEMPONEST = math.log10(math.sqrt(12) * math.pi / (2.41e-4 * 1400**2))
"""−1.64, in log₁₀ A."""
_DECISIVE = 10.0
"""In the logarithm of a pulsar's likelihood."""


def in_convention(
    pulsars: Sequence[Pulsar], given: DmConvention | None, notes: Notes
) -> list[Pulsar]:
    """Read the amplitudes as `given`, by default as enterprise's, and ask the residuals too."""
    read = []
    for pulsar in pulsars:
        readings = {"enterprise": pulsar, "temponest": _from_temponest(pulsar)}
        read.append(readings.pop(given or "enterprise"))
        if not any(process.name == "DM" for process in pulsar.processes):
            continue
        ((name, other),) = readings.items()
        if _log_likelihood(other) - _log_likelihood(read[-1]) > _DECISIVE:
            notes.add(
                f"{MISREAD}, by a factor of 43, which spoils every result. Run again with "
                f"--dm-convention {name} (array.dm_convention); it fits far better for",
                pulsar.name,
            )
        elif given is None:
            notes.add("DM-noise amplitudes are read as enterprise's, not TempoNest's", pulsar.name)
    return read


def _from_temponest(pulsar: Pulsar) -> Pulsar:
    processes = (
        replace(each, log10_amplitude=each.log10_amplitude + _FROM_TEMPONEST * (each.name == "DM"))
        for each in pulsar.processes
    )
    return replace(pulsar, processes=tuple(processes))


def _log_likelihood(pulsar: Pulsar) -> float:
    assert pulsar.residuals is not None
    return Whitener(pulsar).log_likelihood(pulsar.residuals)
