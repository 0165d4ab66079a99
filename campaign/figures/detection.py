"""Detection probability against false alarm and against SNR, and sensitivity against frequency."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.figures.style import Campaign, Panels, chosen, legend, named, panels, series, styled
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
    figure, (ax,) = panels(axes, height=3)
    for number, scenario in enumerate(shown):
        roc_curve(ax, answer.row(scenario), scenario.name, series(number, len(shown)))
    legend(figure, [ax], axes is None, columns=3)
    return figure


def roc_curve(ax: Axes, row: xr.Dataset, name: str, style: dict) -> None:
    """Where the noise sample sets no lower limit, no interval is drawn and the marker is open."""
    row = row.isel(false_alarm=np.isfinite(row.detection_probability.values))
    bounded = _bounded(row)
    ax.plot(row.false_alarm, row.detection_probability, **style, label=named(name))
    hollow: Any = style | {"linestyle": "", "markerfacecolor": "white"}
    ax.plot(row.false_alarm[~bounded], row.detection_probability[~bounded], **hollow)
    ax.fill_between(
        row.false_alarm,
        row.detection_low,
        row.detection_high,
        where=bounded,
        color=style["color"],
        alpha=0.18,
        lw=0,
    )
    ax.set(
        xscale="log",
        ylim=(-0.02, 1.03),
        xlabel="false-alarm probability",
        ylabel="detection probability",
    )


def _bounded(rows: xr.Dataset) -> np.ndarray:
    return has_lower_limit(rows.noise_realizations, rows.false_alarm).values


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
    figure, (ax,) = panels(axes, height=3)
    for number, (name, members) in enumerate(shown):
        rows = answer.summary.sel(false_alarm=false_alarm)[
            [
                "snr",
                "noise_realizations",
                "detection_probability",
                "detection_low",
                "detection_high",
            ]
        ]
        rows, style = rows.isel(scenario=members).sortby("snr"), series(number, len(shown))
        ax.plot(rows.snr, rows.detection_probability, **style, label=named(name))
        ax.fill_between(
            rows.snr,
            rows.detection_low,
            rows.detection_high,
            where=_bounded(rows),
            color=style["color"],
            alpha=0.18,
            lw=0,
        )
    snr = answer.summary.snr.where(answer.summary.snr > 0)
    ax.set(
        xscale="log" if snr.max() > 20 * snr.min() else "linear",
        ylim=(-0.02, 1.03),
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
        if set(over) & set(scenario.swept) and all(
            getattr(scenario.injection, key) is not None for key in over
        ):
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
        f = scale * np.array([source.frequency for source in sources if source])
        rows, f = rows.isel(scenario=np.argsort(f)), np.sort(f)
        ax.plot(f, rows.strain_95, **style, label=named(name))
        ax.fill_between(
            f, rows.strain_95_low, rows.strain_95_high, color=style["color"], alpha=0.18, lw=0
        )
    ax.set(
        xscale="log",
        yscale="log",
        xlabel=f"{symbol} ({unit})",
        ylabel=f"strain h₀ detected 95% of the time\nat false alarm {false_alarm:g}",
    )
    legend(figure, [ax], axes is None, columns=3)
    return figure
