"""The figures of `compare`, from the dataset that it gives."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.figures.detection_curves import roc_curve
from campaign.figures.histograms import MOST_PANELS
from campaign.figures.style import (
    ORANGE,
    Panels,
    frequency_axis,
    legend,
    named,
    panels,
    plain,
    series,
    styled,
)
from tasks.arrays import Floats

_ROW_FILL = 0.7
"""The share of a scenario's row over which its runs are spread."""


@styled
def rocs(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Each run's detection probability against false alarm. A panel a scenario."""
    names = found.scenario.values.tolist()[:MOST_PANELS]
    runs = found.run.values.tolist()
    figure, all_axes = panels(axes, len(names), height=2.5)
    for ax, name in zip(all_axes, names, strict=True):
        for number, run in enumerate(runs):
            roc_curve(ax, found.sel(scenario=name, run=run), run, series(number, len(runs)))
        ax.set_title(plain(name))
    legend(figure, all_axes, axes is None, columns=6)
    return figure


@styled
def overview(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Detection, sky error, convergence and CPU time: a panel each, with a row a scenario."""
    names = found.scenario.values.tolist()
    runs = found.run.values.tolist()
    height = 0.9 + len(names) * (0.15 + 0.08 * len(runs))
    figure, all_axes = panels(axes, 4, columns=4, height=height)
    detected, sky_error, below_truth, cpu = all_axes

    for number, run in enumerate(runs):
        values = found.sel(run=run)
        style: Any = series(number, len(runs)) | {"linestyle": "", "label": named(run)}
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
    detected.set_yticklabels([plain(name, 22) for name in names])
    cpu.set_xscale("log")
    legend(figure, all_axes, axes is None, columns=6)
    return figure


@styled
def searches(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    """Each search's spectrum and, in a second panel, any upper limits."""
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
            style: Any = series(number, len(runs)) | {"marker": ""}
            ax.plot(own[axis] * 1e9, own, label=named(run), **style)
            if name == "strain_limit":
                weak = own.where(found.prior_limited.sel(run=run) == 1, drop=True)
                label = "set by the prior" if weak.size else None
                ax.plot(weak[axis] * 1e9, weak, "^", color=ORANGE, label=label)
        ax.set(**curves[name])
        nanohertz = found[axis].values * 1e9
        frequency_axis(ax, nanohertz.min(), nanohertz.max(), logarithmic=True)
    legend(figure, all_axes, axes is None, columns=6)
    return figure


def _plot_paired(
    ax: Axes, found: xr.Dataset, run: str, name: str, y: Floats, style: dict[str, Any]
) -> None:
    """A run's values, each with a bar: the first run's value plus the difference's interval."""
    values = found.sel(run=run)
    first = found[name].isel(run=0)
    low = first + values[f"{name}_difference_low"]
    high = first + values[f"{name}_difference_high"]
    ax.plot(values[name], y, **style)
    ax.hlines(y, low, high, color=style["color"], lw=1)


def _divide_into_rows(ax: Axes, count: int) -> None:
    """Row 0 is at the top."""
    ax.set(yticks=range(count), yticklabels=[], ylim=(count - 0.5, -0.5))
    for row in range(1, count):
        ax.axhline(row - 0.5, color="#ddd", lw=0.6)
