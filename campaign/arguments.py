"""The types of the public functions' arguments. They name no heavy package, so they import fast."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Protocol, TypeAlias


class Quantity(Protocol):
    """One of Astropy's."""

    @property
    def unit(self) -> Any: ...

    def to_value(self, unit: Any) -> Any: ...


class Columns(Protocol):
    """A pandas DataFrame, or an Astropy table."""

    @property
    def columns(self) -> Any: ...


class PulsarObject(Protocol):
    """One of enterprise's or discovery's."""

    @property
    def name(self) -> Any: ...

    @property
    def toaerrs(self) -> Any: ...


PathLike: TypeAlias = str | os.PathLike[str]
WithUnit: TypeAlias = str | Quantity
TableLike: TypeAlias = PathLike | Columns | Mapping[str, Any]
Data: TypeAlias = TableLike | PulsarObject | Iterable[TableLike | PulsarObject]
Noise: TypeAlias = PathLike | Mapping[str, Any] | Iterable[PathLike | Mapping[str, Any]]
CampaignLike: TypeAlias = PathLike | Mapping[str, Any]
Signal: TypeAlias = Literal["monochromatic", "evolving"]
DmConvention: TypeAlias = Literal["enterprise", "temponest"]
TimingModel: TypeAlias = Literal["none", "spin", "astrometric"]
