"""`skymap`: the posterior of a finished search."""

from collections.abc import Sequence
from typing import Unpack

from campaign.arguments import Outcome, RunKeywords, check_keywords
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.planning import data_model, schema, validation
from campaign.running.placement import Placement
from campaign.running.preparation import (
    finished_search,
    posterior_stages,
    source_stages,
    stage_preparation,
    stored_effort,
)
from campaign.stores import Results, writable_folder
from tasks.stages.candidate import Dropout
from tasks.stages.posterior import Posterior
from tasks.store.inputs import load_window


@describe_parameters
def skymap(
    results: Results,
    *,
    strain_range: Sequence[float] | None = None,
    restarts: int | None = None,
    samples: int | None = None,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Outcome:
    """Sample the posterior of a finished search, and write its sky map to ``skymap.fits``.

    The model is that of `analyze`, but for the flags that the search was given.

    Parameters
    ----------
    strain_range
        The ends of the log-uniform prior on strain. By default 1e-18 and 1e-11.
    restarts
        The fewest runs in each bin of frequency, and the number of chains. By default 4, or what
        the folder has.

    Returns
    -------
    xarray.Dataset
        The group "posterior": the samples, the sky areas and the Bayes factors.

    Examples
    --------
    >>> posterior = campaign.skymap("runs/search", samples=200, report=False)
    >>> posterior.area.sel(region=0.9).units
    'deg2'
    """
    check_keywords(skymap, keywords)
    where = Placement(**keywords)
    store = finished_search(results)
    effort = stored_effort(store, restarts, samples)
    strains = store.plan.settings.strain_range
    if strain_range is not None:
        strains = validation.flag_value("--strain-range", list(strain_range), schema.strain_ends)
    stages = source_stages(store, strains, effort) or posterior_stages(
        load_window(store), strains, effort, with_tests=Dropout.name in store.stages()
    )
    out = writable_folder(store)
    with log_to_stderr(quiet):
        prepare = stage_preparation(out, data_model.stored_plan(store), stages)
        return drive(out, prepare, where, report, quiet, [Posterior.name])
