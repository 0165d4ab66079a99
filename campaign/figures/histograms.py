"""Histograms of the statistic and of the parameters, and the test of convergence."""

from collections.abc import Sequence
from typing import Any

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
    chosen,
    legend,
    panels,
    plain,
    styled,
)
from campaign.findings.answer import Answer
from tasks.aggregate.distributions import wrap

MOST_PANELS = 12
MOST_POINTS = 3000
_OWN_PANELS = 12
"""With more pulsars than this, their phases share one panel."""


@styled
def statistic(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """The statistic with and without signal, with fits and thresholds. A panel a scenario."""
    answer = Answer.of(results)
    shown = chosen(
        answer, scenarios, answer.finished(with_source=True) or answer.finished(), MOST_PANELS
    )
    figure, all_axes = panels(axes, len(shown))
    for ax, scenario in zip(all_axes, shown, strict=True):
        row = answer.row(scenario)
        nulls = answer.summary.isel(scenario=answer.plan.nulls_of(answer.index(scenario)))
        noise = next((nulls.isel(scenario=k) for k in np.flatnonzero(nulls.finished)), None)
        edges = row.histogram_edges.sel(parameter="statistic").values
        _density(
            ax,
            row,
            color=BLUE,
            alpha=0.65,
            label="with signal" if scenario.injection else "no signal",
        )
        if (
            noise is not None
            and edges[0] < 4 * noise.histogram_edges.sel(parameter="statistic").max()
        ):
            if scenario.injection:
                _density(ax, noise, color=GREY, alpha=0.8, zorder=0, label="noise alone")
            for false_alarm, dashes in ((0.01, ":"), (0.001, "-.")):
                if np.isfinite(threshold := float(row.threshold.sel(false_alarm=false_alarm))):
                    ax.axvline(
                        threshold,
                        color=INK,
                        lw=0.9,
                        ls=dashes,
                        label=f"threshold at {false_alarm:g}",
                    )
        tallest = np.max(row.histogram.sel(parameter="statistic") / np.diff(edges)) / row.finished
        ax.set_ylim(0, min(ax.get_ylim()[1], 4 * float(tallest)) * 1.05)  # noise may be a spike
        ax.plot(row.curve_statistic, row.normal_density, color=RED, label="normal fit")
        if np.isfinite(row.rice_nu):
            ax.plot(
                row.curve_statistic, row.rice_density, color=INK, ls="--", lw=1, label="Rice fit"
            )
        ax.set(
            title=plain(scenario.name),
            xlabel=answer.plan.statistic.symbol,
            ylabel="probability density",
        )
        ax.xaxis.set_major_locator(MaxNLocator(4))
    legend(figure, all_axes, axes is None, columns=3)
    return figure


@styled
def parameters(results: Campaign, scenario: str, *, axes: Panels = None) -> Figure:
    """The estimates of α, δ, frequency, φ₀, a model's own parameters and each φ_I."""
    answer = Answer.of(results)
    row = answer.row(scenario)
    wanted = ("ra", "dec", "f_gw", "phase", *(each.name for each in answer.own_parameters))
    names = [name for name in wanted if name in row.parameter.values]
    pulsars = row.pulsar.values.tolist() if row.pulsar_phase_histogram.any() else []
    figure, all_axes = panels(
        axes, len(names) + (len(pulsars) if len(pulsars) <= _OWN_PANELS else 1), 4, 1.55
    )
    for ax, name in zip(all_axes, names, strict=False):
        own = row.sel(parameter=name)
        label, factor = answer.shown_as(name)
        edges, mean, deviation = (
            own.histogram_edges.values,
            float(own.estimate_mean),
            float(own.estimate_deviation),
        )
        if period := answer.parameters[name].period:
            mean, deviation = (
                float(wrap(own.circular_mean.values, period, edges.mean())),
                float(own.circular_deviation),
            )
        _marked(
            ax,
            own.histogram.values,
            edges * factor,
            factor * np.array([own.truth, mean, deviation]),
            label,
        )
    centres = row.pulsar_phase_truth.fillna(np.pi / 2)
    if len(pulsars) > _OWN_PANELS:
        _phase_image(all_axes[-1], row)
        pulsars = []
    for ax, name in zip(all_axes[len(names) :], pulsars, strict=False):
        own, centre = row.sel(pulsar=name), float(centres.sel(pulsar=name))
        edges = centre + np.linspace(-np.pi / 2, np.pi / 2, row.sizes["edge"])
        marks = np.array(
            [
                own.pulsar_phase_truth,
                wrap(own.pulsar_phase_mean.values, np.pi, centre),
                own.pulsar_phase_deviation,
            ]
        )
        _marked(
            ax, own.pulsar_phase_histogram.values, edges, marks, f"φ of {plain(name, 16)} (rad)"
        )
    for ax in all_axes[::4]:
        ax.set_ylabel(ax.get_ylabel() or "realizations")
    legend(figure, all_axes, axes is None)
    return figure


@styled
def convergence(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """The statistic that was found against the statistic at the truth. A panel a scenario."""
    answer = Answer.of(results)
    shown, symbol = (
        chosen(answer, scenarios, answer.finished(with_source=True), MOST_PANELS),
        answer.plan.statistic.symbol,
    )
    figure, all_axes = panels(axes, len(shown))
    for ax, scenario in zip(all_axes, shown, strict=True):
        row = answer.row(scenario)
        at_truth = answer.store.read(
            "statistic_at_truth", answer.index(scenario), slice(MOST_POINTS)
        )
        found = row.best_statistic.values[:MOST_POINTS]
        below = found < at_truth
        ax.plot(
            at_truth[~below], found[~below], ".", color=BLUE, ms=2.5, label="at or above the truth"
        )
        ax.plot(
            at_truth[below], found[below], "x", color=RED, ms=3.5, mew=0.8, label="below the truth"
        )
        ax.axline((np.nanmean(at_truth),) * 2, slope=1, color=INK, lw=0.7, label="equal")
        title = f"{plain(scenario.name)}\n{float(row.below_truth):.1%} below"
        ax.set(title=title, xlabel=f"{symbol} at the truth", ylabel=f"{symbol} found")
        ax.xaxis.set_major_locator(MaxNLocator(4))
    legend(figure, all_axes, axes is None)
    return figure


def _density(ax: Axes, row: xr.Dataset, **style: Any) -> None:
    counts, edges = (
        row[name].sel(parameter="statistic").values for name in ("histogram", "histogram_edges")
    )
    ax.stairs(counts / counts.sum() / np.diff(edges), edges, fill=True, **style)


def _marked(ax: Axes, counts: np.ndarray, edges: np.ndarray, marks: np.ndarray, label: str) -> None:
    truth, mean, deviation = marks
    ax.stairs(counts, edges, fill=True, color=BLUE, alpha=0.75)
    limits = ax.get_xlim()
    if np.isfinite(deviation):
        ax.axvspan(
            mean - deviation,
            mean + deviation,
            color=GREY,
            alpha=0.35,
            lw=0,
            zorder=0,
            label="± deviation",
        )
    ax.axvline(mean, color=INK, ls="--", lw=1, label="mean")
    if np.isfinite(truth):
        ax.axvline(truth, color=RED, label="truth")
        limits = min(limits[0], truth), max(limits[1], truth)
    ax.set(xlabel=label, xlim=limits)
    ax.xaxis.set_major_locator(MaxNLocator(3))
    ax.yaxis.set_major_locator(MaxNLocator(3, integer=True))


def _phase_image(ax: Axes, row: xr.Dataset) -> None:
    fixed = bool(np.isfinite(row.pulsar_phase_truth).all())
    low = -np.pi / 2 if fixed else 0
    extent = low, low + np.pi, 0, row.sizes["pulsar"]
    image = ax.imshow(
        row.pulsar_phase_histogram, aspect="auto", origin="lower", extent=extent, cmap="Blues"
    )
    ax.set(xlabel="φ of each pulsar" + " − truth" * fixed + " (rad)", ylabel="pulsar number")
    ax.figure.colorbar(image, ax=ax, label="realizations")
