"""One realization in the time domain."""

import difflib
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.style import (
    GREY,
    INK,
    RED,
    Campaign,
    Panels,
    legend,
    panels,
    public_figure,
    wrap_name,
)
from campaign.findings.folder import Findings
from campaign.results import residuals
from tasks.errors import InputError

_MOST_PULSARS = 36
_MOST_POINTS = 600
"""A pulsar with more TOAs than this is shown as daily averages."""
_MOST_IN_A_ROW = 4
_DAYS_IN_YEAR = 365.25
_TIME = "years from the first TOA"

_Columns: TypeAlias = dict[str, np.ndarray]
"""The variables of `campaign.residuals`, each on (toa,)."""


@public_figure
def realization(
    results: Campaign,
    scenario: str,
    realization: int = 0,
    pulsars: Sequence[str] | None = None,
    *,
    axes: Panels = None,
) -> Figure:
    """Draw one realization's residuals, with the injected and the fitted signal.

    Parameters
    ----------
    pulsars
        The names of those to draw, with a panel each. By default the 36 with the strongest signal.

    Examples
    --------
    >>> figure = campaign.figures.realization("runs/paper", "strong", 0)
    """
    findings = Findings.of(results)
    data = residuals(findings.store, scenario, realization)
    columns = {str(name): variable.values for name, variable in data.variables.items()}
    known = list(findings.plan.pulsars)
    if isinstance(pulsars, str):
        pulsars = [pulsars]
    names = list(pulsars or _strongest_pulsars(known, columns))
    _check_names(names, known)

    in_a_row = _MOST_IN_A_ROW if len(names) > _MOST_IN_A_ROW else 2
    figure, all_axes = panels(axes, len(names), in_a_row, height=1.3)
    for ax, name in zip(all_axes, names, strict=True):
        _plot_pulsar(ax, _pulsar_points(name, columns), findings.store.attrs["epoch_mjd"])
        ax.set_title(wrap_name(name, 20))
    if axes is None:
        figure.supxlabel(_TIME, fontsize="medium")
    else:
        for ax in all_axes[-_MOST_IN_A_ROW:]:
            ax.set_xlabel(_TIME)
    legend(figure, all_axes, axes is None)
    return figure


def pulsar_note(findings: Findings) -> str:
    """Return a sentence for the caption of `realization`, if that leaves pulsars out."""
    count = len(findings.plan.pulsars)
    if count <= _MOST_PULSARS:
        return ""
    return f" These are the {_MOST_PULSARS} strongest of {count} pulsars."


def _check_names(names: list[str], known: list[str]) -> None:
    for name in names:
        if name not in known:
            containing = [each for each in known if name in each]
            nearest = containing or difflib.get_close_matches(name, known, n=1, cutoff=0)
            raise InputError(f"there is no pulsar {name}. Did you mean {nearest[0]}?")


def _strongest_pulsars(names: list[str], columns: _Columns) -> list[str]:
    """Return the `_MOST_PULSARS` names with the largest Σ (signal / error)²."""
    if len(names) <= _MOST_PULSARS:
        return names
    signal = columns.get("injected", columns.get("reconstructed", columns["residual"]))
    labels, pulsar_of_toa = np.unique(columns["pulsar"], return_inverse=True)
    power = np.bincount(pulsar_of_toa, (signal / columns["error"]) ** 2)
    return sorted(labels[np.argsort(-power)[:_MOST_PULSARS]].tolist())


def _pulsar_points(pulsar: str, columns: _Columns) -> _Columns:
    """Return one pulsar's TOAs in the order of time, or their daily means if there are many."""
    rows = columns["pulsar"] == pulsar
    toas = {name: values[rows] for name, values in columns.items() if name != "pulsar"}
    if len(toas["mjd"]) > _MOST_POINTS:
        return _daily_means(toas)
    order = np.argsort(toas["mjd"])
    return {name: values[order] for name, values in toas.items()}


def _daily_means(toas: _Columns) -> _Columns:
    _, day = np.unique(np.floor(toas["mjd"]), return_inverse=True)
    weights = toas["error"] ** -2
    total_weights = np.bincount(day, weights)
    return {
        name: np.bincount(day, weights * values) / total_weights for name, values in toas.items()
    }


def _plot_pulsar(ax: Axes, points: _Columns, epoch_mjd: float) -> None:
    years = (points["mjd"] - epoch_mjd) / _DAYS_IN_YEAR
    below_a_microsecond = np.abs(points["residual"]).max() < 1e-6
    unit, scale = ("ns", 1e9) if below_a_microsecond else ("µs", 1e6)
    ax.plot(years, points["residual"] * scale, ".", color=GREY, ms=2.5, mew=0, label="residuals")
    if "reconstructed" in points:
        ax.plot(years, points["reconstructed"] * scale, color=RED, lw=0.9, label="reconstructed")
    if "injected" in points:
        ax.plot(years, points["injected"] * scale, color=INK, lw=0.7, ls="--", label="injected")
    ax.set_ylabel(f"residual ({unit})")
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    ax.yaxis.set_major_locator(MaxNLocator(3, symmetric=True))
