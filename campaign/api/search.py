"""`search`: the strongest peak in real data, and how often noise is as loud."""

from typing import Unpack

from campaign.arguments import Data, DataKeywords, Outcome, PathLike, absolute, check_keywords
from campaign.docstrings import describe_parameters
from campaign.driver import drive
from campaign.messages import log_to_stderr
from campaign.planning import data_model
from campaign.running.preparation import check_null, placement, preparation


@describe_parameters
def search(
    data: Data,
    out: PathLike,
    *,
    null: int = 1000,
    restarts: int = 4,
    statistic: str | None = None,
    report: bool = True,
    quiet: bool = False,
    **keywords: Unpack[DataKeywords],
) -> Outcome:
    """Search real data for their strongest peak, and measure how often noise is as loud.

    This is a campaign of the data, of simulated noise, and of frequency slides of the data. It
    takes the binary to be monochromatic, and fixes the given red noise. A folder that exists keeps
    the flags that it was given, and they hold for its `skymap` and `upper_limits` too.

    Parameters
    ----------
    null
        The realizations of simulated noise, and as many slides. A detection needs at least 100.
    restarts
        The independent searches of each realization.
    statistic
        What is maximized, by default "glrt". With "avphase" or "bayes", the search itself assumes
        `signal`. If no statistic is given, only `skymap` and `upper_limits` do.

    Returns
    -------
    xarray.Dataset
        The searches, as `open` gives them. The answer is in the group "verdict".

    Examples
    --------
    >>> quick = {"band": ["13 nHz", "17 nHz"], "null": 100, "restarts": 1, "report": False}
    >>> results = campaign.search("example.csv", "runs/search", **quick)
    >>> campaign.open(results, "verdict").outcome.item()
    'detection'
    """
    check_keywords(search, keywords)
    where = placement(keywords)
    check_null(null)
    out = absolute(out)
    with log_to_stderr(quiet):
        prepare = preparation(data_model.draft(keywords, data, out, null, restarts, statistic), out)
        return drive(out, prepare, where, report, quiet)
