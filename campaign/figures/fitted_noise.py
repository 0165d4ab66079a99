"""The figures of fitted noise: the background, and each pulsar's red noise."""

import numpy as np
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.style import (
    BLUE,
    INK,
    RED,
    Campaign,
    Panels,
    legend,
    name_rows,
    panels,
    public_figure,
    rows_height,
)
from campaign.findings.folder import Findings
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.noise.background import GAMMA

_LABELS = {"log10_amplitude": "log₁₀ A at 1/yr", "gamma": "spectral index γ"}
_BINS = 36
_FALLS = np.log([0.01, 0.1, 0.5])
"""How far ln L has fallen at the edges of the 99%, 90% and 50% regions of two parameters."""
_SHADES = ("#deebf7", "#9ecae1", "#4292c6")


@public_figure
def background(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the likelihood of the background that a `search` fitted, in fixed red noise.

    Examples
    --------
    >>> figure = campaign.figures.background("runs/search")
    """
    found = Findings.of(results).group("background")
    if "log_likelihood" not in found:
        raise InputError(
            "this search has no such fit. With fitted red noise, see `background_posterior`."
        )
    fall = found.log_likelihood - found.log_likelihood.max()
    amplitudes = found.grid_log10_amplitude
    figure, (ax,) = panels(axes, height=2.8)
    if found.sizes["grid_gamma"] == 1:
        ax.plot(amplitudes, np.exp(fall[0]), color=BLUE, label=f"γ = {float(found.gamma):.2f}")
        ax.set(xlabel=_LABELS["log10_amplitude"], ylabel="likelihood, relative to its peak")
        ax.set_xlim(_extent(amplitudes, fall[0]))
    else:
        gammas = np.linspace(0, float(found.grid_gamma[-1]), 141)
        smooth = scipy.interpolate.CubicSpline(found.grid_gamma, fall, axis=0)(gammas)
        ax.contourf(gammas, amplitudes, smooth.T, [*_FALLS, np.inf], colors=_SHADES)
        for shade, share in zip(_SHADES, ("99%", "90%", "50%"), strict=True):
            ax.fill([], [], color=shade, label=f"{share} region")
        ax.plot(found.gamma, found.log10_amplitude, "+", color=RED, ms=9, label="best fit")
        _mark_binaries(ax)
        ax.set(xlabel=_LABELS["gamma"], ylabel=_LABELS["log10_amplitude"])
        ax.set_ylim(_extent(amplitudes, fall.max("grid_gamma")))
    legend(figure, [ax], axes is None)
    return figure


def _mark_binaries(ax: Axes) -> None:
    ax.axvline(GAMMA, color=INK, ls=":", lw=0.8, label="γ = 13/3, of binaries")


def _extent(amplitudes: xr.DataArray, fall: xr.DataArray) -> tuple[float, float]:
    """Return the range of amplitudes that holds the 99% region, with a margin."""
    inside = amplitudes.values[fall.values > _FALLS[0]]
    return max(inside.min() - 0.3, float(amplitudes[0])), inside.max() + 0.3


@public_figure
def background_posterior(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the background's posterior alone and, after `skymap`, beside a source.

    There is a panel for its amplitude, one for its index if that is free, and then one for the
    pair.

    Examples
    --------
    >>> figure = campaign.figures.background_posterior("runs/example")
    """
    findings = Findings.of(results)
    names = [each.name for each in findings.plan.posterior_plan.assumed.noise_parameters]
    figure, all_axes = panels(axes, len(names) + (len(names) == 2), height=2.5)
    alone = [findings.quoted("noise")[name].values for name in names]
    posteriors = {findings.noise_setting: (BLUE, "-", alone)}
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
            _plot_contours(all_axes[2], samples, edges, colour, dashes)
    for ax, name in zip(all_axes, names, strict=False):
        ax.set(xlabel=_LABELS[name.removeprefix("background_")], ylabel="probability density")
        ax.xaxis.set_major_locator(MaxNLocator(4))
    if len(names) == 2:
        all_axes[2].set(xlabel=_LABELS["gamma"], ylabel=_LABELS["log10_amplitude"])
        for ax in all_axes[1:]:
            _mark_binaries(ax)
    legend(figure, all_axes, axes is None)
    return figure


def _plot_contours(
    ax: Axes, samples: list[Floats], edges: list[Floats], colour: str, dashes: str
) -> None:
    """Draw the contours around 50% and 90% of the samples of amplitude and index."""
    counts = scipy.ndimage.gaussian_filter(np.histogram2d(samples[0], samples[1], edges)[0], 1.0)
    descending = np.sort(counts, axis=None)[::-1]
    inside = np.searchsorted(np.cumsum(descending), np.array([0.9, 0.5]) * counts.sum())
    amplitudes, gammas = ((each[1:] + each[:-1]) / 2 for each in edges)
    levels = np.unique(descending[inside])
    ax.contour(gammas, amplitudes, counts, levels, colors=colour, linestyles=dashes)


@public_figure
def red_noise(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw each pulsar's fitted red noise: its amplitude and index, in two panels.

    Examples
    --------
    >>> figure = campaign.figures.red_noise("runs/example")
    """
    found = Findings.of(results).group("noise")
    names = found.pulsar.values.tolist()
    rows = np.arange(len(names))
    count = 2 if "red_gamma" in found else 0
    figure, all_axes = panels(axes, count, height=rows_height(len(names), 1.0))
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
