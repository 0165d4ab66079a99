"""The figures of `compare`, from the dataset that it gives."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from campaign.figures.detection_curves import roc_curve
from campaign.figures.histograms import MOST_PANELS
from campaign.figures.style import Panels, legend, named, panels, plain, series, styled


@styled
def rocs(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    names, runs = found.scenario.values.tolist()[:MOST_PANELS], found.run.values.tolist()
    figure, all_axes = panels(axes, len(names), height=2.5)
    for ax, name in zip(all_axes, names, strict=True):
        for number, run in enumerate(runs):
            roc_curve(ax, found.sel(scenario=name, run=run), run, series(number, len(runs)))
        ax.set_title(plain(name))
    legend(figure, all_axes, axes is None, columns=6)
    return figure


@styled
def overview(found: xr.Dataset, *, axes: Panels = None) -> Figure:
    names, runs = found.scenario.values.tolist(), found.run.values.tolist()
    figure, all_axes = panels(axes, 4, 4, 0.9 + len(names) * (0.15 + 0.08 * len(runs)))
    for number, run in enumerate(runs):
        own, style = found.sel(run=run), series(number, len(runs))
        style["linestyle"] = ""
        y = np.arange(len(names)) + 0.7 * ((number + 0.5) / len(runs) - 0.5)
        columns = (
            own.paired_detection,
            own.paired_sky_error,
            100 * own.below_truth,
            1e3 * own.median_seconds * own.restarts,
        )
        for ax, values in zip(all_axes, columns, strict=True):
            ax.plot(values, y, **style, label=named(run))
        for ax, key in zip(all_axes, ("paired_detection", "paired_sky_error"), strict=False):
            first = found[key].isel(run=0)
            low, high = (first + own[f"{key}_difference_{end}"] for end in ("low", "high"))
            ax.hlines(y, low, high, color=style["color"], lw=1)
    labels = (
        f"detected at false\nalarm {found.compared_at:g}",
        "median sky error (deg)",
        "below the truth (%)",
        "CPU a realization (ms)",
    )
    for ax, label in zip(all_axes, labels, strict=True):
        ax.set(
            xlabel=label, yticks=range(len(names)), yticklabels=[], ylim=(len(names) - 0.5, -0.5)
        )
        for boundary in range(1, len(names)):
            ax.axhline(boundary - 0.5, color="#ddd", lw=0.6)
    all_axes[0].set_yticklabels([plain(name, 22) for name in names])
    all_axes[3].set_xscale("log")
    legend(figure, all_axes, axes is None, columns=6)
    return figure
