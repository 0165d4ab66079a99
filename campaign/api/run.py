"""`run` and `refine`: from a campaign to its report. Start reading here."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from campaign.arguments import CampaignLike, PathLike
from campaign.docstrings import documented
from campaign.driver import TasksFailed, drive
from campaign.messages import speaking
from campaign.paths import absolute
from campaign.planning import drafting, limits
from campaign.planning.files import Overrides
from campaign.running import extend, folder, staging
from campaign.running.driver_job import Submitted
from campaign.running.placement import Placement, placed
from campaign.stores import Results, folder_of, store_of
from tasks.aggregate.best_restarts import Best
from tasks.errors import InputError
from tasks.plan import Plan
from tasks.stages import Stage
from tasks.store.inputs import load_positions
from tasks.store.reader import Store
from tasks.store.registry import DONE, NOT_RUN
from tasks.store.writer import Writer

__all__ = ["TasksFailed", "refine", "run"]


@documented
@placed
def run(
    campaign: CampaignLike,
    out: PathLike,
    *,
    realizations: int | None = None,
    restarts: int | None = None,
    seed: int | None = None,
    statistic: str | None = None,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Run a campaign of simulations, or do what its folder still lacks of it.

    Parameters
    ----------
    realizations
        Replaces every scenario's number of simulated data sets.
    restarts
        Replaces the number of independent searches of each.
    seed
        Replaces the campaign's seed.
    statistic
        Replaces its statistic: "glrt", "maxphase", "avphase", "fe", "fp", "bayes", or one of your
        own as "module:NAME".

    Returns
    -------
    xarray.Dataset
        Every search's result, as `open` gives it.

    Raises
    ------
    InputError
        For bad input, before anything is changed.
    RunError
        If tasks failed. What was finished is kept.

    Examples
    --------
    >>> results = campaign.run("paper", "runs/paper", realizations=20, report=False)
    >>> round(float(results.recovered_snr.sel(scenario="strong").mean()))
    100
    """
    out = absolute(out)
    overrides = Overrides(realizations, restarts, seed, statistic)
    with speaking(quiet):
        prepare = preparation(drafting.draft(campaign, overrides), out)
        return drive(out, prepare, where, report, quiet)


def preparation(
    draft: drafting.Draft, out: Path, stages: Sequence[Stage] = ()
) -> Callable[[], Writer]:
    """What stores the draft and any `stages`. It then lets go of the TOAs, which may be large."""
    for stage in staging.with_those_of_the_search(draft.plan, stages):
        limits.check_stage(draft.plan, stage)
    searches = folder.searches_in(out, draft)

    def prepare() -> Writer:
        writer = folder.open_store(out, searches.pop(out))
        for own in list(searches):
            with folder.claimed(own):
                folder.open_store(own, searches.pop(own))
        return staging.add(writer, stages) if stages else writer

    return prepare


@documented
@placed
def refine(
    results: Results,
    *,
    worst: float = 0.04,
    restarts: int = 10,
    where: Placement,
    report: bool = True,
    quiet: bool = False,
) -> xr.Dataset | Submitted:
    """Give more restarts to the realizations whose estimated position is furthest from the truth.

    They are picked knowing the truth, so the extra restarts enter no threshold, detection
    probability or table of estimates.

    Parameters
    ----------
    worst
        The share of each scenario's realizations to search again.
    restarts
        The searches that each of those has in the end, its first included.

    Returns
    -------
    xarray.Dataset
        Every search's result, as `open` gives it.

    Examples
    --------
    >>> results = campaign.refine("runs/paper", worst=0.04, restarts=10, report=False)
    >>> results.sizes["restart"]
    10
    """
    if not 0 < worst <= 1:
        raise InputError(f"--worst {worst} must be a share above 0 and at most 1, such as 0.04.")
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} is a total, the first included: give 2 to 10,000.")
    out = folder_of(store_of(results))

    def prepare() -> Writer:
        writer = folder.reopen_store(out)
        writer.replan(_with_worst(writer.store, worst, restarts), load_positions(writer.store), {})
        return writer

    with speaking(quiet):
        return drive(out, prepare, where, report, quiet)


def _with_worst(store: Store, worst: float, restarts: int) -> Plan:
    statistic = store.plan.statistic
    scenarios = list(store.plan.scenarios)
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
            worst_first = best.realizations[np.argsort(-best.sky_errors(), kind="stable")]
            for r in worst_first[:count].tolist():
                picked[r] = max(restarts, picked.get(r, 0))
            scenarios[index] = replace(scenario, refined=picked)
    refined = replace(store.plan, scenarios=tuple(scenarios))
    limits.check_tasks(refined)
    return refined
