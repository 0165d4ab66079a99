"""The keys that describe a source. They follow from the parameters that its model declares."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from campaign.planning import units
from tasks.errors import InputError
from tasks.signals.parameters import Parameter
from tasks.signals.source import PARAMETERS, Source, own_parameters

Convert: TypeAlias = Callable[[Any], float | None]
"""From a value as it was typed to the plan's number, or to None for a value that is drawn."""

DRAWS = ("uniform", "log-uniform")
_OTHER_KEYS = ("signal", "pulsar_phases", "realizations", "restarts", "data", "background")


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a plain number, without quotes or unit.")
    return float(value)


def size(value: Any) -> float:
    if not 0 <= number(value) < math.inf:
        raise ValueError("must be zero or more, and finite.")
    return float(value)


def strain(value: Any) -> float:
    if size(value) >= 1e-3:
        raise ValueError("is no strain. Write it like 1e-14, not as its logarithm.")
    return size(value)


SIZE_KEYS: dict[str, Convert] = {
    "snr": size,
    "strain": lambda value: None if value in DRAWS else strain(value),
    "chirp_mass": units.mass,
    "distance": units.distance,
}
"""They say how strong a source is, in place of the parameter `amplitude`."""
DESCRIPTIONS = {
    "snr": "The signal-to-noise ratio in the whole array, with any background counted as noise. 0 "
    "is noise alone, which sets the thresholds.",
    "strain": 'h₀; or "log-uniform" or "uniform", to draw it from `search.strain_range`.',
    "chirp_mass": 'The redshifted chirp mass, like "1e9 Msun". An evolving binary\'s is drawn from '
    'its prior if this is "log-uniform" or left out.',
    "distance": 'The luminosity distance, like "100 Mpc". With `chirp_mass`, it sets the strain.',
    "ra": 'The right ascension, like "7h35m". By default it is drawn. A source must be at least '
    "20″ from any pulsar.",
    "dec": 'The declination, like "35.8 deg". By default it is drawn, uniformly on the sphere.',
    "frequency": "That of the wave, which is twice the orbit's. By default it is drawn uniformly "
    'over the band; "log-uniform" draws its logarithm.',
    "phase": "The orbital phase φ₀ at the first TOA. By default it is drawn.",
    "inclination": "The orbit's inclination ι. By default it is drawn, uniformly in cos ι.",
    "polarization": "The polarization angle ψ. By default it is drawn.",
}
"""What the manual says of the keys that every signal model has."""


def size_keys(model: type[Source]) -> dict[str, Convert]:
    """The chirp mass of a binary that evolves is no mere size: it is one of its parameters."""
    if any(each.key == "chirp_mass" and each.units == "Msun" for each in own_parameters(model)):
        return {key: convert for key, convert in SIZE_KEYS.items() if key != "chirp_mass"}
    return SIZE_KEYS


def parameters_by_key(model: type[Source]) -> dict[str, Parameter]:
    """The parameters that a scenario may fix."""
    by_key = {each.key: each for each in PARAMETERS if each.name != "amplitude"}
    for each in own_parameters(model):
        if each.key in (*by_key, *size_keys(model), *_OTHER_KEYS):
            raise InputError(
                f"{model.__name__} has a parameter with the key {each.key}, which a scenario "
                "uses for something else. Give it another name or key."
            )
        by_key[each.key] = each
    return by_key


def converters(model: type[Source]) -> dict[str, Convert]:
    """Return one for each key that can be swept, in the order in which scenarios are named."""
    return SIZE_KEYS | {key: _converter(each) for key, each in parameters_by_key(model).items()}


def _converter(parameter: Parameter) -> Convert:
    prior = parameter.prior
    if prior is None:
        return lambda text: None if text in DRAWS else units.frequency(text)
    if parameter.name == "chirp_mass":
        return lambda text: None if text == "log-uniform" else units.mass(text)
    if parameter.name == "ra":
        return units.right_ascension
    if prior.kind == "latitude":
        return units.declination
    if prior.kind == "colatitude":
        return units.inclination

    def convert(typed: Any) -> float | None:
        if typed == prior.kind and typed in DRAWS:
            return None
        value = number(typed) if parameter.units == "1" else units.quantity(typed, parameter.units)
        if not math.isfinite(value):
            raise ValueError("must be finite.")
        return prior.low + (value - prior.low) % prior.period if prior.period else value

    return convert
