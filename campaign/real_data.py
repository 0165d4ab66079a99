"""The functions that work on real data: the search, its sky map and its upper limits."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import xarray as xr
from dask.delayed import Delayed

from campaign.api import conclude, run
from campaign.messages import speaking
from campaign.planning import schema, units
from campaign.running import folder, runner
from campaign.running.placement import Where
from campaign.stores import PathLike, Results, folder_of, store_of
from tasks.errors import InputError
from tasks.store.reader import Store

if TYPE_CHECKING:
    from distributed import Client

_COMMON = ("log10_amplitude", "gamma", "components")


def search(
    data: PathLike | Sequence[PathLike],
    out: PathLike,
    *,
    band: Sequence[str] | None = None,
    noise: PathLike | Sequence[PathLike] | None = None,
    null: int = 1000,
    restarts: int = 4,
    statistic: str = "glrt",
    dm_convention: str | None = None,
    timing_model: str | None = None,
    common: Sequence[float] | None = None,
    seed: int = 1,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    bundle: int = 1,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset:
    """Search real data: feather files, par/tim pairs, tables of TOAs, or folders of them.

    This is a campaign of the data, `null` realizations of simulated noise and `null` frequency
    slides. `band` is two frequencies with units, by default 1/T to 100 nHz. `common` is a common
    red process: (log10 amplitude, gamma, components). `dm_convention` is "enterprise" or
    "temponest". The other keywords are those of `run`.
    """
    if null < 1:
        raise InputError(f"--null {null} must be at least 1; a false alarm of 0.001 needs 1000.")
    if common is not None and len(common) != len(_COMMON):
        raise InputError(f"common={common} must be three numbers: {', '.join(_COMMON)}.")
    campaign = {
        "array": {
            "files": _listed(data),
            "noise": None if noise is None else _listed(noise),
            "dm_convention": dm_convention,
            "timing_model": timing_model,
            "common": None if common is None else dict(zip(_COMMON, common, strict=True)),
        },
        "search": {"band": band},
        "scenario": {
            "observed": {"data": "observed", "realizations": 1},
            "noise": {"snr": 0, "realizations": null},
            "slides": {"data": "slides", "realizations": null},
        },
    }
    return run(
        campaign,
        out,
        restarts=restarts,
        statistic=statistic,
        seed=seed,
        workers=workers,
        cluster=cluster,
        scheduler=scheduler,
        client=client,
        bundle=bundle,
        report=report,
        quiet=quiet,
    )


def skymap(
    results: Results,
    *,
    strain_range: Sequence[float] | None = None,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset:
    """Sample the posterior of a search's data, write `skymap.fits`, and give the group `posterior`.

    `strain_range` replaces the campaign's. The other keywords say where to run, as in `run`.
    """
    from campaign.report.fits import write_skymap
    from tasks.stages.sky_map import posterior_task

    store, where = _finished_search(results), Where(workers, cluster, scheduler, client)
    settings = replace(store.plan.settings, strain_range=_strains(store, strain_range))
    task = posterior_task(store, settings)
    return _add_group(store, "posterior", task, where, report, quiet, write_skymap)


def upper_limits(
    results: Results,
    *,
    frequencies: int = 60,
    chirp_mass: str = "1e9 Msun",
    highest_strain: float | None = None,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset:
    """Compute 95% upper limits on strain across a search's band. Gives the group `upper_limits`.

    The prior is uniform up to `highest_strain`, by default the top of the campaign's range. The
    other keywords say where to run, as in `run`.
    """
    from tasks.stages.strain_limits import limits_task

    store, where = _finished_search(results), Where(workers, cluster, scheduler, client)
    if not 2 <= frequencies <= 10_000:
        raise InputError(f"--frequencies {frequencies} must be between 2 and 10,000.")
    mass = schema.flag_value("--chirp-mass", chirp_mass, units.mass)
    highest = store.plan.settings.strain_range[1] if highest_strain is None else highest_strain
    if not schema.flag_value("--highest-strain", highest, schema.strain):
        raise InputError("--highest-strain must be above zero.")
    task = limits_task(store, frequencies, highest, mass)
    return _add_group(store, "upper_limits", task, where, report, quiet)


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


def _add_group(
    store: Store,
    name: str,
    task: Delayed,
    where: Where,
    report: bool,
    quiet: bool,
    export: Callable[[Store], None] | None = None,
) -> xr.Dataset:
    where.reach()
    with speaking(quiet), folder.claimed(store.path.parent) as lock:
        writer = folder.reopen_store(store.path.parent)
        runner.complete(writer, lock, where, quiet, {name: task})
        if export:
            export(writer.store)
        conclude(writer.store, report)
        return writer.store.dataset(name).load()
