"""The page of `compare`."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from campaign.figures import mass_sweeps
from campaign.figures.compared_runs import overview, rocs, searches
from campaign.findings.comparison import tables
from campaign.report import html
from campaign.report.pictures import picture

_ROCS_CAPTION = (
    "The share of sources that each run detects. Runs that see the same data err alike, so their "
    "differences, in the tables, are better known than these bands suggest."
)
_OVERVIEW_CAPTION = (
    "Each run in each scenario. Bars are paired 95% intervals of the difference from the first run."
)
_SEARCHES_CAPTION = (
    "Each search's power at each frequency: 2Fp, averaged over its pulsars, which is near 2 in "
    "noise. Beside it are the 95% upper limits on strain, if any were computed."
)


def figures_of(found: xr.Dataset) -> Iterator[tuple[str, Callable[[], Figure], str]]:
    """Each with its name and its caption. A campaign with further searches has them too."""
    if "scenario" not in found.dims:
        yield "compared_searches", partial(searches, found), _SEARCHES_CAPTION
        return
    if "chirp_mass" in found.coords:
        draw = partial(mass_sweeps.of_runs, found, found.compared_at)
        yield "against_chirp_mass", draw, mass_sweeps.CAPTION
    if np.isfinite(found.detection_probability).any():
        yield "compared_rocs", partial(rocs, found), _ROCS_CAPTION
    yield "compared_runs", partial(overview, found), _OVERVIEW_CAPTION


def write_comparison(found: xr.Dataset, path: Path) -> Path:
    figures = [
        {"image": picture(draw), "caption": caption} for _, draw, caption in figures_of(found)
    ]
    return html.write(
        path,
        title="Comparison",
        subtitle=", ".join(found.run.values),
        leading=figures[0],
        sections={"The runs compared": html.Section(figures[1:], tables(found))},
    )
