"""`run` and `refine`: from a campaign to its report. Start reading here."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from campaign.messages import log, speaking
from campaign.planning import drafting, limits
from campaign.planning.files import CampaignLike, Overrides
from campaign.results import open as open_results
from campaign.running import extend, failures, folder, runner
from campaign.running.placement import Where
from campaign.stores import PathLike, Results, folder_of, store_of
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.scenario import sky_errors
from tasks.errors import InputError, RunError
from tasks.plan import Plan
from tasks.store.inputs import load_pulsars
from tasks.store.reader import Store
from tasks.store.registry import DONE, NOT_RUN

if TYPE_CHECKING:
    from distributed import Client


class TasksFailed(RunError):
    """The run came to its end, and has a summary, but some of its tasks failed."""


def run(
    campaign: CampaignLike,
    out: PathLike,
    *,
    realizations: int | None = None,
    restarts: int | None = None,
    seed: int | None = None,
    statistic: str | None = None,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    bundle: int = 1,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset:
    """Run a campaign into the folder `out`, or do what that folder still lacks of it.

    `campaign` is a preset's name, a campaign file, or a dictionary of the same form. The next four
    arguments override it. Tasks run on `workers` local processes (by default one for each CPU), on
    batch jobs described by the site file `cluster`, on the Dask `scheduler` at an address, or
    through your own `client`. `bundle` puts several searches in each Dask task.

    Gives the results, as `campaign.open` does. Raises `InputError` before anything is changed, or
    `RunError` if tasks failed; what was finished is kept.
    """
    where = Where(workers, cluster, scheduler, client, bundle)
    out = Path(out).expanduser().absolute()
    with speaking(quiet):
        draft = drafting.draft(campaign, Overrides(realizations, restarts, seed, statistic))
        folder.stored_campaign(out, draft)
        where.reach()
        with folder.claimed(out) as lock:
            writer = folder.open_store(out, draft)
            runner.complete(writer, lock, where, quiet)
            return conclude(writer.store, report)


def refine(
    results: Results,
    *,
    worst: float = 0.04,
    restarts: int = 10,
    workers: int | None = None,
    cluster: PathLike | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset:
    """Search again, to `restarts` in all, the share `worst` of realizations that are located worst.

    They are picked knowing the truth, so the extra restarts enter no threshold, detection
    probability or table of estimates. The other arguments are those of `run`.
    """
    if not 0 < worst <= 1:
        raise InputError(f"--worst {worst} must be a share above 0 and at most 1, such as 0.04.")
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} is a total, the first included: give 2 to 10,000.")
    where, out = Where(workers, cluster, scheduler, client), folder_of(store_of(results))
    where.reach()
    with speaking(quiet), folder.claimed(out) as lock:
        writer = folder.reopen_store(out)
        writer.replan(_with_worst(writer.store, worst, restarts), load_pulsars(writer.store), {})
        runner.complete(writer, lock, where, quiet)
        return conclude(writer.store, report)


def conclude(store: Store, report: bool) -> xr.Dataset:
    """Write the report, and give the results unless tasks failed."""
    if report:
        from campaign.report.page import write_report

        log.info("Writing the report.")
        write_report(store.path)
    if standing := failures.standing(store.path.parent, store.plan, store.status()):
        raise TasksFailed(
            f"{len(standing):,} task(s) failed and are left out; the rest is stored. The first:\n"
            f"    {failures.one_line(standing[0])}\n"
            f"To repeat it in Python: {standing[0]['reproduce']}\n"
            f"Tracebacks are in {failures.path_in(store.path.parent)}. "
            "The same command tries them again."
        )
    return open_results(store.path)


def _with_worst(store: Store, worst: float, restarts: int) -> Plan:
    statistic, scenarios = store.plan.statistic, list(store.plan.scenarios)
    if "ra" not in statistic.estimates or statistic.pooled:
        raise InputError(
            f"{store.plan.statistic_name} has no best sky position for restarts to improve."
        )
    if not any(scenario.injection for scenario in scenarios):
        raise InputError(
            f"{store.path.parent} has no scenario with a source, so there is no truth to refine by."
        )
    status = store.read("status")
    for index, scenario in enumerate(scenarios):
        if (status[index, : scenario.realizations, : scenario.restarts] == NOT_RUN).any():
            raise InputError(
                f"{store.path.parent} is unfinished. Run the campaign to its end, and then refine "
                "it."
            )
        if scenario.injection and restarts > scenario.restarts:
            best = Best(store, index, scenario.restarts)
            count = math.ceil(worst * len(best) - 1e-9)
            picked = extend.refined_so_far(scenario, status[index] == DONE)
            for r in best.realizations[
                np.argsort(-sky_errors(best), kind="stable")[:count]
            ].tolist():
                picked[r] = max(restarts, picked.get(r, 0))
            scenarios[index] = replace(scenario, refined=picked)
    refined = replace(store.plan, scenarios=tuple(scenarios))
    limits.check_tasks(refined)
    return refined
