"""`run`: from a campaign to its report. Start reading here."""

from typing import Unpack

from campaign.arguments import (
    CampaignLike,
    Outcome,
    PathLike,
    RunKeywords,
    absolute,
    check_keywords,
)
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.planning import drafting
from campaign.planning.files import Overrides
from campaign.running.placement import Placement
from campaign.running.preparation import preparation


@describe_parameters
def run(
    campaign: CampaignLike,
    out: PathLike,
    *,
    realizations: int | None = None,
    restarts: int | None = None,
    seed: int | None = None,
    statistic: str | None = None,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[RunKeywords],
) -> Outcome:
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
    check_keywords(run, keywords)
    where = Placement(**keywords)
    out = absolute(out)
    overrides = Overrides(realizations, restarts, seed, statistic)
    with log_to_stderr(quiet):
        prepare = preparation(drafting.draft(campaign, overrides), out)
        return drive(out, prepare, where, report, quiet)
