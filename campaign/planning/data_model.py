"""From the keywords of `search`, `analyze` and `target`, or from their folder, to a plan."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from campaign.arguments import Data, ModelKeywords
from campaign.messages import log
from campaign.planning import drafting, files, limits, pulsar_array, signal_priors, validation
from campaign.planning.files import Overrides
from campaign.planning.injection import source_table
from campaign.readers.distances.choice import Distances
from campaign.readers.notes import Notes
from campaign.readers.tables.in_memory import ensure_list
from tasks.errors import InputError
from tasks.noise.pulsar import Pulsar
from tasks.plan import Plan
from tasks.reduction.window import Window
from tasks.signals import SIGNALS
from tasks.signals.pulsar_distance import PulsarDistance
from tasks.stages import version_change
from tasks.stages.reduction import PosteriorReduction
from tasks.store.inputs import load_pulsars, load_window
from tasks.store.reader import STORE_NAME, Store

DEFAULT_STATISTIC = "glrt"
DEFAULT_SEED = 1
_COMMON = ("log10_amplitude", "gamma", "components")
_NOISE_MODEL = ("background", "background_gamma", "red_noise", "white_noise", "priors")
_SIGNAL_MODEL = ("signal", "posterior_signal")
_SIGNAL_PRIORS = ("band", "frequency_prior", "strain_range", "signal_priors")
_KEPT = (*_NOISE_MODEL, *_SIGNAL_MODEL, *_SIGNAL_PRIORS, "samples")


def draft(
    model: ModelKeywords,
    data: Data,
    out: Path,
    null: int,
    restarts: int,
    statistic: str | None = None,
) -> drafting.Draft:
    """Draft a search of the data, with `null` realizations of each null.

    With no `statistic` the search is `glrt`, and only posteriors assume the signal that is given.
    """
    key = "signal" if statistic else "posterior_signal"
    return _draft(model, data, out, null, Overrides(None, restarts, None, statistic), key)


def analysis_draft(
    model: ModelKeywords, data: Data, out: Path, null: int, restarts: int
) -> drafting.Draft:
    """Draft the search of `analyze` and `target`. It is the folder's, or else that of `search`."""
    stored = _stored_campaign(out).get("search", {})
    key = "signal" if "signal" in stored else "posterior_signal"
    overrides = Overrides(None, restarts, None, stored.get("statistic"))
    made = _draft(model, data, out, null, overrides, key)
    if len(made.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Give at least two."
        )
    drafting.check_posteriors(made.plan, Window.from_pulsars(made.pulsars, made.plan.band))
    limits.check_condensed(made.plan.posterior_plan, made.pulsars)
    return made


def stored_plan(store: Store, samples: int | None = None) -> Plan:
    """Return the plan of a folder's search, with the model that its next posterior is to assume."""
    plan = store.plan
    if version_change(store, PosteriorReduction):
        campaign = tomllib.loads(store.attrs["campaign"])
        search = validation.validate(campaign, str(store.path.parent)).search
        pulsars = load_pulsars(store)
        model = drafting.posterior_model(search, plan, pulsars)
        plan = replace(plan, posterior_model=model)
        if drafting.needs_distances([model.assumed.signal]) and not plan.distances:
            plan = replace(plan, distances=_read_distances(campaign, pulsars))
    assert plan.posterior_model is not None
    if samples is not None:
        plan = replace(plan, posterior_model=replace(plan.posterior_model, samples=samples))
    drafting.check_posteriors(plan, load_window(store))
    signal_priors.check_band(plan.posterior_plan, load_window(store).span)
    return plan


def _read_distances(campaign: dict[str, Any], stored: list[Pulsar]) -> tuple[PulsarDistance, ...]:
    """Return the distances that a folder lacks: its data files' own, if those are there."""
    notes = Notes()
    try:
        array = validation.validate(*files.load(campaign, Overrides())).array
        pulsars = pulsar_array.array_pulsars(array, notes, with_distances=True)
        if [each.name for each in pulsars] != [each.name for each in stored]:
            raise InputError("the data files now hold other pulsars.")
    except InputError as error:
        log.warning("Note: The distances of the data files are not used, since %s", error)
        notes = Notes()
        table = campaign["array"].get("distances")
        pulsars = Distances(table and Path(table)).assign(stored, {}, {}, notes)
    for note in notes.lines():
        log.warning("Note: %s", note)
    return tuple(each.distance for each in pulsars if each.distance)


