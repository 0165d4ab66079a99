"""One set of data, weighted by its noise, as statistics and likelihoods are given it."""

from dataclasses import fields, replace
from typing import NamedTuple, TypeVar

import numpy as np

from tasks.arrays import Floats
from tasks.reduction.basis import Basis
from tasks.reduction.condensed import Condensed
from tasks.reduction.frequency_tables import Tabulator
from tasks.signals import Source
from tasks.signals.pulsar_distance import PulsarDistance

_PulsarArray = TypeVar("_PulsarArray", Basis, Condensed)


class Realization(NamedTuple):
    tabulator: Tabulator
    data: Floats
    sources: tuple[Source, ...] = ()
    """The sources that were injected."""
    condensed: Condensed | None = None
    """The condensed array, if the plan needs it. It is weighted like the basis and holds these
    data."""
    distances: tuple[PulsarDistance, ...] = ()
    slides: Floats | None = None
    """Each pulsar's frequency slide as a share of the band, for a likelihood that applies it
    itself."""

    def drop_pulsar(self, pulsar: int) -> "Realization":
        """Return the same data of all the other pulsars."""
        basis = _drop_pulsar(self.tabulator.basis, pulsar)
        return Realization(
            self.tabulator.drop_pulsar(pulsar, basis),
            np.delete(self.data, pulsar, 0),
            condensed=_drop_pulsar(self.condensed, pulsar) if self.condensed else None,
            distances=self.distances[:pulsar] + self.distances[pulsar + 1 :],
        )


def _drop_pulsar(array: _PulsarArray, pulsar: int) -> _PulsarArray:
    own = {f.name: getattr(array, f.name) for f in fields(array) if f.name != "window"}
    return replace(array, **{name: np.delete(each, pulsar, 0) for name, each in own.items()})
