"""From the keywords of `search`, `analyze` and `target` to a campaign."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from campaign.arguments import Data, ModelKeywords
from campaign.messages import log
from campaign.planning import drafting, limits
from campaign.planning.files import Overrides
from campaign.readers.tables.in_memory import ensure_list
from tasks.errors import InputError
from tasks.reduction.window import Window
from tasks.signals import DEFAULT_SIGNAL, SIGNALS
from tasks.store.reader import STORE_NAME, Store

STANDARD_MODEL = {
    "red_noise": "fit",
    "posterior_signal": "evolving",
    "frequency_prior": "log-uniform",
}
"""The keys of [search] in which the field's standard model differs from that of `search`."""
DEFAULT_STATISTIC = "glrt"
DEFAULT_SEED = 1
_COMMON = ("log10_amplitude", "gamma", "components")
_NOISE_MODEL = ("background", "background_gamma", "red_noise", "priors")
_SIGNAL_MODEL = ("signal", "posterior_signal")
_KEPT = (*_NOISE_MODEL, *_SIGNAL_MODEL, "band", "frequency_prior", "samples")


def draft(
    model: ModelKeywords,
    data: Data,
    out: Path,
    null: int,
    restarts: int,
    statistic: str | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> drafting.Draft:
    """Draft a search of the data, with `null` realizations of each null.

    With no `statistic` the search is `glrt`, and only posteriors assume an evolving signal.
    `defaults` are keys of [search], which a folder that exists does not take.
    """
    _check(model)
    scenarios: dict[str, Any] = {"observed": {"data": "observed", "realizations": 1}}
    if null:
        scenarios["noise"] = {"snr": 0, "realizations": null}
        scenarios["slides"] = {"data": "slides", "realizations": null}
    new = {"background": "common" if model.get("common") else "fit", **(defaults or {})}
    kept = _stored_model(out)
    if kept and model.get("band") is None:
        log.info("%s keeps its band, from %s to %s.", out, *kept["band"])
    search = _search_table(model, kept or new, statistic)
    campaign = {"array": _array_table(model, data), "search": search, "scenario": scenarios}
    seed = model.get("seed", DEFAULT_SEED)
    return drafting.draft(campaign, Overrides(None, restarts, seed, statistic or DEFAULT_STATISTIC))


def standard_draft(
    model: ModelKeywords, data: Data, out: Path, null: int, restarts: int
) -> drafting.Draft:
    """Draft the search of `analyze` and `target`, whose defaults are the field's standard model."""
    made = draft(model, data, out, null, restarts, _stored_statistic(out), STANDARD_MODEL)
    if len(made.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Give at least two."
        )
    limits.check_posterior(made.plan, Window.from_pulsars(made.pulsars, made.plan.band))
    kept = _stored_model(out)
    if kept and any(kept[key] != value for key, value in STANDARD_MODEL.items()):
        log.warning(
            "Note: %s keeps the model that it was made with, which is not the standard one. %s "
            "The frequency's prior is %s.",
            out,
            made.plan.assumed.description,
            made.plan.settings.frequency_prior,
        )
    return made


def _check(model: ModelKeywords) -> None:
    common = model.get("common")
    background = model.get("background")
    if common is not None and len(common) != len(_COMMON):
        raise InputError(f"common={common} must be three numbers: {', '.join(_COMMON)}.")
    check_signal(model.get("signal"))
    if background not in (None, "fit", "none"):
        raise InputError(f"--background {background} must be fit or none.")
    if model.get("red_noise") not in (None, "fixed", "fit"):
        raise InputError(f"--red-noise {model['red_noise']} must be fixed or fit.")
    not_fitted = background == "none" or (common and not background)
    if model.get("background_gamma") is not None and not_fitted:
        raise InputError("--background-gamma fixes a fitted index, so it needs --background fit.")


def _array_table(model: ModelKeywords, data: Data) -> dict[str, Any]:
    common = model.get("common")
    return {
        "files": data,
        "noise": model.get("noise"),
        "exclude": ensure_list(model.get("exclude", ())) or None,
        "set": model.get("set") or None,
        "distances": model.get("distances"),
        "dm_convention": model.get("dm_convention"),
        "timing_model": model.get("timing_model"),
        "common": None if common is None else dict(zip(_COMMON, common, strict=True)),
    }


def _search_table(
    model: ModelKeywords, start: Mapping[str, Any], statistic: str | None
) -> dict[str, Any]:
    """Return the table `start`, with the keys that the caller gave in place of its own."""
    ranges = {
        key: list(each) if isinstance(each, tuple) else each
        for key, each in (model.get("priors") or {}).items()
    }
    given = {
        "band": model.get("band"),
        "background": model.get("background"),
        "background_gamma": model.get("background_gamma"),
        "red_noise": model.get("red_noise"),
        "priors": ranges or None,
        "samples": model.get("samples"),
    }
    table = {**start, **{key: value for key, value in given.items() if value is not None}}
    return table | _signal_keys(table, model.get("signal"), statistic)


def _stored_model(out: Path) -> dict[str, Any]:
    """Return the keys of [search] that say what this folder's search assumes, if it has one."""
    stored = _stored_search_table(out)
    return {key: stored.get(key) for key in _KEPT} if stored else {}


def _stored_statistic(out: Path) -> str | None:
    """Return the statistic of this folder's search, or None if that is the default."""
    name = _stored_search_table(out).get("statistic")
    return None if name == DEFAULT_STATISTIC else name


def _stored_search_table(out: Path) -> dict[str, Any]:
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
    if signal != DEFAULT_SIGNAL:
        keys["signal" if statistic else "posterior_signal"] = signal
    return keys


def check_signal(signal: str | None) -> None:
    """Refuse a --signal that is neither built in nor a waveform of the user's own."""
    if signal and ":" not in signal and signal not in SIGNALS:
        raise InputError(f"--signal {signal} must be {' or '.join(SIGNALS)}, or module:Class.")
