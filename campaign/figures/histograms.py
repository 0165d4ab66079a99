"""Histograms of the statistic and of the parameters, and the test of convergence."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.style import (
    BLUE,
    GREY,
    INK,
    RED,
    Campaign,
    Panels,
    choose_scenarios,
    legend,
    panels,
    public_figure,
    wrap_name,
)
from campaign.findings.folder import Findings
from tasks.aggregate.distributions import wrap
from tasks.plan import Scenario

MOST_PANELS = 12
_MOST_POINTS = 3000
_MOST_PHASE_PANELS = 12
"""With more pulsars than this, their phases share one panel."""
_PARAMETER_COLUMNS = 4
_THRESHOLD_DASHES = {0.01: ":", 0.001: "-."}
"""The dashes of each false-alarm probability."""
_FARTHEST_FROM_NOISE = 4
"""Noise is left out of a panel whose lowest value is this many times the noise's highest."""
_MOST_HEADROOM = 4
"""Noise may be a spike, so the y axis ends at this many times the scenario's own tallest bin."""


class _Marks(NamedTuple):
    """What is marked on the histogram of an estimate."""

    truth: float
    mean: float
    deviation: float


@public_figure
def statistic(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """Draw histograms of the statistic with and without a source. Each scenario has a panel.

    Examples
    --------
    >>> figure = campaign.figures.statistic("runs/paper")
    """
    findings = Findings.of(results)
    default = findings.finished(with_source=True) or findings.finished()
    shown = choose_scenarios(findings, scenarios, default, MOST_PANELS)
    figure, all_axes = panels(axes, len(shown))
    for ax, scenario in zip(all_axes, shown, strict=True):
        _plot_statistic(ax, findings, scenario)
    legend(figure, all_axes, axes is None, columns=3)
    return figure


def _plot_statistic(ax: Axes, findings: Findings, scenario: Scenario) -> None:
    row = findings.row(scenario)
    counts, edges = _statistic_histogram(row)
    label = "with signal" if scenario.source else "no signal"
    plot_density(ax, row, fill=True, color=BLUE, alpha=0.65, label=label)

    noise = _nearby_noise(findings, scenario, lowest=edges[0])
    if noise is not None:
        if scenario.source:
            plot_density(ax, noise, fill=True, color=GREY, alpha=0.8, zorder=0, label="noise alone")
        _plot_thresholds(ax, row)
    tallest = float(np.max(counts / np.diff(edges)) / row.finished)
    _, top = ax.get_ylim()
    ax.set_ylim(0, min(top, _MOST_HEADROOM * tallest) * 1.05)

    ax.plot(row.curve_statistic, row.normal_density, color=RED, label="normal fit")
    if np.isfinite(row.rice_nu):
        ax.plot(row.curve_statistic, row.rice_density, color=INK, ls="--", lw=1, label="Rice fit")
    ax.set(
        title=wrap_name(scenario.name),
        xlabel=findings.plan.statistic.symbol,
        ylabel="probability density",
    )
    ax.xaxis.set_major_locator(MaxNLocator(4))


def _statistic_histogram(row: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return the counts and the edges."""
    statistic = row.sel(parameter="statistic")
    return statistic.histogram.values, statistic.histogram_edges.values


def _nearby_noise(findings: Findings, scenario: Scenario, lowest: float) -> xr.Dataset | None:
    """Return the row of the scenario's first finished null, unless it lies far below `lowest`."""
    for index in findings.plan.nulls_of(findings.index(scenario)):
        noise = findings.summary.isel(scenario=index)
        if noise.finished:
            _, edges = _statistic_histogram(noise)
            return noise if lowest < _FARTHEST_FROM_NOISE * edges.max() else None
    return None


def plot_density(ax: Axes, row: xr.Dataset, **style: Any) -> None:
    """Plot the histogram of a scenario's statistic as a probability density."""
    counts, edges = _statistic_histogram(row)
    ax.stairs(counts / counts.sum() / np.diff(edges), edges, **style)


def _plot_thresholds(ax: Axes, row: xr.Dataset) -> None:
    for false_alarm, dashes in _THRESHOLD_DASHES.items():
        threshold = float(row.threshold.sel(false_alarm=false_alarm))
        if np.isfinite(threshold):
            label = f"threshold at {false_alarm:g}"
            ax.axvline(threshold, color=INK, lw=0.9, ls=dashes, label=label)


@public_figure
def parameters(results: Campaign, scenario: str, *, axes: Panels = None) -> Figure:
    """Draw histograms of one scenario's estimates: position, frequency, phases and any others.

    Examples
    --------
    >>> figure = campaign.figures.parameters("runs/paper", "strong")
    """
    findings = Findings.of(results)
    row = findings.row(scenario)
    wanted = ("ra", "dec", "f_gw", "phase", *findings.own_summarized)
    names = [name for name in wanted if name in row.parameter.values]
    pulsars = row.pulsar.values.tolist() if row.pulsar_phase_histogram.any() else []
    phases_share_a_panel = len(pulsars) > _MOST_PHASE_PANELS
    count = len(names) + (1 if phases_share_a_panel else len(pulsars))
    figure, all_axes = panels(axes, count, _PARAMETER_COLUMNS, height=1.55)

    for ax, name in zip(all_axes[: len(names)], names, strict=True):
        _plot_parameter(ax, findings, row, name)
    if phases_share_a_panel:
        _plot_all_phases(all_axes[-1], row)
    else:
        for ax, pulsar in zip(all_axes[len(names) :], pulsars, strict=True):
            _plot_phase(ax, row, pulsar)
    for ax in all_axes[::_PARAMETER_COLUMNS]:
        ax.set_ylabel(ax.get_ylabel() or "realizations")
    legend(figure, all_axes, axes is None)
    return figure


def _plot_parameter(ax: Axes, findings: Findings, row: xr.Dataset, name: str) -> None:
    estimate = row.sel(parameter=name)
    edges = estimate.histogram_edges.values
    if period := findings.parameters[name].period:
        mean = float(wrap(estimate.circular_mean.values, period, edges.mean()))
        deviation = float(estimate.circular_deviation)
    else:
        mean = float(estimate.estimate_mean)
        deviation = float(estimate.estimate_deviation)
    label, scale = findings.label_and_scale(name)
    marks = _Marks(scale * float(estimate.truth), scale * mean, scale * deviation)
    _plot_marked_histogram(ax, estimate.histogram.values, edges * scale, marks, label)


def _plot_phase(ax: Axes, row: xr.Dataset, pulsar: str) -> None:
    """Plot one period of a pulsar's phase: centred on the truth, or [0, π] if the truth varies."""
    phase = row.sel(pulsar=pulsar)
    centre = float(phase.pulsar_phase_truth.fillna(np.pi / 2))
    edges = centre + np.linspace(-np.pi / 2, np.pi / 2, row.sizes["edge"])
    marks = _Marks(
        truth=float(phase.pulsar_phase_truth),
        mean=float(wrap(phase.pulsar_phase_mean.values, np.pi, centre)),
        deviation=float(phase.pulsar_phase_deviation),
    )
    label = f"φ of {wrap_name(pulsar, 16)} (rad)"
    _plot_marked_histogram(ax, phase.pulsar_phase_histogram.values, edges, marks, label)


def _plot_all_phases(ax: Axes, row: xr.Dataset) -> None:
    """Plot every pulsar's histogram as one row of an image."""
    if np.isfinite(row.pulsar_phase_truth).all():
        left = -np.pi / 2
        label = "φ of each pulsar − truth (rad)"
    else:
        left = 0
        label = "φ of each pulsar (rad)"
    extent = left, left + np.pi, 0, row.sizes["pulsar"]
    image = ax.imshow(
        row.pulsar_phase_histogram, aspect="auto", origin="lower", extent=extent, cmap="Blues"
    )
    ax.set(xlabel=label, ylabel="pulsar number")
    ax.figure.colorbar(image, ax=ax, label="realizations")


def _plot_marked_histogram(
    ax: Axes, counts: np.ndarray, edges: np.ndarray, marks: _Marks, label: str
) -> None:
    truth, mean, deviation = marks
    ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75)
    left, right = ax.get_xlim()
    if np.isfinite(deviation):
        span = mean - deviation, mean + deviation
        ax.axvspan(*span, color=GREY, alpha=0.35, lw=0, zorder=0, label="± deviation")
    ax.axvline(mean, color=INK, ls="--", lw=1, label="mean")
    if np.isfinite(truth):
        ax.axvline(truth, color=RED, label="truth")
        left = min(left, truth)
        right = max(right, truth)
    ax.set(xlabel=label, xlim=(left, right))
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))


