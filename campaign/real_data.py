"""The functions that work on real data: the search, its sky map and its upper limits."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from campaign.api import run_draft
from campaign.driver import drive
from campaign.messages import speaking
from campaign.planning import drafting, evolving, limits, schema, source_keys, units
from campaign.planning.files import Overrides
from campaign.running import folder
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement, placed
from campaign.stores import PathLike, Results, folder_of, store_of
from tasks.errors import InputError
from tasks.signals import MONOCHROMATIC
from tasks.stages import Stage
from tasks.stages.sky_map import SkyMap
from tasks.stages.strain_limits import StrainLimits
from tasks.store.inputs import load_window
from tasks.store.reader import STORE_NAME, Store

_COMMON = ("log10_amplitude", "gamma", "components")
_NOISE_MODEL = ("background", "background_gamma", "red_noise", "priors")
_SIGNAL_MODEL = ("signal", "posterior_signal")


class _Default(str):
    """A default that can be told from the same word given by the caller."""


DEFAULT_STATISTIC = _Default("glrt")


@placed
def search(
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    band: Sequence[str] | None = None,
    noise: PathLike | Sequence[PathLike] | None = None,
    null: int = 1000,
    restarts: int = 4,
    statistic: str = DEFAULT_STATISTIC,
    signal: str | None = None,
    distances: PathLike | None = None,
    dm_convention: str | None = None,
    timing_model: str | None = None,
    common: Sequence[float] | None = None,
    background: str | None = None,
    background_gamma: float | None = None,
    red_noise: str | None = None,
    priors: Mapping[str, Any] | None = None,
    exclude: Sequence[str] = (),
    set: Mapping[str, float] | None = None,
    seed: int = 1,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Search real data: feather files, par/tim pairs, tables of TOAs, or folders of them.

    This is a campaign of the data, `null` realizations of simulated noise and `null` frequency
    slides. `band` is two frequencies with units, by default 1/T to 100 nHz.

    `signal` is "monochromatic" or "evolving". The statistics "avphase" and "bayes" can search for
    an evolving binary. With no `statistic` given the search stays monochromatic, and only `skymap`
    and `upper_limits` assume one. `distances` is a table of the pulsars' distances, for that model.

    `background` is "fit", to fit a red process that all pulsars share and allow for it, or "none".
    `background_gamma` fixes its index. `common` gives that process instead: (log10 amplitude,
    gamma, components). `red_noise` is "fixed", as given, or "fit". `priors` changes those of the
    fitted noise, by the keys of [search.priors]. A folder that exists keeps the choices that it was
    made with.

    `dm_convention` is "enterprise" or "temponest". `exclude` names pulsars to leave out, and `set`
    overrides noise values by their keys. The other keywords are those of `run`.
    """
    if null < 1:
        raise InputError(f"--null {null} must be at least 1; a false alarm of 0.001 needs 1000.")
    if common is not None and len(common) != len(_COMMON):
        raise InputError(f"common={common} must be three numbers: {', '.join(_COMMON)}.")
    evolving.check_flag(signal)
    if background not in (None, "fit", "none"):
        raise InputError(f"--background {background} must be fit or none.")
    if red_noise not in (None, "fixed", "fit"):
        raise InputError(f"--red-noise {red_noise} must be fixed or fit.")
    if background_gamma is not None and (background == "none" or (common and not background)):
        raise InputError("--background-gamma fixes a fitted index, so it needs --background fit.")
    out = Path(out).expanduser().absolute()
    model = _model_kept_in(out) or {"background": "common" if common else "fit"}
    ranges = {
        key: list(each) if isinstance(each, tuple) else each for key, each in (priors or {}).items()
    }
    given = dict(
        zip(_NOISE_MODEL, (background, background_gamma, red_noise, ranges or None), strict=True)
    )
    model |= {key: value for key, value in given.items() if value is not None}
    model |= _signal_keys(model, signal, statistic)
    campaign = {
        "array": {
            "files": _listed(data),
            "noise": None if noise is None else _listed(noise),
            "exclude": _listed(exclude) or None,
            "set": set or None,
            "distances": distances,
            "dm_convention": dm_convention,
            "timing_model": timing_model,
            "common": None if common is None else dict(zip(_COMMON, common, strict=True)),
        },
        "search": {"band": band, **model},
        "scenario": {
            "observed": {"data": "observed", "realizations": 1},
            "noise": {"snr": 0, "realizations": null},
            "slides": {"data": "slides", "realizations": null},
        },
    }
    with speaking(quiet):
        draft = drafting.draft(campaign, Overrides(None, restarts, seed, str(statistic)))
        return run_draft(draft, out, where, report, quiet)


