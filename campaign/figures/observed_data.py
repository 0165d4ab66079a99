"""The figures of a search of real data."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from campaign.figures.histograms import plot_density
from campaign.figures.style import (
    BLUE,
    FREQUENCY,
    GREY,
    INK,
    RED,
    Campaign,
    Panels,
    legend,
    name_rows,
    panels,
    public_figure,
    rows_height,
    rule_rows,
    set_frequency_axis,
)
from campaign.findings.data import doubts
from campaign.findings.folder import Findings
from tasks.inference.significance import NULLS


@public_figure
def spectrum(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw 2Fp of the whole array against frequency, and below it that of each pulsar.

    Examples
    --------
    >>> figure = campaign.figures.spectrum("runs/search")
    """
    findings = Findings.of(results)
    two_fp = 2 * findings.group("spectrum").fp
    f, count = two_fp.f_gw.values * 1e9, two_fp.sizes["pulsar"]
    rows = rows_height(count, 0.8, each=0.11)
    figure, (total, each) = panels(axes, 2, 1, (2.1 + rows) / 2, height_ratios=[1.8, rows])
    total.plot(f, two_fp.sum("pulsar"), color=BLUE, label="the array")
    total.axhline(2 * count, color=GREY, lw=0.9, label="mean of noise")
    total.axvline(
        float(findings.group("verdict").peak_f_gw) * 1e9, color=RED, ls="--", lw=1, label="best fit"
    )
    set_frequency_axis(total, f[0], f[-1])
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


@public_figure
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
            p = float(found.false_alarm_probability.sel(null=null))
            floor = "≤ " * (not found.null_louder.sel(null=null))
            label = f"{NULLS[null]}: false alarm {floor}{p:.2g}"
            plot_density(ax, findings.row(scenario), label=label, **styles[null])
    ax.axvline(float(found.observed_statistic), color=RED, lw=1.6, label="the data")
    ax.set(xlabel=findings.plan.statistic.symbol, ylabel="probability density")
    legend(figure, [ax], axes is None)
    return figure


@public_figure
def pulsar_shares(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw each pulsar's share of the peak, its reduced χ² and its mean 2Fp, in three panels.

    Examples
    --------
    >>> figure = campaign.figures.pulsar_shares("runs/search")
    """
    findings = Findings.of(results)
    found = findings.group("verdict")
    names = found.pulsar.values.tolist()
    figure, all_axes = panels(axes, 3, height=rows_height(len(names), 0.9))
    rows = np.arange(len(names))
    shares, chi2, power = all_axes
    shares.barh(rows, 100 * found.share, color=BLUE)
    shares.set_xlabel("share of the peak (%)")
    tests = (
        (chi2, found.reduced_chi2, "chi2_probability", 1, "reduced χ²"),
        (power, found.mean_two_fp, "spectrum_probability", 2, "mean 2Fp over the band"),
    )
    for ax, values, test, expected, label in tests:
        fits = ~np.isin(names, doubts.misfits(findings, test))
        ax.axvline(expected, color=GREY, lw=0.9, label="expected")
        ax.plot(values[fits], rows[fits], "o", color=BLUE, ms=3.5, label="fits its noise model")
        ax.plot(values[~fits], rows[~fits], "X", color=RED, ms=6, label="does not")
        ax.set_xlabel(label)
    rule_rows(all_axes, names)
    legend(figure, all_axes, axes is None)
    return figure


@public_figure
def left_out(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the statistic of the data, searched with each pulsar left out in turn.

    Examples
    --------
    >>> figure = campaign.figures.left_out("runs/search")
    """
    findings = Findings.of(results)
    without = findings.group("left_out").statistic
    names = without.pulsar.values.tolist()
    figure, (ax,) = panels(axes, height=rows_height(len(names), 1.1))
    whole = float(findings.group("verdict").observed_statistic)
    ax.axvline(whole, color=RED, lw=1.2, label="with every pulsar")
    for scenario in findings.finished():
        threshold = float(findings.row(scenario).threshold.sel(false_alarm=0.01))
        if scenario.is_noise and not scenario.has_own_noise and np.isfinite(threshold):
            ax.axvline(threshold, color=INK, ls=":", label="1% of simulated noise is louder")
    ax.plot(without, np.arange(len(names)), "o", color=BLUE, ms=3.5, label="without this pulsar")
    ax.set_xlabel(findings.plan.statistic.symbol)
    rule_rows([ax], names)
    legend(figure, [ax], axes is None)
    return figure
