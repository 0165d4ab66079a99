"""The figures of the noise's posterior."""

import numpy as np
import scipy
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.style import (
    BLUE,
    INK,
    MOST_ROWS,
    RED,
    Campaign,
    Panels,
    legend,
    name_rows,
    panels,
    public,
)
from campaign.findings.folder import Findings
from tasks.arrays import Floats
from tasks.noise.background import GAMMA

_LABELS = {"log10_amplitude": "log₁₀ A at 1/yr", "gamma": "spectral index γ"}
_BINS = 36


@public
def background_posterior(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the background's posterior with no source and, after `skymap`, with one.

    There is a panel for its amplitude, one for its index if that is free, and then one for the
    pair.

    Examples
    --------
    >>> figure = campaign.figures.background_posterior("runs/example")
    """
    findings = Findings.of(results)
    names = [each.name for each in findings.plan.assumed.noise_parameters]
    figure, all_axes = panels(axes, len(names) + (len(names) == 2), height=2.5)
    posteriors = {"no source": (BLUE, "-", [findings.group("noise")[n].values for n in names])}
    if "posterior" in findings.store.groups:
        samples = [findings.group("posterior")[f"sample_{name}"].values for name in names]
        posteriors["with a source"] = RED, "--", samples
    pooled = np.hstack([samples for _, _, samples in posteriors.values()])
    ends = np.quantile(pooled, [1e-3, 1 - 1e-3], axis=1).T
    edges = [np.linspace(low, high, _BINS + 1) for low, high in ends]
    for label, (colour, dashes, samples) in posteriors.items():
        for ax, values, own in zip(all_axes, samples, edges, strict=False):
            density, _ = np.histogram(values, own, density=True)
            ax.stairs(density, own, color=colour, ls=dashes, lw=1.2, label=label)
        if len(names) == 2:
            _contours(all_axes[2], samples, edges, colour, dashes)
    for ax, name in zip(all_axes, names, strict=False):
        ax.set(xlabel=_LABELS[name.removeprefix("background_")], ylabel="probability density")
        ax.xaxis.set_major_locator(MaxNLocator(4))
    if len(names) == 2:
        all_axes[2].set(xlabel=_LABELS["gamma"], ylabel=_LABELS["log10_amplitude"])
        for ax in all_axes[1:]:
            ax.axvline(GAMMA, color=INK, ls=":", lw=0.8, label="γ = 13/3, of binaries")
    legend(figure, all_axes, axes is None)
    return figure


def _contours(
    ax: Axes, samples: list[Floats], edges: list[Floats], colour: str, dashes: str
) -> None:
    """Around 50% and 90% of the samples."""
    counts = scipy.ndimage.gaussian_filter(np.histogram2d(samples[0], samples[1], edges)[0], 1.0)
    descending = np.sort(counts, axis=None)[::-1]
    inside = np.searchsorted(np.cumsum(descending), np.array([0.9, 0.5]) * counts.sum())
    amplitudes, gammas = ((each[1:] + each[:-1]) / 2 for each in edges)
    levels = np.unique(descending[inside])
    ax.contour(gammas, amplitudes, counts, levels, colors=colour, linestyles=dashes)


@public
def red_noise(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw each pulsar's fitted red noise, with no source: its amplitude and index, in two panels.

    Examples
    --------
    >>> figure = campaign.figures.red_noise("runs/example")
    """
    found = Findings.of(results).group("noise")
    names = found.pulsar.values.tolist()
    rows = np.arange(len(names))
    count = 2 if "red_gamma" in found else 0
    figure, all_axes = panels(axes, count, height=1.0 + 0.125 * min(len(names), MOST_ROWS))
    for ax, (name, label) in zip(all_axes, _LABELS.items(), strict=True):
        ends = np.quantile(found[f"red_{name}"], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
        ax.hlines(rows, ends[0], ends[4], color=BLUE, lw=0.8, label="90%")
        ax.hlines(rows, ends[1], ends[3], color=BLUE, lw=2.6, label="50%")
        ax.plot(ends[2], rows, "|", color=INK, ms=5, label="median")
        leaning = found[f"red_{name}_edge"].values != 0
        if leaning.any():
            ax.plot(ends[2, leaning], rows[leaning], "X", color=RED, label="leans on the prior")
        low, high = found.attrs[f"red_{name}_prior"]
        ax.set(xlabel=label, yticks=[], ylim=(len(rows) - 0.4, -0.6))
        if low < high:
            ax.set_xlim(low, high)
    name_rows(all_axes[0], names)
    legend(figure, all_axes, axes is None)
    return figure
