"""Detection probability against false alarm and against SNR, and sensitivity against frequency."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.figures.style import (
    INK,
    Campaign,
    Panels,
    choose_scenarios,
    legend,
    legend_label,
    line_style,
    panels,
    public_figure,
    set_log_x,
)
from campaign.findings.folder import Findings
from tasks.aggregate.detection import has_lower_limit, strain_sweeps

MOST_CURVES = 8
_WIDEST_LINEAR_RANGE = 20
"""SNRs that span a larger factor than this get a logarithmic axis."""


@public_figure
def roc(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """Draw detection probability against false-alarm probability, with 95% intervals.

    Examples
    --------
    >>> figure = campaign.figures.roc("runs/paper")
    """
    findings = Findings.of(results)
    shown = choose_scenarios(findings, scenarios, findings.finished(with_source=True), MOST_CURVES)
    figure, ax = _one_panel(axes, curves=len(shown))
    for number, scenario in enumerate(shown):
        plot_roc(ax, findings.row(scenario), scenario.name, line_style(number, len(shown)))
    legend(figure, [ax], axes is None, columns=3)
    return figure


def plot_roc(ax: Axes, row: xr.Dataset, name: str, style: dict) -> None:
    """Plot one scenario's detection probability against false alarm."""
    row = row.isel(false_alarm=np.isfinite(row.detection_probability.values))
    plot_detection(ax, row.false_alarm.values, row, name, style)
    ax.set(xscale="log", xlabel="false-alarm probability", ylabel="detection probability")


def _one_panel(axes: Panels, curves: int) -> tuple[Figure, Axes]:
    """Return a figure and its one panel. A figure with no curves is refused."""
    figure, (ax,) = panels(axes, 1 if curves else 0, height=3)
    return figure, ax


def plot_detection(ax: Axes, x: np.ndarray, rows: xr.Dataset, name: str, style: dict) -> None:
    """Plot the detection probability of `rows` against `x`, with its 95% interval."""
    bounded = has_lower_limit(rows.noise_realizations, rows.false_alarm).values
    interval = rows.detection_low.where(bounded), rows.detection_high
    _plot_with_band(ax, x, rows.detection_probability.values, interval, name, style)
    ax.set_ylim(-0.02, 1.03)


def _plot_with_band(
    ax: Axes,
    x: np.ndarray,
    y: np.ndarray,
    interval: tuple[xr.DataArray, xr.DataArray],
    name: str,
    style: dict,
) -> None:
    """Plot a curve in its band. Where the interval lacks an end, the marker is hollow instead."""
    low, high = interval
    unbounded = (np.isnan(low.values) | np.isnan(high.values)) & np.isfinite(y)
    hollow: Any = style | {"linestyle": "", "markerfacecolor": "white"}
    ax.plot(x, y, **style, label=legend_label(name))
    ax.plot(x[unbounded], y[unbounded], **hollow)
    ax.fill_between(x, low, high, color=style["color"], alpha=0.18, lw=0)
    if unbounded.any():
        in_legend = hollow | {"color": INK, "marker": "o"}
        ax.plot([], [], **in_legend, label="too few for an interval")


def strength_sweeps(findings: Findings) -> dict[str, list[int]]:
    """Return, by name, the sets of finished scenarios that differ only in a source's strength."""
    sweeps = defaultdict(list)
    for scenario in findings.finished(with_source=True):
        if scenario.swept_strengths:
            index = findings.index(scenario)
            sweeps[findings.sweep_name(index)].append(index)
    return sweeps


@public_figure
def detection_against_snr(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """Draw detection probability against SNR.

    Each sweep over the source's strength has a line. With no sweep, one line joins all scenarios.

    Examples
    --------
    >>> figure = campaign.figures.detection_against_snr("runs/paper", false_alarm=0.1)
    """
    findings = Findings.of(results)
    false_alarm = false_alarm or findings.false_alarm
    with_source = [findings.index(each) for each in findings.finished(with_source=True)]
    sweeps = strength_sweeps(findings) or {"all scenarios": with_source}
    stride = math.ceil(len(sweeps) / MOST_CURVES)
    shown = list(sweeps.items())[::stride]
    figure, ax = _one_panel(axes, curves=len(shown) if with_source else 0)
    for number, (name, members) in enumerate(shown):
        rows = findings.summary.sel(false_alarm=false_alarm).isel(scenario=members)
        rows = rows.drop_dims(set(rows.dims) - {"scenario"}).sortby("snr")
        plot_detection(ax, rows.snr.values, rows, name, line_style(number, len(shown)))
    known = findings.summary.detection_probability.sel(false_alarm=false_alarm).notnull()
    snr = findings.summary.snr.where(known & (findings.summary.snr > 0))
    if snr.isnull().all():
        words = f"A false alarm of {false_alarm:g} needs {1 / false_alarm:,.0f} noise realizations."
        ax.text(0.5, 0.5, words, ha="center", transform=ax.transAxes)
    ax.set(
        xscale="log" if snr.max() > _WIDEST_LINEAR_RANGE * snr.min() else "linear",
        xlabel="network SNR",
        ylabel=f"detection probability at false alarm {false_alarm:g}",
    )
    legend(figure, [ax], axes is None, columns=3)
    return figure


def sensitivity_sweeps(findings: Findings, over: tuple[str, ...]) -> dict[str, list[int]]:
    """Return, by name, the sets of strain sweeps that differ only in the keys `over`.

    A strain sweep is given as the index of its first scenario, which holds its sensitivity.
    """
    found = defaultdict(list)
    for first, *_ in strain_sweeps(findings.plan):
        scenario = findings.plan.scenarios[first]
        fixed = scenario.source.fixed if scenario.source else {}
        fixed_keys = {findings.parameters[name].key for name in fixed}
        some_are_swept = any(key in scenario.swept for key in over)
        none_is_drawn = all(key in fixed_keys for key in over)
        if some_are_swept and none_is_drawn:
            found[findings.sweep_name(first, (*scenario.swept_strengths, *over))].append(first)
    return found


@public_figure
def sensitivity_curve(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """Draw the strain that is detected 95% of the time, against frequency.

    It needs a campaign that sweeps `strain` and `frequency`.

    Examples
    --------
    >>> figure = campaign.figures.sensitivity_curve("runs/sweep")
    """
    findings = Findings.of(results)
    false_alarm = false_alarm or findings.false_alarm
    symbol, unit, scale = findings.frequency_unit
    sweeps = list(sensitivity_sweeps(findings, ("frequency",)).items())[:MOST_CURVES]
    figure, ax = _one_panel(axes, curves=len(sweeps))
    for number, (name, members) in enumerate(sweeps):
        sources = (findings.plan.scenarios[index].source for index in members)
        frequencies = scale * np.array([source.fixed["f_gw"] for source in sources if source])
        order = np.argsort(frequencies)
        rows = findings.summary.isel(scenario=np.array(members)[order]).sel(false_alarm=false_alarm)
        interval = rows.sensitivity_low, rows.sensitivity_high
        style = line_style(number, len(sweeps))
        _plot_with_band(ax, frequencies[order], rows.sensitivity.values, interval, name, style)
    ax.set(
        yscale="log",
        xlabel=f"{symbol} ({unit})",
        ylabel=f"strain h₀ detected 95% of the time\nat false alarm {false_alarm:g}",
    )
    set_log_x(ax)
    legend(figure, [ax], axes is None, columns=3)
    return figure
