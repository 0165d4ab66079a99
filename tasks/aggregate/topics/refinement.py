"""The realizations that `refine` picked, before and after. No other topic sees the extras."""

import numpy as np

from tasks.aggregate.best_restarts import Best
from tasks.aggregate.groups import Values, scenario_variables
from tasks.store.reader import Store

VARIABLES = {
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


def axes(store: Store) -> Values:
    return {}


def compare_refined(store: Store, index: int) -> Values:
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
