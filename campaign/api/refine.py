"""`refine`: more restarts for the realizations that were located worst."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np

from campaign.arguments import Outcome, RunKeywords, check_keywords
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.planning import limits
from campaign.running import extend, folder
from campaign.running.placement import Placement
from campaign.stores import Results, find_store, writable_folder
from tasks.aggregate.best_restarts import Best
from tasks.errors import InputError
from tasks.plan import Plan
from tasks.stages.search import Search
from tasks.store.reader import Store
from tasks.store.registry import DONE, NOT_RUN
from tasks.store.writer import Writer


@describe_parameters
def refine(
    results: Results,
    *,
    worst: float = 0.04,
    restarts: int = 10,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Outcome:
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
    check_keywords(refine, keywords)
    where = Placement(**keywords)
    if not 0 < worst <= 1:
        raise InputError(f"--worst {worst} must be a share above 0 and at most 1, such as 0.04.")
    if not 2 <= restarts <= 10_000:
        raise InputError(f"--restarts {restarts} is a total, the first included: give 2 to 10,000.")
    out = writable_folder(find_store(results))

    def prepare() -> Writer:
        folder.require_version(find_store(out), Search)
        writer = folder.reopen_store(out)
        folder.replan(writer, refined_plan(writer.store, worst, restarts), {})
        return writer

    with log_to_stderr(quiet):
        return drive(out, prepare, where, report, quiet)


def refined_plan(store: Store, worst: float, restarts: int) -> Plan:
    """Return the store's plan, with `restarts` for the `worst` share of each scenario."""
    statistic = store.plan.statistic
    scenarios = list(store.plan.scenarios)
    if "ra" not in statistic.estimates or statistic.pooled:
        raise InputError(
            f"{store.plan.statistic_name} has no best sky position for restarts to improve."
        )
    if not any(scenario.source for scenario in scenarios):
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
        if scenario.source and restarts > scenario.restarts:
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
