"""A signal model with a parameter of its own, for `signal = "drifting:Drifting"`."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from tasks.signals import Parameter, Prior, Source

_RANGE = Prior("uniform", 0.0, 1e-16)


@dataclass(frozen=True)
class Drifting(Source):
    drift: Annotated[float, Parameter("ḟ", "Hz / s", "rate of change of frequency", _RANGE)]

    def terms(self, directions, seconds):
        earth, pulsar = super().terms(directions, seconds)
        chirp = np.exp(1j * np.pi * self.drift * seconds**2)
        return earth * chirp, pulsar * chirp
