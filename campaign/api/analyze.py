"""`analyze`: a search of data and every stage that follows it, in the field's standard model."""

from typing import Unpack

from campaign.api.open import open as open_results
from campaign.arguments import (
    Data,
    DataKeywords,
    Outcome,
    PathLike,
    WithUnit,
    absolute,
    check_keywords,
)
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log, log_to_stderr
from campaign.planning import data_model
from campaign.running import costs
from campaign.running.driver_job import Submitted
from campaign.running.preparation import (
    check_null,
    check_restarts,
    limits_stage,
    placement,
    preparation,
)
from tasks.reduction.window import Window
from tasks.stages.bayes_spectrum import BayesSpectrum, bin_edges
from tasks.stages.candidate import Dropout, PhaseShifts
from tasks.stages.sky_map import SkyMap
from tasks.stages.step import Stage
from tasks.stages.strain_limits import StrainLimits


@describe_parameters
def analyze(
    data: Data,
    out: PathLike,
    *,
    null: int = 200,
    restarts: int = 4,
    frequencies: int = 40,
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
        The realizations of each of the two nulls that measure the false-alarm probability. A
        detection needs at least 100.
    restarts
        The independent searches of each realization, and the posteriors that are pooled.
    frequencies
        How many upper limits, across the band.

    Returns
    -------
    xarray.Dataset
        The searches, as `open` gives them. The answers are in the groups "verdict", "noise",
        "posterior" and "upper_limits", and in the folder as FITS, ECSV and netCDF files.

    Examples
    --------
    >>> toas = campaign.simulate("example", "example.csv")
    >>> quick = {"band": ["13 nHz", "17 nHz"], "samples": 200, "restarts": 2, "null": 10}
    >>> results = campaign.analyze(toas, "runs/example", frequencies=2, report=False, **quick)
    >>> bool(campaign.open(results, "posterior").log_bayes_factor_hd > 3)
    True
    """
    check_keywords(analyze, keywords)
    where = placement(keywords)
    check_null(null)
    check_restarts(restarts)
    out = absolute(out)
    with log_to_stderr(quiet):
        draft = data_model.analysis_draft(keywords, data, out, null, restarts)
        plan = draft.plan.posterior_plan
        window = Window.from_pulsars(draft.pulsars, plan.band)
        stages: list[Stage] = [
            SkyMap(plan.settings.strain_range, restarts, checked=True),
            BayesSpectrum(tuple(bin_edges(window).tolist())),
            Dropout(),
            PhaseShifts(),
            limits_stage(plan, frequencies, chirp_mass),
        ]
        prepare = preparation(draft, out, stages)
        log.info("%s", costs.analysis_cost(draft, stages, out))
        del draft  # its TOAs may take gigabytes
        outcome = drive(out, prepare, where, report, quiet, [SkyMap.name, StrainLimits.name])
    return outcome if isinstance(outcome, Submitted) else open_results(out)
