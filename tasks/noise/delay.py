"""The base of the deterministic delays, and how any delay scales with the radio frequency.

The readers subtract these delays from the residuals.
"""

from abc import ABC, abstractmethod
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from tasks.arrays import Floats

if TYPE_CHECKING:
    from tasks.noise.pulsar import Pulsar


@dataclass(frozen=True)
class Delay(ABC):
    """A term whose keys are `<pulsar>_<stem>_<parameter>`. A field with no default is required."""

    STEM: ClassVar[str]
    """A regular expression for the stems that the field's codes give it. A named group in it
    gives the field of that name."""
    KEYS: ClassVar[dict[str, tuple[str, ...]]]
    """The spellings of each field's parameter. The first is enterprise's."""

    name: str
    """The stem, as the noise file spells it."""
    _: KW_ONLY
    chromatic_index: float = 2.0
    """The delay scales as ν to the minus this power. With 2 it is a change of the DM."""
    data_set: str = ""
    """Whose it is, in a pulsar with several."""

    @abstractmethod
    def delay(self, pulsar: "Pulsar") -> Floats:
        """Return each TOA's delay in seconds."""

    @abstractmethod
    def describe(self) -> str:
        """Return one line that describes the term to a person."""

    def keys(self) -> dict[str, float]:
        """Return the parameters under enterprise's keys, without the pulsar's name."""
        return {
            "_".join(filter(None, (self.name, spellings[0]))): getattr(self, field)
            for field, spellings in self.KEYS.items()
        }


REFERENCE_MHZ = 1400
DISPERSION = 1 / 2.41e-4
"""Seconds × MHz² for a dispersion measure of 1 pc / cm³, as tempo, tempo2 and PINT define it."""


def chromatic_scale(pulsar: "Pulsar", index: float) -> Floats:
    """(1400 MHz / ν)^index for each TOA."""
    if not index:
        return np.ones(len(pulsar.toas))
    assert pulsar.radio_mhz is not None, "a chromatic term needs radio frequencies"
    return (REFERENCE_MHZ / pulsar.radio_mhz) ** index
