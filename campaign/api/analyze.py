"""`analyze`: a search of data and every stage that follows it, in the field's standard model."""

from typing import Unpack

from campaign.api.open import open as open_results
from campaign.arguments import (
    Data,
    DataKeywords,
    Frequencies,
    Outcome,
    PathLike,
    WithUnit,
    absolute,
    check_keywords,
)
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log, log_to_stderr
from campaign.planning import data_model, signal_priors
from campaign.running import costs
from campaign.running.driver_job import Submitted
from campaign.running.preparation import (
    USUAL_SOURCES,
    asked_effort,
    check_null,
    check_restarts,
    limits_stages,
    placement,
    posterior_stages,
    preparation,
    preset,
)
from tasks.errors import InputError
from tasks.reduction.window import Window
from tasks.stages.posterior import Posterior
from tasks.stages.sources import Sources
from tasks.stages.strain_limits import StrainLimits

_MOST_SOURCES = 50


@describe_parameters
def analyze(
    data: Data,
    out: PathLike,
    *,
    quick: bool = False,
    null: int | None = None,
    restarts: int | None = None,
    frequencies: Frequencies | None = None,
    sources: int = USUAL_SOURCES,
    chirp_mass: WithUnit = "1e9 Msun",
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[DataKeywords],
) -> Outcome:
    """Analyze real data in full: a verdict, Bayes factors, a sky map and upper limits.

    By default the binary evolves, red noise and the background are fitted with it, and the prior of
    its frequency is log-uniform. The search itself is that of `search`. A folder that exists keeps
    the flags that it was given.

    Parameters
    ----------
    null
        The realizations of each of the two nulls that measure the search's false-alarm
        probability. By default 200, or 20 if `quick`.
    restarts
        The independent searches of each realization, and the fewest runs of each posterior. By
        default 4, or 2 if `quick`.
    frequencies
        Those of the upper limits: how many across the band, or a list like ``["6 nHz", "20 nHz"]``.
        By default 40, or 4 if `quick`.
    sources
        The most sources to extract. After a detection it looks again, until nothing more is found.

    Returns
    -------
    xarray.Dataset
        The searches, as `open` gives them. The answers are in the groups "verdict", "noise",
        "posterior", "sources" and "upper_limits", and in the folder's files.

    Examples
    --------
    >>> toas = campaign.simulate("example", "example.csv")
    >>> narrow = {"band": ["14 nHz", "16 nHz"], "frequencies": 2, "report": False}
    >>> results = campaign.analyze(toas, "runs/example", quick=True, **narrow)
    >>> bool(campaign.open(results, "posterior").log_bayes_factor_hd > 3)
    True
    """
    check_keywords(analyze, keywords)
    where = placement(keywords)
    null, restarts, frequencies = preset(
        quick, null=null, restarts=restarts, frequencies=frequencies
    )
    check_null(null)
    check_restarts(restarts)
    if not 1 <= sources <= _MOST_SOURCES:
        raise InputError(f"--sources {sources} must be between 1 and {_MOST_SOURCES}.")
    out = absolute(out)
    with log_to_stderr(quiet):
        draft = data_model.analysis_draft(keywords, data, out, null, restarts)
        plan = draft.plan.posterior_plan
        window = Window.from_pulsars(draft.pulsars, plan.band)
        signal_priors.check_band(plan, window.span)
        effort = asked_effort(plan, restarts, quick, keywords)
        stages = posterior_stages(window, plan.settings.strain_range, effort, with_tests=True)
        stages.append(Sources(sources))
        stages += limits_stages(plan, frequencies, chirp_mass, effort)
        prepare = preparation(draft, out, stages)
        log.info("%s", costs.analysis_cost(draft, stages, out))
        del draft  # its TOAs may take gigabytes
        outcome = drive(out, prepare, where, report, quiet, [Posterior.name, StrainLimits.name])
    return outcome if isinstance(outcome, Submitted) else open_results(out)
