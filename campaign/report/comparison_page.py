"""The page of `compare`."""

from pathlib import Path

import numpy as np
import xarray as xr

from campaign.figures.compared_runs import overview, rocs
from campaign.findings.comparison import tables
from campaign.report import html

_ROCS_CAPTION = (
    "Higher is better. These bands are each run's own; the paired differences are sharper."
)
_OVERVIEW_CAPTION = (
    "Each run in each scenario. Bars are paired 95% intervals of the difference from the first run."
)


def write_comparison(found: xr.Dataset, path: Path) -> Path:
    figures = []
    if np.isfinite(found.detection_probability).any():
        figures.append({"image": html.picture(rocs(found)), "caption": _ROCS_CAPTION})
    figures.append({"image": html.picture(overview(found)), "caption": _OVERVIEW_CAPTION})
    return html.write(
        path,
        title="Comparison",
        subtitle=", ".join(found.run.values),
        tables=tables(found),
        sections={"Figures": figures},
    )
