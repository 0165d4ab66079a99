"""`campaign.write_report`."""

from pathlib import Path

from campaign.docstrings import describe_parameters
from campaign.report import writing
from campaign.stores import Results, find_store


@describe_parameters
def write_report(results: Results, *, all_scenarios: bool = False) -> Path:
    """Write ``report.html`` in a campaign's folder, with each figure in ``figures/``.

    A store that was renamed to NAME.zarr gets a folder NAME-report beside it.

    Parameters
    ----------
    all_scenarios
        Give every scenario figures of its own. By default at most six have them.

    Returns
    -------
    pathlib.Path
        The page.

    Examples
    --------
    >>> campaign.write_report("runs/search").name
    'report.html'
    """
    return writing.write_report(find_store(results).path, all_scenarios=all_scenarios)
