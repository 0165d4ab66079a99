"""All the terms of a pulsar's noise, for people and for other programs."""

import numpy as np

from tasks.noise.delay import Delay
from tasks.noise.pulsar import Pulsar
from tasks.noise.solar_wind import SolarWind
from tasks.noise.transients import AnnualSinusoid, ExponentialCusp, ExponentialDip, GaussianBump

DELAYS: tuple[type[Delay], ...] = (
    SolarWind,
    ExponentialDip,
    ExponentialCusp,
    GaussianBump,
    AnnualSinusoid,
)
"""The readers and the store know a deterministic term once it is listed here."""


def describe(pulsar: Pulsar) -> list[str]:
    """One line for each term."""
    lines = [term.describe() for term in pulsar.backends]
    lines += [term.describe() for term in pulsar.processes]
    return lines + describe_others(pulsar)


def describe_others(pulsar: Pulsar) -> list[str]:
    """One line for each term that is neither white noise nor a power law."""
    lines = [term.describe() for term in pulsar.delays]
    if pulsar.dm_errors is not None:
        measured = np.isfinite(pulsar.dm_errors).sum()
        lines.append(f"wideband DM measurements of {measured:,} TOAs")
    return lines


def enterprise_keys(pulsar: Pulsar) -> dict[str, float]:
    """The pulsar's noise in enterprise's spelling, which `--noise` reads back to the same model.

    DM-noise amplitudes are in enterprise's convention. The common process's keys, `gw_…`, name
    no pulsar.
    """
    own: dict[str, float] = {}
    common: dict[str, float] = {}
    for white in pulsar.backends:
        own |= white.keys()
    if len(pulsar.backends) == 1 and not pulsar.backends[0].name:
        own = {key.removeprefix("_"): value for key, value in own.items()}
    chromatic = [each for each in pulsar.processes if each.name == "chromatic"]
    for process in pulsar.processes:
        if process.name == "common":
            common |= process.keys()
        elif process in chromatic and len(chromatic) > 1:
            own |= process.keys(f"cn_{process.chromatic_index}_gp")
        else:
            own |= process.keys()
    for delay in pulsar.delays:
        own |= delay.keys()
    return {f"{pulsar.name}_{key}": value for key, value in own.items()} | common
