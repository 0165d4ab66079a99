"""Runs side by side: those of `compare`, or a campaign's search and its further searches."""

import itertools
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.figures.detection_curves import MOST_CURVES, plot_detection, plot_roc
from campaign.figures.histograms import MOST_PANELS
from campaign.figures.style import (
    INK,
    Campaign,
    Panels,
    legend,
    legend_label,
    line_style,
    panels,
    public_figure,
    set_frequency_axis,
    use_style,
    wrap_name,
)
from campaign.findings import comparison
from campaign.findings.folder import Findings
from tasks.aggregate.sky_areas import REGIONS
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.sky.kernel_density import FEWEST_POINTS

_ROW_FILL = 0.7
"""The share of a scenario's row over which its runs are spread."""


@use_style
def rocs(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Draw each run's detection probability against false alarm. Each scenario has a panel."""
    names = found.scenario.values.tolist()[:MOST_PANELS]
    runs = found.run.values.tolist()
    figure, all_axes = panels(axes, len(names), height=2.5)
    for ax, name in zip(all_axes, names, strict=True):
        for number, run in enumerate(runs):
            plot_roc(ax, found.sel(scenario=name, run=run), run, line_style(number, len(runs)))
        ax.set_title(wrap_name(name))
    legend(figure, all_axes, axes is None, columns=6)
    return figure


@use_style
def overview(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Draw detection, sky error, convergence and CPU time in four panels, with a row a scenario."""
    names = found.scenario.values.tolist()
    runs = found.run.values.tolist()
    height = 0.9 + len(names) * (0.15 + 0.08 * len(runs))
    figure, all_axes = panels(axes, 4, columns=4, height=height)
    detected, sky_error, below_truth, cpu = all_axes

    for number, run in enumerate(runs):
        values = found.sel(run=run)
        style: Any = line_style(number, len(runs)) | {"linestyle": "", "label": legend_label(run)}
        y = np.arange(len(names)) + _ROW_FILL * ((number + 0.5) / len(runs) - 0.5)
        _plot_paired(detected, found, run, "paired_detection", y, style)
        _plot_paired(sky_error, found, run, "paired_sky_error", y, style)
        below_truth.plot(100 * values.below_truth, y, **style)
        cpu.plot(1e3 * values.median_seconds * values.restarts, y, **style)

    detected.set_xlabel(f"detected at false\nalarm {found.compared_at:g}")
    sky_error.set_xlabel("median sky error (deg)")
    below_truth.set_xlabel("below the truth (%)")
    cpu.set_xlabel("CPU a realization (ms)")
    for ax in all_axes:
        _divide_into_rows(ax, len(names))
    detected.set_yticklabels([wrap_name(name, 22) for name in names])
    cpu.set_xscale("log")
    legend(figure, all_axes, axes is None, columns=6)
    return figure


@use_style
def searches(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Draw each search's spectrum and, in a second panel, any upper limits."""
    curves = {
        "mean_two_fp": {"ylabel": "2Fp, averaged over the pulsars"},
        "strain_limit": {"ylabel": "95% limit on strain h₀", "yscale": "log"},
    }
    names = [name for name in curves if name in found]
    runs = found.run.values.tolist()
    figure, all_axes = panels(axes, len(names), height=2.7)
    for ax, name in zip(all_axes, names, strict=True):
        axis = found[name].dims[1]
        for number, run in enumerate(runs):
            own = found[name].sel(run=run).dropna(axis)
            style: Any = line_style(number, len(runs)) | {"marker": ""}
            label = f"{run} (injected source)" if found.injected.sel(run=run) else run
            ax.plot(own[axis] * 1e9, own, label=legend_label(label), **style)
        ax.set(**curves[name])
        nanohertz = found[axis].values * 1e9
        set_frequency_axis(ax, nanohertz.min(), nanohertz.max(), logarithmic=True)
    legend(figure, all_axes, axes is None, columns=6)
    return figure


def _plot_paired(
    ax: Axes, found: xr.Dataset, run: str, name: str, y: Floats, style: dict[str, Any]
) -> None:
    """Plot a run's values, with bars: the first run's value plus the difference's interval."""
    values = found.sel(run=run)
    first = found[name].isel(run=0)
    low = first + values[f"{name}_difference_low"]
    high = first + values[f"{name}_difference_high"]
    ax.plot(values[name], y, **style)
    ax.hlines(y, low, high, color=style["color"], lw=1)


def _divide_into_rows(ax: Axes, count: int) -> None:
    """Draw lines between `count` rows, of which row 0 is at the top."""
    ax.set(yticks=range(count), yticklabels=[], ylim=(count - 0.5, -0.5))
    for row in range(1, count):
        ax.axhline(row - 0.5, color="#ddd", lw=0.6)


@public_figure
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
    return mass_curves(found, false_alarm or comparison.rarest_false_alarm(findings), axes=axes)


@use_style
def mass_curves(found: xr.Dataset, false_alarm: float, *, axes: Panels = None) -> Figure:
    """Draw `against_chirp_mass` for runs side by side, at the summary's nearest false alarm."""
    found = found.sel(false_alarm=false_alarm, method="nearest")
    found = found.isel(scenario=np.isfinite(found.chirp_mass.values)).sortby("chirp_mass")
    sweeps = list(dict.fromkeys(found.mass_sweep.values.tolist()))
    lines = list(itertools.product(sweeps, found.run.values.tolist()))[:MOST_CURVES]
    figure, (detected, located) = panels(axes, 2, height=2.9)
    narrow, wide = REGIONS
    for number, (sweep, run) in enumerate(lines):
        rows = found.sel(run=run).isel(scenario=found.mass_sweep.values == sweep)
        masses = rows.chirp_mass.values
        style: Any = line_style(number, len(lines)) | {"linestyle": "-"}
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
    legend(figure, [detected, located], axes is None)
    return figure