@placed
def skymap(
    results: Results,
    *,
    strain_range: Sequence[float] | None = None,
    restarts: int = 4,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Sample the posterior of a search's data, write `skymap.fits`, and give the group `posterior`.

    `strain_range` replaces the campaign's. `restarts` independent posteriors are pooled, and asking
    for more keeps those that are done. The other keywords say where to run, as in `run`.
    """
    store = _finished_search(results)
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} must be between 2 and 10,000.")
    limits.check_posterior(store.plan, load_window(store))
    return _run_stage(store, SkyMap(_strains(store, strain_range), restarts), where, report, quiet)


@placed
def upper_limits(
    results: Results,
    *,
    frequencies: int = 60,
    chirp_mass: str = "1e9 Msun",
    highest_strain: float | None = None,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Compute 95% upper limits on strain across a search's band. Gives the group `upper_limits`.

    The prior is uniform up to `highest_strain`, by default the top of the campaign's range.
    `chirp_mass` only converts each limit to a distance. The other keywords say where to run, as in
    `run`.
    """
    store = _finished_search(results)
    if not 2 <= frequencies <= 10_000:
        raise InputError(f"--frequencies {frequencies} must be between 2 and 10,000.")
    mass = schema.flag_value("--chirp-mass", chirp_mass, units.mass)
    highest = store.plan.settings.strain_range[1] if highest_strain is None else highest_strain
    if not schema.flag_value("--highest-strain", highest, source_keys.strain):
        raise InputError("--highest-strain must be above zero.")
    return _run_stage(store, StrainLimits(frequencies, float(highest), mass), where, report, quiet)


def _model_kept_in(out: Path) -> dict[str, Any]:
    """The keys of [search] that say what the search in this folder assumes, if there is one."""
    if not (out / STORE_NAME).exists():
        return {}
    stored = tomllib.loads(Store(out / STORE_NAME).attrs["campaign"])["search"]
    return {key: stored.get(key) for key in (*_NOISE_MODEL, *_SIGNAL_MODEL)}


def _signal_keys(kept: Mapping[str, Any], signal: str | None, statistic: str) -> dict[str, Any]:
    """A statistic that is asked for must assume the signal. The default leaves it to posteriors."""
    is_default = statistic is DEFAULT_STATISTIC
    if signal is None and not is_default:
        return {}
    keys: dict[str, Any] = dict.fromkeys(_SIGNAL_MODEL)
    signal = signal or kept.get("signal") or kept.get("posterior_signal")
    if signal != MONOCHROMATIC:
        keys["posterior_signal" if is_default else "signal"] = signal
    return keys


def _listed(paths: PathLike | Sequence[PathLike]) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def _strains(store: Store, ends: Sequence[float] | None) -> tuple[float, float]:
    if ends is None:
        return store.plan.settings.strain_range
    return schema.flag_value("--strain-range", list(ends), schema.strain_ends)


def _finished_search(results: Results) -> Store:
    store = store_of(results)
    folder_of(store)
    if store.plan.observed is None:
        raise InputError(
            f"{store.path.parent} is a simulation. This needs the folder of a `search` of data. "
            "For the posteriors of simulated sources, run with --statistic bayes."
        )
    if "verdict" not in store.groups:
        raise InputError(f"{store.path.parent} is unfinished. Run the search to its end first.")
    if len(store.plan.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Search at least two."
        )
    return store


def _run_stage(
    store: Store, stage: Stage, where: Placement, report: bool, quiet: bool
) -> xr.Dataset | Submitted:
    out = folder_of(store)
    with speaking(quiet):
        return drive(
            out, lambda: folder.open_stage(out, stage), where, report, quiet, [stage.group]
        )
