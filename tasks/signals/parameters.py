"""How a waveform declares its parameters.

Each is a field of its dataclass, annotated with a `Parameter`. The campaign file's keys,
the draws, the sampler's coordinates, the store's variables, the ranks and the figures' labels all
follow from these declarations.
"""

import functools
import math
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, NamedTuple, get_type_hints

import numpy as np


@dataclass(frozen=True)
class Prior:
    """A distribution from `low` to `high`.

    "periodic" is uniform, with its two ends the same point. "latitude" and "colatitude" are those
    of an isotropic direction: uniform in the sine, and in the cosine.
    """

    kind: Literal["uniform", "log-uniform", "periodic", "latitude", "colatitude"]
    low: float
    high: float

    @property
    def period(self) -> float | None:
        return self.high - self.low if self.kind == "periodic" else None

    def at(self, share: float) -> float:
        """The value for a number in [0, 1]. Uniform numbers give draws from the prior."""
        if self.kind == "log-uniform":
            return self.low * (self.high / self.low) ** share
        if self.kind == "latitude":
            return math.asin(2 * share - 1)
        if self.kind == "colatitude":
            return math.acos(2 * share - 1)
        return self.low + (self.high - self.low) * share

    def share(self, value: Any) -> Any:
        """The inverse of `at`. Beyond the ends it is below 0 or above 1."""
        return (self._flatten(value) - np.minimum(*self._flat_ends)) / self.width

    @property
    def width(self) -> Any:
        """The length of the range, in the variable in which the prior is flat."""
        low, high = self._flat_ends
        return np.abs(high - low)

    @property
    def _flat_ends(self) -> tuple[Any, Any]:
        return self._flatten(self.low), self._flatten(self.high)

    @property
    def adjective(self) -> str:
        words = {"periodic": "uniform", "latitude": "isotropic", "colatitude": "isotropic"}
        return words.get(self.kind, self.kind)

    def _flatten(self, value: Any) -> Any:
        functions = {"log-uniform": np.log10, "latitude": np.sin, "colatitude": np.cos}
        return functions.get(self.kind, np.asarray)(value)


class Range(NamedTuple):
    """The ends that a user has given to the prior of one parameter."""

    name: str
    low: float
    high: float

    def apply(self, prior: Prior) -> Prior:
        return Prior("uniform" if prior.period else prior.kind, self.low, self.high)


@dataclass(frozen=True)
class Parameter:
    symbol: str
    """What tables and axes call it."""
    units: str
    """The units as Astropy spells them, or "1" for a plain number."""
    description: str
    prior: Prior | None
    """None for the frequency and the amplitude, whose priors the campaign sets."""
    ranked: bool = True
    """Whether a posterior records how much of it lies below the true value."""
    key: str = ""
    """What the campaign file calls it, if not by its name."""
    name: str = ""
    """The field's name, which is also the store's. `parameters_of` fills it in."""

    @property
    def period(self) -> float | None:
        return self.prior.period if self.prior else None

    @property
    def unit_symbol(self) -> str:
        return "" if self.units == "1" else self.units.replace("Msun", "M☉")

    @property
    def label(self) -> str:
        return f"{self.symbol} ({self.unit_symbol})" if self.unit_symbol else self.symbol


def parameters_of(waveform: type) -> tuple[Parameter, ...]:
    """Return the parameters that a waveform's class declares, in the order of its fields."""
    return _declared(waveform)


@functools.cache  # apart from `parameters_of`, since mypy takes a dataclass's type for unhashable
def _declared(waveform: type) -> tuple[Parameter, ...]:
    hints = get_type_hints(waveform, include_extras=True)
    return tuple(
        replace(note, name=field.name, key=note.key or field.name)
        for field in fields(waveform)
        for note in getattr(hints[field.name], "__metadata__", ())
        if isinstance(note, Parameter)
    )
