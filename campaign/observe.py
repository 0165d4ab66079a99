"""The functions that work on real data: the search, its sky map and its upper limits."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr
from dask.delayed import Delayed

from campaign import folder, runner, schema, units
from campaign.api import PathLike, run
from campaign.messages import speaking
from campaign.where import Where
from tasks.errors import InputError
from tasks.store.reader import Store


def search(
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    band: Sequence[str] | None = None,
    noise: PathLike | Sequence[PathLike] | None = None,
    null: int = 1000,
    restarts: int = 4,
    statistic: str = "glrt",
    timing_model: str | None = None,
    common: Sequence[float] | None = None,
    seed: int = 1,
    **how: Any,
) -> xr.Dataset:
    """Search real data: feather files, par/tim pairs, tables of TOAs, or folders of them.

    This is a campaign of the data, `null` realizations of simulated noise and `null` frequency
    slides. `band` is two frequencies with units, by default 1/T to 100 nHz. `common` is a common
    red process: (log10 amplitude, gamma, components). The other keywords are those of `run`.
    """
    if null < 1:
        raise InputError(f"--null {null} must be at least 1; a false alarm of 0.001 needs 1000.")
    array = {
        "files": _listed(data),
        "noise": noise and _listed(noise),
        "timing_model": timing_model,
    }
    campaign = {
        "array": array
        | {
            "common": common
            and dict(zip(("log10_amplitude", "gamma", "components"), common, strict=False))
        },
        "search": {"band": band},
        "scenario": {
            "observed": {"data": "observed", "realizations": 1},
            "noise": {"snr": 0, "realizations": null},
            "slides": {"data": "slid", "realizations": null},
        },
    }
    return run(campaign, out, restarts=restarts, statistic=statistic, seed=seed, **how)


def skymap(
    path: PathLike, *, strain_range: Sequence[float] | None = None, **how: Any
) -> xr.Dataset:
    """The posterior of a search's data. Writes `skymap.fits`, and gives the group `posterior`.

    `strain_range` replaces the campaign's. The other keywords say where to run, as in `run`.
    """
    from campaign.fits import write_skymap
    from tasks.aggregate.skymap import posterior_task

    store = _finished_search(path)
    settings = replace(store.plan.settings, strain_range=_strains(store, strain_range))
    return _add_group(store, "posterior", posterior_task(store, settings), write_skymap, **how)


def upper_limits(
    path: PathLike,
    *,
    frequencies: int = 60,
    chirp_mass: str = "1e9 Msun",
    highest_strain: float | None = None,
    **how: Any,
) -> xr.Dataset:
    """95% upper limits on strain across a search's band. Gives the group `limits`.

    The prior is uniform up to `highest_strain`, by default the top of the campaign's range. The
    other keywords say where to run, as in `run`.
    """
    from tasks.aggregate.upper_limits import limits_task

    store = _finished_search(path)
    if not 2 <= frequencies <= 10_000:
        raise InputError(f"--frequencies {frequencies} must be between 2 and 10,000.")
    mass = schema.flag_value("--chirp-mass", chirp_mass, units.mass)
    highest = store.plan.settings.strain_range[1] if highest_strain is None else highest_strain
    if not schema.flag_value("--highest-strain", highest, schema.strain):
        raise InputError("--highest-strain must be above zero.")
    return _add_group(store, "limits", limits_task(store, frequencies, highest, mass), None, **how)


def _listed(paths: PathLike | Sequence[PathLike]) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def _strains(store: Store, ends: Sequence[float] | None) -> tuple[float, float]:
    if ends is None:
        return store.plan.settings.strain_range
    return schema.flag_value("--strain-range", list(ends), schema.strain_ends)


def _finished_search(path: PathLike) -> Store:
    store = Store.find(path)
    if store.plan.observed is None:
        raise InputError(
            f"{store.path.parent} is a simulation. This needs the folder of a `search` of data."
        )
    if "verdict" not in store.groups:
        raise InputError(f"{store.path.parent} is unfinished. Run the search to its end first.")
    if len(store.plan.pulsars) < 2:
        raise InputError(
            "one pulsar cannot locate a source, or limit its strain. Search at least two."
        )
    return store


def _add_group(
    store: Store,
    name: str,
    task: Delayed,
    export: Callable[[Store], None] | None,
    report: bool = True,
    quiet: bool = False,
    **where: Any,
) -> xr.Dataset:
    place = Where(**where)
    place.reach()
    with speaking(quiet), folder.claimed(store.path.parent) as lock:
        writer = folder.reopen_store(store.path.parent)
        runner.complete(writer, lock, place, quiet, {name: task})
        if export:
            export(writer.store)
        runner.conclude(writer.store, report)
        return writer.store.dataset(name).load()
