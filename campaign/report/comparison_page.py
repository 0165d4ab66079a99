"""The page of `compare`."""

from pathlib import Path

import xarray as xr

from campaign.findings import comparison
from campaign.report import contents, html
from campaign.report.pictures import render


def write_comparison(found: xr.Dataset, path: Path) -> Path:
    """Write the page of `compare` at `path`, and return that."""
    leading, *others = (
        {"image": render(entry.draw).url, "caption": entry.caption}
        for entry in contents.comparison_entries(found)
    )
    return html.write(
        path,
        title="Comparison",
        subtitle=", ".join(found.run.values),
        leading=leading,
        sections={"The runs compared": html.Section(others, comparison.tables(found))},
    )
