"""Detection probability against false alarm and against SNR, and sensitivity against frequency."""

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
    chosen,
    legend,
    named,
    panels,
    series,
    styled,
)
from campaign.findings.answer import Answer
from tasks.aggregate.detection import has_lower_limit
from tasks.aggregate.sensitivity import strain_sweeps

MOST_CURVES = 8
_SIZE_KEYS = ("snr", "strain", "distance", "chirp_mass")


@styled
def roc(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """Detection probability against false-alarm probability, with 95% intervals."""
    answer = Answer.of(results)
    shown = chosen(answer, scenarios, answer.finished(with_source=True), MOST_CURVES)
    figure, (ax,) = panels(axes, min(len(shown), 1), height=3)
    for number, scenario in enumerate(shown):
        roc_curve(ax, answer.row(scenario), scenario.name, series(number, len(shown)))
    legend(figure, [ax], axes is None, columns=3)
    return figure


def roc_curve(ax: Axes, row: xr.Dataset, name: str, style: dict) -> None:
    row = row.isel(false_alarm=np.isfinite(row.detection_probability.values))
    _curve(ax, row.false_alarm.values, row, name, style)
    ax.set(xscale="log", xlabel="false-alarm probability", ylabel="detection probability")


def _curve(ax: Axes, x: np.ndarray, rows: xr.Dataset, name: str, style: dict) -> None:
    bounded = has_lower_limit(rows.noise_realizations, rows.false_alarm).values
    ends = rows.detection_low.where(bounded), rows.detection_high
    _banded(ax, x, rows.detection_probability.values, ends, name, style)
    ax.set_ylim(-0.02, 1.03)


def _banded(
    ax: Axes, x: np.ndarray, y: np.ndarray, ends: Sequence[xr.DataArray], name: str, style: dict
) -> None:
    """Where an interval lacks an end, none is drawn and the marker is open."""
    unbounded = np.isnan(np.array(ends)).any(axis=0) & np.isfinite(y)
    hollow: Any = style | {"linestyle": "", "markerfacecolor": "white"}
    ax.plot(x, y, **style, label=named(name))
    ax.plot(x[unbounded], y[unbounded], **hollow)
    ax.fill_between(x, ends[0], ends[1], color=style["color"], alpha=0.18, lw=0)
    if unbounded.any():
        ax.plot([], [], **hollow | {"color": INK, "marker": "o"}, label="too few for an interval")


def strength_sweeps(answer: Answer) -> dict[str, list[int]]:
    """By name, the sets of finished scenarios that differ only in the strength of their source."""
    sweeps = defaultdict(list)
    for scenario in answer.finished(with_source=True):
        if set(scenario.swept) & set(_SIZE_KEYS):
            sweeps[answer.sweep_name(answer.index(scenario), _SIZE_KEYS)].append(
                answer.index(scenario)
            )
    return sweeps


@styled
def detection_against_snr(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """One line for each sweep over the source's strength; with none, one through all scenarios."""
    answer = Answer.of(results)
    false_alarm = false_alarm or answer.false_alarm
    sweeps = strength_sweeps(answer) or {
        "all scenarios": [answer.index(s) for s in answer.finished(with_source=True)]
    }
    shown = list(sweeps.items())[:: -(-len(sweeps) // MOST_CURVES)]
    figure, (ax,) = panels(axes, min(len(shown[0][1]), 1), height=3)
    for number, (name, members) in enumerate(shown):
        rows = answer.summary.sel(false_alarm=false_alarm).isel(scenario=members)
        rows = rows.drop_dims(set(rows.dims) - {"scenario"}).sortby("snr")
        _curve(ax, rows.snr.values, rows, name, series(number, len(shown)))
    snr = answer.summary.snr.where(answer.summary.snr > 0)
    ax.set(
        xscale="log" if snr.max() > 20 * snr.min() else "linear",
        xlabel="network SNR",
    )
    ax.set_ylabel(f"detection probability at false alarm {false_alarm:g}")
    legend(figure, [ax], axes is None, columns=3)
    return figure


def sensitivity_sweeps(answer: Answer, over: tuple[str, ...]) -> dict[str, list[int]]:
    """By name, the sets of strain sweeps that run `over` keys; one scenario stands for each."""
    found = defaultdict(list)
    for first, *_ in strain_sweeps(answer.plan):
        scenario = answer.plan.scenarios[first]
        fixed = scenario.injection.fixed if scenario.injection else {}
        fixed_keys = {answer.parameters[name].key for name in fixed}
        if set(over) & set(scenario.swept) and set(over) <= fixed_keys:
            found[answer.sweep_name(first, (*_SIZE_KEYS, *over))].append(first)
    return found


@styled
def sensitivity_curve(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """The strain detected 95% of the time, from a sweep over frequency and strain."""
    answer = Answer.of(results)
    false_alarm, (symbol, unit, scale) = false_alarm or answer.false_alarm, answer.frequency_unit
    sweeps = list(sensitivity_sweeps(answer, ("frequency",)).items())[:MOST_CURVES]
    figure, (ax,) = panels(axes, min(len(sweeps), 1), height=3)
    for number, (name, members) in enumerate(sweeps):
        rows, style = (
            answer.summary.isel(scenario=members).sel(false_alarm=false_alarm),
            series(number, len(sweeps)),
        )
        sources = (answer.plan.scenarios[k].injection for k in members)
        f = scale * np.array([source.fixed["f_gw"] for source in sources if source])
        rows, f = rows.isel(scenario=np.argsort(f)), np.sort(f)
        ends = rows.sensitivity_low, rows.sensitivity_high
        _banded(ax, f, rows.sensitivity.values, ends, name, style)
    ax.set(
        xscale="log",
        yscale="log",
        xlabel=f"{symbol} ({unit})",
        ylabel=f"strain h₀ detected 95% of the time\nat false alarm {false_alarm:g}",
    )
    legend(figure, [ax], axes is None, columns=3)
    return figure