@public_figure
def convergence(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """Draw the statistic that each search found, against its value at the true source.

    Each scenario has a panel.

    Examples
    --------
    >>> figure = campaign.figures.convergence("runs/paper")
    """
    findings = Findings.of(results)
    shown = choose_scenarios(findings, scenarios, findings.finished(with_source=True), MOST_PANELS)
    figure, all_axes = panels(axes, len(shown))
    for ax, scenario in zip(all_axes, shown, strict=True):
        _plot_convergence(ax, findings, scenario)
    legend(figure, all_axes, axes is None)
    return figure


def _plot_convergence(ax: Axes, findings: Findings, scenario: Scenario) -> None:
    row = findings.row(scenario)
    at_truth = findings.store.read(
        "statistic_at_truth", findings.index(scenario), slice(_MOST_POINTS)
    )
    found = row.best_statistic.values[:_MOST_POINTS]
    below = found < at_truth
    ax.plot(at_truth[~below], found[~below], ".", color=BLUE, ms=2.5, label="at or above the truth")
    ax.plot(at_truth[below], found[below], "x", color=RED, ms=3.5, mew=0.8, label="below the truth")
    middle = np.nanmean(at_truth)
    ax.axline((middle, middle), slope=1, color=INK, lw=0.7, label="equal")
    symbol = findings.plan.statistic.symbol
    title = f"{wrap_name(scenario.name)}\n{float(row.below_truth):.1%} below"
    ax.set(title=title, xlabel=f"{symbol} at the truth", ylabel=f"{symbol} found")
    ax.xaxis.set_major_locator(MaxNLocator(4))
