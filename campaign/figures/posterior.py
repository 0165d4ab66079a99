"""Posteriors: the sky map and corner plot of a search, and the calibration of a campaign."""

import itertools
import textwrap
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.sky_positions import CLOSE_VIEW, CONTOUR_DASHES, plot_globe
from campaign.figures.style import (
    BLUE,
    FREQUENCY,
    GREY,
    INK,
    RED,
    Campaign,
    Panels,
    choose_scenarios,
    legend,
    legend_label,
    line_style,
    panels,
    public_figure,
    wrap_name,
)
from campaign.findings.data import verdict
from campaign.findings.digits import power_of_ten, rounded
from campaign.findings.folder import Findings
from campaign.mollweide import project
from tasks.aggregate.distributions import is_logarithmic, log10_parameter
from tasks.arrays import Floats
from tasks.signals import Parameter
from tasks.signals.source import strain_per_amplitude
from tasks.sky.credible_regions import healpix_pixel
from tasks.sky.geometry import SQUARE_DEGREES, direction, frame, offset, separation

_MOST_POINTS = 2000
_LABEL_WIDTH = 16
"""The characters that fit under a panel of the corner plot."""


@public_figure
def skymap(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the posterior sky map with its 50% and 90% regions: the whole sky, and a close view.

    Examples
    --------
    >>> figure = campaign.figures.skymap("runs/example")
    """
    findings = Findings.of(results)
    found = findings.group("posterior")
    probability = found.probability.values
    pixel_area = 4 * np.pi * SQUARE_DEGREES / len(probability)

    def density(vectors: Floats) -> Floats:
        nside = round((len(probability) / 12) ** 0.5)
        return probability[healpix_pixel(vectors, nside, "nested")] / pixel_area

    figure, (whole, close) = panels(axes, 2, height=2.9, width_ratios=[1.9, 1])
    ra, dec = np.meshgrid(np.linspace(0, 2 * np.pi, 361), np.linspace(-np.pi / 2, np.pi / 2, 181))
    samples = direction(found.sample_ra.values, found.sample_dec.values)
    peak = int(np.argmax(density(samples)))
    radius = min(2.5 * float(np.median(separation(samples, samples[peak]))), np.pi / 3)
    east, north = np.meshgrid(*[np.linspace(-radius, radius, 150)] * 2)
    near = offset(frame(found.sample_ra.values[peak], found.sample_dec.values[peak]), east, north)
    views = (
        (whole, project(ra, dec), density(direction(ra, dec))),
        (close, np.degrees([east, north]), density(near)),
    )
    for ax, (x, y), values in views:
        mesh = ax.pcolormesh(
            x,
            y,
            values,
            cmap="Blues",
            vmin=0,
            vmax=probability.max() / pixel_area,
            shading="gouraud",
            rasterized=True,
            zorder=0,
        )
        for level, dashes in zip(
            found.contour_probability.values / pixel_area, CONTOUR_DASHES, strict=True
        ):
            ax.contour(x, y, values, [level], colors=RED, linewidths=0.8, linestyles=dashes)
    for region, area, dashes in zip(
        found.region.values, found.area.values, CONTOUR_DASHES, strict=True
    ):
        whole.plot(
            [], [], color=RED, lw=0.8, ls=dashes, label=f"{region:.0%}: {rounded(area)} deg²"
        )
    plot_globe(whole, findings)
    whole.set_title(verdict.caveat(findings))
    close.set(**CLOSE_VIEW)
    close.invert_xaxis()
    figure.colorbar(mesh, ax=close, shrink=0.6, label="probability per deg²")
    legend(figure, [whole], axes is None)
    return figure


@public_figure
def corner(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the posterior's samples of position, frequency, strain and inclination, in pairs.

    It has 5 × 5 panels, and one more row and column for each parameter that the signal model adds.

    Examples
    --------
    >>> figure = campaign.figures.corner("runs/example")
    """
    findings = Findings.of(results)
    columns = _corner_columns(findings)
    size = len(columns)
    figure, all_axes = panels(axes, size**2, size, 1.3)
    for ax, (row, column) in zip(all_axes, itertools.product(range(size), repeat=2), strict=True):
        (x_label, x), (y_label, y) = columns[column], columns[row]
        if column > row:
            ax.set_visible(False)
        elif column == row:
            ax.stairs(*np.histogram(x, 40), fill=True, color=BLUE)
            ax.set(yticks=[], xmargin=0)
        else:
            ax.hist2d(x, y, 36, cmap="Blues", rasterized=True)
            ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
            ax.set_ylabel(y_label if column == 0 else "")
            ax.tick_params(labelleft=column == 0)
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], prune="both"))
        ax.set_xlabel(x_label if row == size - 1 else "")
        ax.tick_params(labelbottom=row == size - 1)
        ax.tick_params(axis="x", labelrotation=45)
    return figure


