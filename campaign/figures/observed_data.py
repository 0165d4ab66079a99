"""The figures of a search of real data."""

from typing import Any

import numpy as np
import scipy
import xarray as xr
from matplotlib.figure import Figure

from campaign.figures.style import (
    BLUE,
    FREQUENCY,
    GREY,
    INK,
    MOST_ROWS,
    RED,
    Campaign,
    Panels,
    frequency_axis,
    legend,
    name_rows,
    panels,
    public,
)
from campaign.findings.data import verdict
from campaign.findings.folder import Findings
from tasks.errors import InputError
from tasks.inference.verdict import NULLS
from tasks.noise.background import GAMMA

_FALLS = np.log([0.01, 0.1, 0.5])
"""In ln L, at the edges of the 99%, 90% and 50% regions of two parameters."""
_SHADES = ("#deebf7", "#9ecae1", "#4292c6")


@public
def spectrum(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw 2Fp of the whole array against frequency, and below it that of each pulsar.

    Examples
    --------
    >>> figure = campaign.figures.spectrum("runs/search")
    """
    findings = Findings.of(results)
    two_fp = 2 * findings.group("spectrum").fp
    f, count = two_fp.f_gw.values * 1e9, two_fp.sizes["pulsar"]
    rows = 0.8 + 0.11 * min(count, MOST_ROWS)
    figure, (total, each) = panels(axes, 2, 1, (2.1 + rows) / 2, height_ratios=[1.8, rows])
    total.plot(f, two_fp.sum("pulsar"), color=BLUE, label="the array")
    total.axhline(2 * count, color=GREY, lw=0.9, label="mean of noise")
    total.axvline(
        float(findings.group("verdict").peak_f_gw) * 1e9, color=RED, ls="--", lw=1, label="best fit"
    )
    frequency_axis(total, f[0], f[-1])
    total.set_ylabel("2Fp")
    extent = f[0], f[-1], count - 0.5, -0.5
    image = each.imshow(
        two_fp.T, aspect="auto", extent=extent, cmap="Blues", vmin=0, interpolation="nearest"
    )
    name_rows(each, two_fp.pulsar.values.tolist())
    each.set_xlabel(FREQUENCY)
    figure.colorbar(image, ax=each, label="2Fp of each pulsar", pad=0.01, aspect=30)
    legend(figure, [total], axes is None)
    return figure


@public
def significance(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the statistic of the data, beside those of simulated noise and of frequency slides.

    Examples
    --------
    >>> figure = campaign.figures.significance("runs/search")
    """
    findings = Findings.of(results)
    found = findings.group("verdict")
    figure, (ax,) = panels(axes, height=2.6)
    styles: dict[str, Any] = {
        "noise": {"fill": True, "color": GREY},
        "slides": {"color": BLUE, "lw": 1.4},
    }
    for scenario in findings.finished():
        if null := scenario.null:
            row = findings.row(scenario).sel(parameter="statistic")
            p = float(found.false_alarm_probability.sel(null=null))
            floor = "≤ " * (not found.null_louder.sel(null=null))
            density = (
                row.histogram.values / row.histogram.values.sum() / np.diff(row.histogram_edges)
            )
            ax.stairs(
                density,
                row.histogram_edges,
                **styles[null],
                label=f"{NULLS[null]}: false alarm {floor}{p:.2g}",
            )
    ax.axvline(float(found.observed_statistic), color=RED, lw=1.6, label="the data")
    ax.set(xlabel=findings.plan.statistic.symbol, ylabel="probability density")
    legend(figure, [ax], axes is None)
    return figure


@public
def pulsar_shares(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw each pulsar's share of the peak, its reduced χ² and its mean 2Fp, in three panels.

    Examples
    --------
    >>> figure = campaign.figures.pulsar_shares("runs/search")
    """
    findings = Findings.of(results)
    found = findings.group("verdict")
    names = found.pulsar.values.tolist()
    figure, all_axes = panels(axes, 3, height=0.9 + 0.125 * min(len(names), MOST_ROWS))
    rows = np.arange(len(names))
    all_axes[0].barh(rows, 100 * found.share, color=BLUE)
    tests = (("reduced_chi2", "chi2_probability", 1), ("mean_two_fp", "spectrum_probability", 2))
    for ax, (name, test, expected) in zip(all_axes[1:], tests, strict=True):
        flagged = np.isin(names, verdict.misfits(findings, test))
        ax.axvline(expected, color=GREY, lw=0.9, label="expected")
        ax.plot(
            found[name][~flagged],
            rows[~flagged],
            "o",
            color=BLUE,
            ms=3.5,
            label="fits its noise model",
        )
        ax.plot(found[name][flagged], rows[flagged], "X", color=RED, ms=6, label="does not")
    for ax, label in zip(
        all_axes, ("share of the peak (%)", "reduced χ²", "mean 2Fp over the band"), strict=True
    ):
        ax.set(
            xlabel=label,
            yticks=rows[: MOST_ROWS * (len(rows) <= MOST_ROWS)],
            yticklabels=[],
            ylim=(len(rows) - 0.4, -0.6),
        )
        ax.grid(axis="y", lw=0.3, alpha=0.5)
    name_rows(all_axes[0], names)
    legend(figure, all_axes, axes is None)
    return figure


@public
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
        ax.set(xlabel="log₁₀ A at 1/yr", ylabel="likelihood, relative to its peak")
        ax.set_xlim(_extent(amplitudes, fall[0]))
    else:
        gammas = np.linspace(0, float(found.grid_gamma[-1]), 141)
        smooth = scipy.interpolate.CubicSpline(found.grid_gamma, fall, axis=0)(gammas)
        ax.contourf(gammas, amplitudes, smooth.T, [*_FALLS, np.inf], colors=_SHADES)
        for shade, share in zip(_SHADES, ("99%", "90%", "50%"), strict=True):
            ax.fill([], [], color=shade, label=f"{share} region")
        ax.plot(found.gamma, found.log10_amplitude, "+", color=RED, ms=9, label="best fit")
        ax.axvline(GAMMA, color=INK, ls=":", lw=0.8, label="γ = 13/3, of binaries")
        ax.set(xlabel="spectral index γ", ylabel="log₁₀ A at 1/yr")
        ax.set_ylim(_extent(amplitudes, fall.max("grid_gamma")))
    legend(figure, [ax], axes is None, columns=5)
    return figure


def _extent(amplitudes: xr.DataArray, fall: xr.DataArray) -> tuple[float, float]:
    inside = amplitudes.values[fall.values > _FALLS[0]]
    return max(inside.min() - 0.3, float(amplitudes[0])), inside.max() + 0.3


@public
def left_out(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the statistic of the data, searched with each pulsar left out in turn.

    Examples
    --------
    >>> figure = campaign.figures.left_out("runs/search")
    """
    findings = Findings.of(results)
    without = findings.group("left_out").statistic
    names = without.pulsar.values.tolist()
    figure, (ax,) = panels(axes, height=1.1 + 0.125 * min(len(names), MOST_ROWS))
    whole = float(findings.group("verdict").observed_statistic)
    ax.axvline(whole, color=RED, lw=1.2, label="with every pulsar")
    for scenario in findings.finished():
        threshold = float(findings.row(scenario).threshold.sel(false_alarm=0.01))
        if scenario.is_noise and not scenario.has_own_noise and np.isfinite(threshold):
            ax.axvline(threshold, color=INK, ls=":", label="1% of simulated noise is louder")
    ax.plot(without, np.arange(len(names)), "o", color=BLUE, ms=3.5, label="without this pulsar")
    ax.set(xlabel=findings.plan.statistic.symbol, ylim=(len(names) - 0.4, -0.6))
    ax.grid(axis="y", lw=0.3, alpha=0.5)
    name_rows(ax, names)
    legend(figure, [ax], axes is None)
    return figure
