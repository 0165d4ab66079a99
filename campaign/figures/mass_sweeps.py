"""Detection and localization against the chirp mass of an evolving binary."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from campaign.figures.detection_curves import MOST_CURVES, plot_detection
from campaign.figures.style import INK, Campaign, Panels, legend, panels, public, series, styled
from campaign.findings import comparison
from campaign.findings.folder import Findings
from tasks.aggregate.topics.sky_areas import REGIONS
from tasks.errors import InputError
from tasks.sky.kernel_density import FEWEST_POINTS

CAPTION = (
    "Left: higher is better, and bands are each search's own 95% intervals. Right: lower is "
    "better. An area holds that share of all the position estimates, detected or not, about the "
    "true position. So it means the same for every statistic, and is no credible region. From a "
    "few tens of realizations it is rough; more realizations steady it."
)


@public
def against_chirp_mass(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """Draw detection probability and sky area against chirp mass, in two panels.

    It needs a campaign that sweeps the mass of an evolving binary. There is a line for the
    campaign's own search, and one for each of its further searches.

    Examples
    --------
    >>> figure = campaign.figures.against_chirp_mass("runs/masses")
    """
    findings = Findings.of(results)
    names = [each.name for each in findings.finished(with_source=True) if each.swept_mass]
    if not names:
        raise InputError("this campaign has no sweep over an evolving binary's chirp_mass.")
    found = comparison.side_by_side([findings, *findings.further.values()], names)
    return of_runs(found, false_alarm or comparison.rarest_false_alarm(findings), axes=axes)


@styled
def of_runs(found: xr.Dataset, false_alarm: float, *, axes: Panels = None) -> Figure:
    """From runs side by side, at the summary's nearest false alarm."""
    found = found.sel(false_alarm=false_alarm, method="nearest")
    found = found.isel(scenario=np.isfinite(found.chirp_mass.values)).sortby("chirp_mass")
    sweeps = list(dict.fromkeys(found.mass_sweep.values.tolist()))
    lines = list(itertools.product(sweeps, found.run.values.tolist()))[:MOST_CURVES]
    figure, (detected, located) = panels(axes, 2, height=2.9)
    narrow, wide = REGIONS
    for number, (sweep, run) in enumerate(lines):
        rows = found.sel(run=run).isel(scenario=found.mass_sweep.values == sweep)
        masses = rows.chirp_mass.values
        style: Any = series(number, len(lines)) | {"linestyle": "-"}
        plot_detection(detected, masses, rows, f"{run}: {sweep}" if sweeps[1:] else run, style)
        located.plot(masses, rows.area.sel(region=wide), **style)
        located.plot(masses, rows.area.sel(region=narrow), **style | {"linestyle": ":"})
    located.plot([], [], color=INK, label=f"area of {wide:.0%}")
    located.plot([], [], color=INK, ls=":", label=f"area of {narrow:.0%}")

    shown_at = float(found.false_alarm)
    detected.set_ylabel(f"detection probability at false alarm {shown_at:g}")
    located.set(ylabel="sky area of the estimates (deg²)", yscale="log")
    needs = (
        (detected, found.detection_probability, f"{1 / shown_at:,.0f} noise realizations"),
        (located, found.area, f"positions from {FEWEST_POINTS} realizations"),
    )
    for ax, values, needed in needs:
        ax.set(xscale="log", xlabel="redshifted chirp mass (M☉)")
        if values.isnull().all():
            ax.set(xlim=(masses[0] / 2, masses[-1] * 2), yscale="linear", ylim=(0, 1))
            ax.text(0.5, 0.5, f"This needs {needed}.", ha="center", transform=ax.transAxes)
    legend(figure, [detected, located], axes is None, columns=5)
    return figure
