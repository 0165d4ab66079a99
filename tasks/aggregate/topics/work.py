"""How much was run, and the best restart of each realization."""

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
