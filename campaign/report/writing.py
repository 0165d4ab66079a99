"""`write_report`. It imports little, so that its assistants can start while it imports the rest."""

import os
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.report.assistants import Assistants

if TYPE_CHECKING:
    from campaign.stores import Results


def write_report(results: "Results", *, all_scenarios: bool = False) -> Path:
    """Write `report.html` and `figures/` in the campaign's folder, and give the page's path.

    A renamed store, NAME.zarr, gets a folder NAME-report beside it. At most six scenarios get
    figures of their own, unless `all_scenarios` is set.
    """
    if not isinstance(results, str | os.PathLike):
        from campaign.stores import store_of

        results = store_of(results).path
    with closing(Assistants(os.fspath(results), all_scenarios)) as assistants:
        from campaign.report.page import write_page

        return write_page(results, all_scenarios, assistants)
