"""The public functions' arguments: their types, and the keywords that several of them share.

No heavy package is imported here. `campaign/docstrings.py` describes each keyword.
"""

import difflib
import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Any,
    Literal,
    Protocol,
    TypeAlias,
    TypedDict,
    Union,
    Unpack,
    get_args,
    get_origin,
)

from tasks.errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


class Quantity(Protocol):
    """An Astropy quantity."""

    @property
    def unit(self) -> Any: ...

    def to_value(self, unit: Any) -> Any: ...


class Columns(Protocol):
    """A pandas DataFrame, or an Astropy table."""

    @property
    def columns(self) -> Any: ...


class PulsarObject(Protocol):
    """A pulsar object of enterprise or discovery."""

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
Frequencies: TypeAlias = int | WithUnit | Sequence[WithUnit]
Signal: TypeAlias = Literal["monochromatic", "evolving"] | str  # or a waveform as "module:Class"
DmConvention: TypeAlias = Literal["enterprise", "temponest"]
TimingModel: TypeAlias = Literal["none", "spin", "astrometric"]
Outcome: TypeAlias = Union["xr.Dataset", Any]
"""A dataset, or with `submit=True` a `Submitted`. `Any` spares callers a check of which it is."""


class RunKeywords(TypedDict, total=False):
    """Where tasks run. These are the fields of `Placement`, which has their defaults."""

    workers: int | None
    cluster: PathLike | None
    scheduler: str | None
    client: "Client | None"
    bundle: int
    submit: bool


class ModelKeywords(TypedDict, total=False):
    """How real data are read, and what is assumed of them."""

    band: Sequence[WithUnit] | Quantity | None
    noise: Noise | None
    signal: Signal | None
    distances: TableLike | None
    dm_convention: DmConvention | None
    timing_model: TimingModel | None
    common: Sequence[float] | None
    background: Literal["fit", "none"] | None
    background_gamma: float | None
    red_noise: Literal["fixed", "fit"] | None
    white_noise: Literal["auto", "given", "fit"] | None
    priors: Mapping[str, Any] | None
    inject: PathLike | Mapping[str, Any] | None
    exclude: Sequence[str]
    set: Mapping[str, float] | None
    samples: int | None
    seed: int


class DataKeywords(ModelKeywords, RunKeywords):
    """The keywords of `search`, `analyze` and `target`."""


def parameter_names(function: Callable[..., Any]) -> list[str]:
    """List a function's parameters, with the keys of its `**keywords: Unpack[…]` among them."""
    names = []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind == each.VAR_KEYWORD and get_origin(each.annotation) is Unpack:
            (shared,) = get_args(each.annotation)
            names += shared.__annotations__
        else:
            names.append(name)
    return names


def check_keywords(function: Callable[..., Any], keywords: Iterable[str]) -> None:
    """Refuse a keyword that `function` does not declare. Python lets any into `**keywords`."""
    known = parameter_names(function)
    for name in keywords:
        if name not in known:
            closest = difflib.get_close_matches(name, known, n=1)
            hint = f". Did you mean {closest[0]!r}?" if closest else ""
            raise TypeError(
                f"{function.__name__}() got an unexpected keyword argument {name!r}{hint}"
            )


def absolute(path: str | os.PathLike[str]) -> Path:
    """With ~ expanded."""
    return Path(path).expanduser().absolute()


def legible(text: str) -> str:
    """With each byte that is not UTF-8 spelled out.

    Python reads such a byte as a lone surrogate, which no text file can hold.
    """
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def require_text(name: str) -> None:
    """For a name that the store must keep exactly, to find the file again."""
    if (shown := legible(name)) != name:
        raise InputError(f"the name {shown} is not UTF-8, so it cannot be recorded. Rename it.")
