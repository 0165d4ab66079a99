"""One realization in the time domain."""

import difflib
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.style import GREY, INK, RED, Campaign, Panels, legend, panels, plain, styled
from campaign.findings.answer import Answer
from campaign.results import residuals
from tasks.errors import InputError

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
    known = list(answer.plan.pulsars)
    names = [pulsars] if isinstance(pulsars, str) else list(pulsars or _strongest(known, columns))
    if unknown := [name for name in names if name not in known]:
        longer = [name for name in known if unknown[0] in name]
        nearest = (longer or difflib.get_close_matches(unknown[0], known, n=1, cutoff=0))[0]
        raise InputError(f"there is no pulsar {unknown[0]}. Did you mean {nearest}?")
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
        if "reconstructed" in own:
            ax.plot(years, own["reconstructed"] * scale, color=RED, lw=0.9, label="reconstructed")
        if "injected" in own:
            ax.plot(years, own["injected"] * scale, color=INK, lw=0.7, ls="--", label="injected")
        ax.set(
            title=plain(name, 20),
            ylabel=f"residual ({unit})",
            xlabel="years from the first TOA" if k >= len(names) - 4 else "",
        )
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.yaxis.set_major_locator(MaxNLocator(3, symmetric=True))
    legend(figure, all_axes, axes is None)
    return figure


def _strongest(names: list[str], columns: dict[str, np.ndarray]) -> list[str]:
    if len(names) <= MOST_PULSARS:
        return names
    signal = columns.get("injected", columns.get("reconstructed", columns["residual"]))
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
