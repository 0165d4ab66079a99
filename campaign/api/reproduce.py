"""`reproduce`: one task, run again in this process."""

from typing import Any

from campaign.docstrings import describe_parameters
from campaign.results import realization_index, scenario_index
from campaign.stores import Results, find_store
from tasks.plan import Triple
from tasks.stages.sources import load_trials
from tasks.tickets import task_function


@describe_parameters
def reproduce(
    results: Results, scenario: str, realization: int, restart: int = 0
) -> dict[str, Any]:
    """Run one task again in this process, for example to debug its failure. Nothing is stored.

    Parameters
    ----------
    restart
        Which of that realization's searches, from 0.

    Returns
    -------
    dict
        The task's values, by the names of the store's variables.

    Examples
    --------
    >>> again = campaign.reproduce("runs/paper", "weak", 3)
    >>> stored = campaign.open("runs/paper").sel(scenario="weak", realization=3, restart=0)
    >>> bool(again["statistic"] == stored.statistic)
    True
    """
    store = find_store(results)
    stages = {each.plan.scenarios[0].name: each for each in store.stages().values()}
    holder = stages.get(scenario, store)
    index = scenario_index(holder, scenario)
    realization = realization_index(holder.plan.scenarios[index], realization)
    stage = None if holder is store else holder.path.name
    work = task_function(store, stage, load_trials)
    return work(Triple(index, realization, int(restart)))