def _corner_columns(findings: Findings) -> list[tuple[str, Floats]]:
    """Return the label and the samples of each column of `corner`.

    The parameters that every signal has are shown in the field's usual form, without the two
    phases. The others are shown as their model declares them.
    """
    found = findings.group("posterior")
    f_gw = found.sample_f_gw.values
    columns = [
        ("α (deg)", np.degrees(found.sample_ra.values)),
        ("δ (deg)", np.degrees(found.sample_dec.values)),
        (FREQUENCY, f_gw * 1e9),
        ("log₁₀ h₀", np.log10(found.sample_amplitude.values * strain_per_amplitude(f_gw))),
        ("cos ι", np.cos(found.sample_inclination.values)),
    ]
    for parameter in findings.plan.posterior_plan.own_parameters:
        columns.append(_own_column(parameter, found[f"sample_{parameter.name}"].values))
    return columns


def _own_column(parameter: Parameter, samples: Floats) -> tuple[str, Floats]:
    """Return the label and the values to show for a parameter that a signal model adds.

    A power of ten goes into the units, since a small panel has no room for it beside the label.
    """
    if is_logarithmic(parameter):
        parameter, samples = log10_parameter(parameter), np.log10(samples)
    largest = np.abs(samples).max()
    if 0 < largest < 1e-3 or largest > 1e4:
        unit = 10.0 ** np.floor(np.log10(largest))
        units = f"{power_of_ten(unit)} {parameter.units}".removesuffix(" 1")
        parameter, samples = replace(parameter, units=units), samples / unit
    return textwrap.fill(parameter.label, _LABEL_WIDTH), samples


@public_figure
def pp(results: Campaign, scenario: str, *, axes: Panels = None) -> Figure:
    """Draw a P–P plot: the share of sources that lie within each credible level.

    It needs the statistic `bayes`. Calibrated posteriors follow the diagonal.

    Examples
    --------
    >>> figure = campaign.figures.pp("runs/bayes", "sources")
    """
    findings = Findings.of(results)
    row = findings.row(scenario)
    figure, (ax,) = panels(axes, int("pp_curve" in row), height=3.8)
    level = row.credibility.values
    band = 1.63 / np.sqrt(float(row.finished))
    ax.fill_between(
        level,
        level - band,
        level + band,
        color=GREY,
        alpha=0.35,
        lw=0,
        label="99% Kolmogorov–Smirnov band",
    )
    ax.plot(level, level, color=INK, lw=0.6)
    quantities = row.quantity.values.tolist()
    for number, name in enumerate(quantities):
        label = "sky position" if name == "sky" else findings.parameters[name].symbol
        own = row.sel(quantity=name)
        ax.plot(
            level,
            own.pp_curve,
            **line_style(number, len(quantities)),
            markevery=(2 * number, 15),
            label=f"{label} (p = {float(own.ks_probability):.2g})",
        )
    ax.set(
        xlim=(0, 1),
        ylim=(0, 1),
        aspect=1,
        xlabel="credible level",
        ylabel="share of sources within it",
        title=wrap_name(scenario, 60),
    )
    ax.legend(loc="center left", bbox_to_anchor=(1.02, 0.5))
    return figure


@public_figure
def area_against_snr(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw each source's 90% sky area against its SNR. It needs the statistic `bayes`.

    Examples
    --------
    >>> figure = campaign.figures.area_against_snr("runs/bayes")
    """
    findings = Findings.of(results)
    shown = choose_scenarios(findings, None, findings.finished(with_source=True), 6)
    figure, (ax,) = panels(axes, height=3)
    for number, scenario in enumerate(shown):
        row = findings.row(scenario)
        index = findings.index(scenario)
        style = line_style(number, len(shown))
        snr = findings.store.read("true_snr", index, slice(_MOST_POINTS))
        area = findings.store.read("area_90", index, slice(_MOST_POINTS), 0)
        ax.plot(snr, area, ".", color=style["color"], ms=3, mew=0, alpha=0.35)
        ax.plot(row.snr_bin, row.area_90_by_snr, **style, label=legend_label(scenario.name))
    ax.set(xscale="log", yscale="log", xlabel="network SNR", ylabel="area of the 90% region (deg²)")
    legend(figure, [ax], axes is None, columns=3)
    return figure
