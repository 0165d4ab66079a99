"""One pulsar's whitened residuals and its spectrum, as the fit of its noise leaves them."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.figures.style import (
    GREY,
    INK,
    Campaign,
    Panels,
    legend,
    legend_label,
    line_style,
    panels,
    public_figure,
    set_frequency_axis,
    wrap_name,
)
from campaign.findings.folder import Findings
from tasks.constants import DAY
from tasks.errors import InputError
from tasks.noise.fitting.outliers import THRESHOLD
from tasks.noise.power_law import PowerLaw
from tasks.stages.pulsar_noise import PulsarNoise, backend_names, fitted_terms
from tasks.store.inputs import load_pulsars

_MOST_BACKENDS = 6
"""More backends than this get one colour."""
_TALLEST = 8.0
"""An outlier beyond so many σ is drawn at the edge."""


@public_figure
def pulsar_noise(results: Campaign, pulsar: str | None = None, *, axes: Panels = None) -> Figure:
    """Draw one pulsar's whitened residuals with its outliers, and beside them its spectrum.

    Parameters
    ----------
    pulsar
        Its name. By default the first.

    Examples
    --------
    >>> figure = campaign.figures.pulsar_noise("runs/search")
    """
    findings = Findings.of(results)
    found = findings.group(PulsarNoise.group)
    names = found.pulsar.values.tolist()
    if pulsar is not None and pulsar not in names:
        raise InputError(f"there is no pulsar {pulsar!r}. There are {', '.join(names)}.")
    number = 0 if pulsar is None else names.index(pulsar)
    (read,) = load_pulsars(findings.store, number, number + 1)
    first = int(found.toas[:number].sum())
    own = found.isel(pulsar=number, toa=slice(first, first + len(read.toas)))
    figure, (left, right) = panels(axes, 2, height=2.1, width_ratios=[3, 2])
    _draw_residuals(left, read.toas / DAY, backend_names(read), own)
    _draw_spectrum(right, own, fitted_terms(findings.store)[number].processes)
    left.set_title(wrap_name(read.name, 60), loc="left")
    legend(figure, [left, right], axes is None)
    return figure


def _draw_residuals(ax: Axes, mjd: np.ndarray, backends: np.ndarray, own: xr.Dataset) -> None:
    whitened = own.whitened_residual.values.clip(-_TALLEST, _TALLEST)
    is_outlier = own.is_outlier.values > 0
    if len(np.unique(backends)) > _MOST_BACKENDS:
        backends = np.full(len(mjd), "")
    for number, name in enumerate(np.unique(backends).tolist()):
        rows = (backends == name) & ~is_outlier
        ax.plot(
            mjd[rows],
            whitened[rows],
            ".",
            ms=1.2 if len(mjd) > 2000 else 3,
            color=line_style(number, _MOST_BACKENDS)["color"],
            label=name and legend_label(name),
            rasterized=True,
        )
    if is_outlier.any():
        ax.plot(mjd[is_outlier], whitened[is_outlier], "x", color=INK, ms=4, label="outlier")
    for level in (-THRESHOLD, THRESHOLD):
        ax.axhline(level, color=GREY, lw=0.6)
    ax.set(xlabel="MJD", ylabel="whitened residual (σ)", ylim=(-_TALLEST - 0.5, _TALLEST + 0.5))


def _draw_spectrum(ax: Axes, own: xr.Dataset, processes: tuple[PowerLaw, ...]) -> None:
    f = own.frequency.values * 1e9
    ax.plot(f, own.power, color=GREY, lw=0.8, label="residuals")
    ax.plot(f, own.expected_power, color=INK, label="all noise, with the timing fit")
    for number, each in enumerate(processes):
        ax.plot(
            each.frequencies() * 1e9,
            each.deviations() ** 2 * each.span,
            "--",
            color=line_style(number, _MOST_BACKENDS)["color"],
            label=legend_label(f"{each.name} noise {each.data_set}".strip()),
        )
    level = own.expected_power.values
    ax.set(yscale="log", ylabel="power (s²/Hz)")
    ax.set_ylim(level.min() / 100, 10 * max(np.quantile(level, 0.97), np.quantile(own.power, 0.97)))
    set_frequency_axis(ax, f[0], f[-1], logarithmic=True)
