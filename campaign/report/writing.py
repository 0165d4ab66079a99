"""`write_report`. It imports little, so that its assistants can start while it imports the rest."""

import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.docstrings import documented
from campaign.report.assistants import Assistants

if TYPE_CHECKING:
    from campaign.stores import Results


@documented
def write_report(results: "Results", *, all_scenarios: bool = False) -> Path:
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
    if not isinstance(results, str | os.PathLike):
        from campaign.stores import store_of

        results = store_of(results).path
    with closing(Assistants(os.fspath(results), all_scenarios)) as assistants:
        from campaign.report.page import write_page

        return write_page(results, all_scenarios, assistants)
