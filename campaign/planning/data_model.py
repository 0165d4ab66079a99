"""From the keywords of `search`, `analyze` and `target` to a campaign."""

import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from campaign.arguments import (
    Data,
    DmConvention,
    Noise,
    Quantity,
    Signal,
    TableLike,
    TimingModel,
    WithUnit,
)
from campaign.keywords import spelled_out
from campaign.messages import log
from campaign.planning import drafting, evolving
from campaign.planning.files import Overrides
from campaign.readers.tables.in_memory import listed
from tasks.errors import InputError
from tasks.signals import EVOLVING, MONOCHROMATIC
from tasks.store.reader import STORE_NAME, Store

STANDARD_MODEL = {
    "red_noise": "fit",
    "posterior_signal": EVOLVING,
    "frequency_prior": "log-uniform",
}
"""The field's, by the keys of [search] in which it differs from what `search` assumes."""
DEFAULT_STATISTIC = "glrt"
_COMMON = ("log10_amplitude", "gamma", "components")
_NOISE_MODEL = ("background", "background_gamma", "red_noise", "priors")
_SIGNAL_MODEL = ("signal", "posterior_signal")
_KEPT = (*_NOISE_MODEL, *_SIGNAL_MODEL, "band", "frequency_prior", "samples")


@dataclass(frozen=True)
class DataModel:
    """How the data are read, and what is assumed. `campaign/docstrings.py` describes each."""

    band: Sequence[WithUnit] | Quantity | None = None
    noise: Noise | None = None
    signal: Signal | None = None
    distances: TableLike | None = None
    dm_convention: DmConvention | None = None
    timing_model: TimingModel | None = None
    common: Sequence[float] | None = None
    background: Literal["fit", "none"] | None = None
    background_gamma: float | None = None
    red_noise: Literal["fixed", "fit"] | None = None
    priors: Mapping[str, Any] | None = None
    exclude: Sequence[str] = ()
    set: Mapping[str, float] | None = None
    samples: int | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        if self.common is not None and len(self.common) != len(_COMMON):
            raise InputError(f"common={self.common} must be three numbers: {', '.join(_COMMON)}.")
        evolving.check_flag(self.signal)
        if self.background not in (None, "fit", "none"):
            raise InputError(f"--background {self.background} must be fit or none.")
        if self.red_noise not in (None, "fixed", "fit"):
            raise InputError(f"--red-noise {self.red_noise} must be fixed or fit.")
        not_fitted = self.background == "none" or (self.common and not self.background)
        if self.background_gamma is not None and not_fitted:
            raise InputError(
                "--background-gamma fixes a fitted index, so it needs --background fit."
            )

    def draft(
        self,
        data: Data,
        out: Path,
        null: int,
        restarts: int,
        statistic: str | None = None,
        defaults: Mapping[str, Any] | None = None,
    ) -> drafting.Draft:
        """Of the data, with `null` realizations of each null.

        With no `statistic` the search is `glrt`, and only posteriors assume an evolving signal.
        `defaults` are keys of [search], which a folder that exists does not take.
        """
        scenarios: dict[str, Any] = {"observed": {"data": "observed", "realizations": 1}}
        if null:
            scenarios["noise"] = {"snr": 0, "realizations": null}
            scenarios["slides"] = {"data": "slides", "realizations": null}
        new = {"background": "common" if self.common else "fit", **(defaults or {})}
        kept = model_kept_in(out)
        if kept and self.band is None:
            log.info("%s keeps its band, from %s to %s.", out, *kept["band"])
        search = self._search_table(kept or new, statistic)
        campaign = {"array": self._array_table(data), "search": search, "scenario": scenarios}
        return drafting.draft(
            campaign, Overrides(None, restarts, self.seed, statistic or DEFAULT_STATISTIC)
        )

    def _array_table(self, data: Data) -> dict[str, Any]:
        return {
            "files": data,
            "noise": self.noise,
            "exclude": listed(self.exclude) or None,
            "set": self.set or None,
            "distances": self.distances,
            "dm_convention": self.dm_convention,
            "timing_model": self.timing_model,
            "common": None if self.common is None else dict(zip(_COMMON, self.common, strict=True)),
        }

    def _search_table(self, start: Mapping[str, Any], statistic: str | None) -> dict[str, Any]:
        ranges = {
            key: list(each) if isinstance(each, tuple) else each
            for key, each in (self.priors or {}).items()
        }
        given = {
            "band": self.band,
            "background": self.background,
            "background_gamma": self.background_gamma,
            "red_noise": self.red_noise,
            "priors": ranges or None,
            "samples": self.samples,
        }
        table = {**start, **{key: value for key, value in given.items() if value is not None}}
        return table | _signal_keys(table, self.signal, statistic)


def with_data_model(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let callers give the function's keyword `model` as the fields of a `DataModel`."""
    return spelled_out(function, "model", DataModel)


def model_kept_in(out: Path) -> dict[str, Any]:
    """The keys of [search] that say what the search in this folder assumes, if there is one."""
    stored = _search_table_in(out)
    return {key: stored.get(key) for key in _KEPT} if stored else {}


def statistic_kept_in(out: Path) -> str | None:
    """None unless this folder's search was asked for a statistic other than the default."""
    name = _search_table_in(out).get("statistic")
    return None if name == DEFAULT_STATISTIC else name


def _search_table_in(out: Path) -> dict[str, Any]:
    if not (out / STORE_NAME).exists():
        return {}
    return tomllib.loads(Store(out / STORE_NAME).attrs["campaign"])["search"]


def _signal_keys(
    kept: Mapping[str, Any], signal: str | None, statistic: str | None
) -> dict[str, Any]:
    """A statistic that is asked for must assume the signal. The default leaves it to posteriors."""
    if signal is None and statistic:
        return {}
    keys: dict[str, Any] = dict.fromkeys(_SIGNAL_MODEL)
    signal = signal or kept.get("signal") or kept.get("posterior_signal")
    if signal != MONOCHROMATIC:
        keys["signal" if statistic else "posterior_signal"] = signal
    return keys
