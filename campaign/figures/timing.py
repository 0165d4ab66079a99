"""One realization in the time domain."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.style import GREY, INK, RED, Campaign, Panels, legend, panels, plain, styled
from campaign.findings.answer import Answer
from campaign.results import residuals

MOST_PULSARS = 36
_MOST_POINTS = 600
"""A pulsar with more TOAs than this is shown as daily averages."""


@styled
def realization(
    results: Campaign,
    scenario: str,
    realization: int = 0,
    pulsars: Sequence[str] | None = None,
    *,
    axes: Panels = None,
) -> Figure:
    """Residuals, with the injected and the reconstructed signal. A panel a pulsar.

    Of a larger array, it shows the 36 pulsars in which the signal is strongest.
    """
    answer = Answer.of(results)
    data = residuals(answer.store, scenario, realization)
    columns = {str(name): variable.values for name, variable in data.variables.items()}
    names = list(pulsars or _strongest(list(answer.plan.pulsars), columns))
    figure, all_axes = panels(axes, len(names), 4 if len(names) > 4 else 2, 1.3)
    for k, (ax, name) in enumerate(zip(all_axes, names, strict=True)):
        own = _daily(
            {
                key: values[columns["pulsar"] == name]
                for key, values in columns.items()
                if key != "pulsar"
            }
        )
        years = (own["mjd"] - answer.store.attrs["epoch_mjd"]) / 365.25
        unit, scale = ("ns", 1e9) if np.abs(own["residual"]).max() < 1e-6 else ("µs", 1e6)
        ax.plot(years, own["residual"] * scale, ".", color=GREY, ms=2.5, mew=0, label="residuals")
        if "fitted" in own:
            ax.plot(years, own["fitted"] * scale, color=RED, lw=0.9, label="reconstructed")
        if "injected" in own:
            ax.plot(years, own["injected"] * scale, color=INK, lw=0.7, ls="--", label="injected")
        ax.set(
            title=plain(name, 20),
            ylabel=f"residual ({unit})",
            xlabel="time (yr)" if k >= len(names) - 4 else "",
        )
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(3, symmetric=True))
    legend(figure, all_axes, axes is None)
    return figure


def _strongest(names: list[str], columns: dict[str, np.ndarray]) -> list[str]:
    if len(names) <= MOST_PULSARS:
        return names
    signal = columns.get("injected", columns.get("fitted", columns["residual"]))
    labels, which = np.unique(columns["pulsar"], return_inverse=True)
    power = np.bincount(which, (signal / columns["error"]) ** 2)
    return sorted(labels[np.argsort(-power)[:MOST_PULSARS]].tolist())


def _daily(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """In the order of time, and as weighted means of each day if there are many."""
    if len(columns["mjd"]) <= _MOST_POINTS:
        order = np.argsort(columns["mjd"])
        return {name: values[order] for name, values in columns.items()}
    day, weights = (
        np.unique(np.floor(columns["mjd"]), return_inverse=True)[1],
        columns["error"] ** -2,
    )
    return {
        name: np.bincount(day, weights * values) / np.bincount(day, weights)
        for name, values in columns.items()
    }
