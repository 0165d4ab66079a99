"""`upper_limits`: the strain that a finished search excludes."""

from typing import Unpack

from campaign.arguments import Frequencies, Outcome, RunKeywords, WithUnit, check_keywords
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.planning import data_model
from campaign.running.placement import Placement
from campaign.running.preparation import (
    finished_search,
    limits_stages,
    source_stages,
    stage_preparation,
    stored_effort,
)
from campaign.stores import Results, writable_folder
from tasks.stages.candidate import Dropout
from tasks.stages.strain_limits import StrainLimits
from tasks.store.reader import Store

_USUAL_FREQUENCIES = 60


@describe_parameters
def upper_limits(
    results: Results,
    *,
    frequencies: Frequencies | None = None,
    chirp_mass: WithUnit = "1e9 Msun",
    highest_strain: float | None = None,
    samples: int | None = None,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Outcome:
    """Compute 95% upper limits on strain, across the band of a finished search and across the sky.

    The model is that of `analyze`, but for the flags that the search was given.

    Parameters
    ----------
    frequencies
        How many, or a list like ``["6 nHz", "20 nHz"]``. By default 60, but a folder of `analyze`
        keeps its own.
    highest_strain
        The top of the uniform prior on strain. By default 1e-11.

    Returns
    -------
    xarray.Dataset
        The group "upper_limits": `strain_limit` and `excluded_distance` on `f_gw`, and
        `strain_limit_map` on (`f_gw`, `pixel`). Each has a twin with `_hd`, which is the one to
        quote. `sample_strain` has the samples behind each limit.

    Examples
    --------
    >>> limits = campaign.upper_limits("runs/search", frequencies=2, report=False)
    >>> bool(limits.strain_limit.max() < 1e-12)
    True
    """
    check_keywords(upper_limits, keywords)
    where = Placement(**keywords)
    store = finished_search(results)
    if frequencies is None:
        frequencies = _default_frequencies(store)
    effort = stored_effort(store, None, samples)
    stages = source_stages(store, store.plan.settings.strain_range, effort)
    stages += limits_stages(store.plan, frequencies, chirp_mass, effort, highest_strain)
    out = writable_folder(store)
    with log_to_stderr(quiet):
        prepare = stage_preparation(out, data_model.stored_plan(store), stages)
        return drive(out, prepare, where, report, quiet, [StrainLimits.name])


def _default_frequencies(store: Store) -> Frequencies:
    stages = store.stages()
    is_an_analysis = {Dropout.name, StrainLimits.name} <= set(stages)
    if is_an_analysis:
        own = stages[StrainLimits.name].attrs["options"]["frequencies"]
        return own if isinstance(own, int) else [f"{f_gw!r} Hz" for f_gw in own]
    return _USUAL_FREQUENCIES