def _draft(
    model: ModelKeywords, data: Data, out: Path, null: int, overrides: Overrides, signal_key: str
) -> drafting.Draft:
    """A flag that is not given stays out of the campaign, so each step takes its own default."""
    _check(model)
    scenarios: dict[str, Any] = {"observed": {"data": "observed", "realizations": 1}}
    if null:
        scenarios["noise"] = {"snr": 0, "realizations": null}
        scenarios["slides"] = {"data": "slides", "realizations": null}
    new = {"background": "common" if model.get("common") else "fit"}
    kept = _stored_model(out)
    if kept and model.get("band") is None:
        log.info("%s keeps its band, from %s to %s.", out, *kept["band"])
    search = _search_table(model, kept or new)
    if signal := model.get("signal"):
        search |= dict.fromkeys(_SIGNAL_MODEL) | {signal_key: signal}
    elif search.get("signal") and not overrides.statistic:
        search |= {"signal": None, "posterior_signal": search["signal"]}
    array = array_table(model, data)
    if array["distances"] is None:
        array["distances"] = _stored_campaign(out).get("array", {}).get("distances")
    statistic = overrides.statistic or DEFAULT_STATISTIC
    overrides = replace(overrides, seed=model.get("seed", DEFAULT_SEED), statistic=statistic)
    campaign = {"array": array, "search": search, "scenario": scenarios}
    return drafting.draft(campaign | {"inject": source_table(model.get("inject"))}, overrides)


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
    if model.get("white_noise") not in (None, "auto", "given", "fit"):
        raise InputError(f"--white-noise {model['white_noise']} must be auto, given or fit.")
    not_fitted = background == "none" or (common and not background)
    if model.get("background_gamma") is not None and not_fitted:
        raise InputError("--background-gamma fixes a fitted index, so it needs --background fit.")


def array_table(model: ModelKeywords, data: Data) -> dict[str, Any]:
    """Return the table [array] that these keywords stand for."""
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


def _search_table(model: ModelKeywords, start: Mapping[str, Any]) -> dict[str, Any]:
    """Return the table `start`, with the keys that the caller gave in place of its own."""
    priors = signal_priors.search_keys(model.get("priors") or {})
    if priors["band"] is not None and model.get("band") is not None:
        raise InputError(
            "the prior of the frequency is the band, so give --band or that, not both."
        )
    given = {
        **priors,
        "band": priors["band"] or model.get("band"),
        "background": model.get("background"),
        "background_gamma": model.get("background_gamma"),
        "red_noise": model.get("red_noise"),
        "white_noise": model.get("white_noise"),
        "samples": model.get("samples"),
    }
    return {**start, **{key: value for key, value in given.items() if value is not None}}


def _stored_model(out: Path) -> dict[str, Any]:
    """Return the keys of [search] that say what this folder assumes, if it has a campaign."""
    if not (stored := _stored_campaign(out)):
        return {}
    kept = {key: stored["search"].get(key) for key in _KEPT}
    plan = Store(out / STORE_NAME).plan
    if not plan.search_samples:
        kept["samples"] = plan.posterior_plan.settings.samples
    return kept


def _stored_campaign(out: Path) -> dict[str, Any]:
    if not (out / STORE_NAME).exists():
        return {}
    store = Store(out / STORE_NAME)
    return tomllib.loads(store.attrs["campaign"]) if store.plan.has_search else {}


def check_signal(signal: str | None) -> None:
    """Refuse a --signal that is neither built in nor a waveform of the user's own."""
    if signal and ":" not in signal and signal not in SIGNALS:
        raise InputError(f"--signal {signal} must be {' or '.join(SIGNALS)}, or module:Class.")
