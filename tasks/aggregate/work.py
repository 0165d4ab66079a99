"""How much was run, each realization's best restart, and what `refine` changed."""

import numpy as np

from tasks.aggregate.best_restarts import Best
from tasks.aggregate.groups import Values, scenario_variables
from tasks.store.reader import Store
from tasks.store.registry import DONE, FAILED

VARIABLES = {
    **scenario_variables(
        realizations=("1", "realizations planned", "int64"),
        restarts=("1", "restarts planned for each", "int64"),
        finished=("1", "realizations with all those restarts done: the ones summarized", "int64"),
        failed=("1", "tasks that failed", "int64"),
        total_seconds=("s", "CPU time of all searches"),
        median_seconds=("s", "CPU time of the median search"),
    ),
    **scenario_variables(
        "realization",
        best_restart=("1", "the planned restart whose estimates stand"),
        best_statistic=("1", "the statistic over the planned restarts"),
    ),
}


def axes(store: Store) -> Values:
    return {"realization": np.arange(store.nodes["status"]["shape"][1])}


def count(store: Store, index: int) -> Values:
    scenario = store.plan.scenarios[index]
    best = Best(store, index)
    planned = scenario.planned()
    box = index, slice(planned.shape[0]), slice(planned.shape[1])
    status = store.read("status", *box)[planned]
    seconds = store.read("seconds", *box)[planned][status == DONE]
    best_restart, best_statistic = np.full((2, scenario.realizations), np.nan)
    best_restart[best.realizations] = best.restart
    best_statistic[best.realizations] = best.statistic
    return {
        "realizations": scenario.realizations,
        "restarts": scenario.restarts,
        "finished": len(best),
        "failed": int(np.sum(status == FAILED)),
        "total_seconds": seconds.sum(),
        "median_seconds": np.median(seconds) if len(seconds) else np.nan,
        "best_restart": best_restart,
        "best_statistic": best_statistic,
    }


REFINEMENT_VARIABLES = {
    **scenario_variables(
        refined=("1", "realizations that refine picked and finished", "int64"),
        sky_error_before=("deg", "their median sky error with the planned restarts"),
        sky_error_after=("deg", "their median sky error with all restarts"),
    ),
    **scenario_variables(
        "realization",
        refined_restart=("1", "the best of all restarts of a refined realization"),
    ),
}


def compare_refined(store: Store, index: int) -> Values:
    """Compare the realizations that `refine` picked, before and after their extra restarts.

    No other topic sees those restarts.
    """
    scenario = store.plan.scenarios[index]
    picked = {r: total for r, total in scenario.refined.items() if r < scenario.realizations}
    if not picked:
        return {}
    before = Best(store, index)
    best_restart = np.full(scenario.realizations, np.nan)
    errors: list[tuple[float, float]] = []
    for total in set(picked.values()):
        after = Best(store, index, max(total, scenario.restarts))
        chosen = np.isin(after.realizations, [r for r, n in picked.items() if n == total])
        best_restart[after.realizations[chosen]] = after.restart[chosen]
        earlier = before.sky_errors()[np.isin(before.realizations, after.realizations[chosen])]
        errors += zip(earlier, after.sky_errors()[chosen], strict=True)
    if not errors:
        return {}
    error_before, error_after = np.degrees(np.median(errors, axis=0))
    return {
        "refined": len(errors),
        "refined_restart": best_restart,
        "sky_error_before": error_before,
        "sky_error_after": error_after,
    }
