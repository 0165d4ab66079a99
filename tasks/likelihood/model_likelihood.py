"""What a sampler needs of a likelihood, whichever signal and noise the analysis assumes."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias

from tasks.arrays import Booleans, Complexes, Floats
from tasks.likelihood.coordinates import Strains
from tasks.reduction.window import Window

Evaluate: TypeAlias = Callable[[Floats], Floats]
"""From rows of coordinates to ln of their likelihood ratio, source against noise."""
Factors: TypeAlias = Complexes | None
"""What multiplies the source's signal in each pulsar. With 0 a pulsar does not see the source, and
with exp(iθ) it sees it shifted in phase."""


class Rough(NamedTuple):
    """A cheap guess of ln L, with all else integrated out."""

    values: Floats
    """On (frequency, strain), and then on the cells of as many own coordinates as have edges."""
    own_edges: tuple[Floats, ...] = ()


class ModelLikelihood(Protocol):
    """A function on the unit cube, with every pulsar's phase integrated out.

    The first seven coordinates are those of `coordinates`. Any others are the model's own, and
    their prior is uniform.
    """

    @property
    def window(self) -> Window: ...

    @property
    def periodic(self) -> Booleans:
        """Which coordinates wrap around."""

    def over_band(self, strains: Strains, factors: Factors = None) -> Evaluate: ...

    def at(self, f_gw: float) -> "ModelLikelihood":
        """The same for points of this one frequency. It may be quicker to set up, or more exact."""

    def coarse(self, strains: Strains, factors: Factors = None) -> Evaluate | None:
        """A quicker `over_band` that is good to about 1 in ln L, if the model has one."""

    def rough(self, f_gw: Floats, strain: Floats) -> Rough: ...

    def samples(self, points: Floats, strains: Strains) -> dict[str, Floats]:
        """The model's parameters at these points."""

    def fit(self, point: Floats, strains: Strains) -> dict[str, Any]:
        """The parameters at one point, with its best `pulsar_phase` and its `recovered_snr`."""
