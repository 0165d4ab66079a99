"""Posteriors: the sky map and corner plot of a search, and the calibration of a campaign."""

import itertools
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.sky_positions import CLOSE_VIEW, CONTOUR_DASHES, INJECTED, plot_globe
from campaign.figures.style import (
    BLUE,
    GREEN,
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
from campaign.findings.data.hosts import likely_hosts
from campaign.findings.data.posterior import Column, source_columns
from campaign.findings.digits import rounded, signed
from campaign.findings.folder import Findings
from campaign.mollweide import project
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.inference.posterior import REGIONS
from tasks.samplers.points import thin
from tasks.sky.credible_regions import healpix_pixel
from tasks.sky.geometry import SQUARE_DEGREES, direction, frame, offset, position, separation

_MOST_POINTS = 2000
_MOST_HOSTS = 50
_NUMBERED_HOSTS = 5
_BINS = 30
_CONTOURS = {
    "levels": REGIONS,
    "smooth": 1.2,
    "color": BLUE,
    "fill_contours": True,
    "plot_datapoints": False,
    "plot_density": False,
    "new_fig": False,
    "quiet": True,
}
_LABEL_WIDTH = 16
"""The characters that fit under a panel of the corner plot."""


@public_figure
def skymap(results: Campaign, source: int = 1, *, axes: Panels = None) -> Figure:
    """Draw the posterior sky map with its 50% and 90% regions: the whole sky, and a close view.

    Examples
    --------
    >>> figure = campaign.figures.skymap("runs/example")
    """
    return _draw_sky(Findings.of(results).source(source), axes)


@public_figure
def hosts(results: Campaign, source: int = 1, *, axes: Panels = None) -> Figure:
    """Draw a source's likeliest host galaxies on its sky map. It needs the command `hosts`.

    Examples
    --------
    >>> figure = campaign.figures.hosts("runs/example")
    """
    findings = Findings.of(results)
    if "hosts" not in findings.store.groups:
        raise InputError("this figure needs `hosts` to have run in that folder.")
    posterior = findings.source(source)
    galaxies = likely_hosts(findings, source, _MOST_HOSTS)
    return _draw_sky(posterior, axes, galaxies.isel(galaxy=slice(int(galaxies.galaxies_90))))


def _draw_sky(findings: Findings, axes: Panels, galaxies: xr.Dataset | None = None) -> Figure:
    found = findings.group("posterior")
    probability = found.probability.values
    pixel_area = 4 * np.pi * SQUARE_DEGREES / len(probability)

    def density(vectors: Floats) -> Floats:
        nside = round((len(probability) / 12) ** 0.5)
        return probability[healpix_pixel(vectors, nside, "nested")] / pixel_area

    figure, (whole, close) = panels(axes, 2, height=2.9, width_ratios=[1.9, 1])
    ra, dec = np.meshgrid(np.linspace(0, 2 * np.pi, 361), np.linspace(-np.pi / 2, np.pi / 2, 181))
    samples = direction(found.sample_ra.values, found.sample_dec.values)
    inner = samples[density(samples) >= found.contour_probability.values[0] / pixel_area]
    centre, radius = _close_view(samples, inner if len(inner) else samples)
    east, north = np.meshgrid(*[np.linspace(-radius, radius, 200)] * 2)
    near = offset(frame(*position(centre)), east, north)
    views = (
        (whole, project(ra, dec), density(direction(ra, dec))),
        (close, np.degrees([east, north]), density(near) * (np.hypot(east, north) < np.pi)),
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
    if findings.plan.injected:
        true = direction(*(findings.plan.injected.parameters[name] for name in ("ra", "dec")))
        close.plot(*_offsets(true, centre), scalex=False, scaley=False, **INJECTED)
    if galaxies is not None:
        _plot_hosts(whole, close, galaxies, centre)
    ra_centre, dec_centre = np.degrees(position(centre))
    title = f"about α = {ra_centre:.0f}°, δ = {signed(dec_centre, 0)}°"
    close.set(**CLOSE_VIEW | {"xlabel": "east (deg)", "ylabel": "north (deg)"}, title=title)
    close.invert_xaxis()
    figure.colorbar(mesh, ax=close, shrink=0.6, label="probability per deg²")
    legend(figure, [whole], axes is None)
    return figure


def _offsets(directions: Floats, centre: Floats) -> Floats:
    """Return the degrees east and north of a centre, on (2, …): the inverse of `offset`."""
    across = frame(*position(centre))[1:] @ directions.T
    return np.degrees(separation(directions, centre)) * across / (np.hypot(*across) + 1e-300)


def _plot_hosts(whole: Axes, close: Axes, galaxies: xr.Dataset, centre: Floats) -> None:
    style: dict[str, Any] = {"marker": "o", "ls": "", "mfc": "none", "color": INK, "mew": 0.7}
    ra, dec = galaxies.ra.values, galaxies.dec.values
    label = f"likeliest hosts ({len(ra)})" if len(ra) else "no listed galaxy is a likely host"
    whole.plot(*project(ra, dec), ms=2, label=label, **style)
    places = _offsets(direction(ra, dec), centre)
    close.plot(*places, ms=3.5, scalex=False, scaley=False, **style)
    for rank, place in enumerate(places.T[:_NUMBERED_HOSTS], 1):
        close.annotate(str(rank), place, (3, 2), textcoords="offset points", size=7)


def _close_view(samples: Floats, inner: Floats) -> tuple[Floats, float]:
    """Return the centre and the half-width of a view that holds all of the `inner` samples, and
    nine tenths of the others if that takes no more than twice the room."""
    tried = thin(inner, 200)
    centre = tried[separation(tried[:, None], thin(inner, 1000)).max(axis=1).argmin()]
    needed = separation(inner, centre).max()
    wanted = np.quantile(separation(samples, centre), 0.92)
    return centre, min(1.2 * float(np.clip(wanted, needed, 2 * needed)) + 1e-3, np.pi)


@public_figure
def corner(results: Campaign, source: int = 1, *, axes: Panels = None) -> Figure:
    """Draw the posterior of position, frequency, strain and inclination, with credible contours.

    It has 5 × 5 panels, and one more row and column for each parameter that the signal model adds.

    Examples
    --------
    >>> figure = campaign.figures.corner("runs/example")
    """
    from corner import hist2d  # it imports pyplot, which is slow

    columns = source_columns(Findings.of(results).source(source))
    ends = [_ends(each) for each in columns]
    size = len(columns)
    figure, all_axes = panels(axes, size**2, size, 1.2)
    for ax, (row, column) in zip(all_axes, itertools.product(range(size), repeat=2), strict=True):
        x, y = columns[column], columns[row]
        if column > row:
            ax.set_visible(False)
            continue
        if column == row:
            ax.stairs(*np.histogram(x.samples, _BINS, ends[row]), color=BLUE)
            for each in np.quantile(x.samples, [0.05, 0.5, 0.95]):
                ax.axvline(each, color=BLUE, ls="--", lw=0.6)
            ax.set(yticks=[], xlim=ends[row])
        else:
            hist2d(x.samples, y.samples, _BINS, [ends[column], ends[row]], ax=ax, **_CONTOURS)
            ax.set(xlim=ends[column], ylim=ends[row])
            ax.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
            ax.set_ylabel(textwrap.fill(y.label, _LABEL_WIDTH) if column == 0 else "")
            ax.tick_params(labelleft=column == 0)
            if y.injected is not None:
                ax.axhline(y.injected, color=GREEN, lw=0.8)
        if x.injected is not None:
            ax.axvline(x.injected, color=GREEN, lw=0.8)
        ax.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10], prune="both"))
        ax.set_xlabel(textwrap.fill(x.label, _LABEL_WIDTH) if row == size - 1 else "")
        ax.tick_params(labelbottom=row == size - 1)
        ax.tick_params(axis="x", labelrotation=45)
    return figure


def _ends(column: Column) -> tuple[float, float]:
    """Return the range of a panel. A few far samples do not stretch it."""
    low, high = np.quantile(column.samples, [0.01, 0.99])
    margin = 0.15 * (high - low)
    shown = [max(low - margin, column.samples.min()), min(high + margin, column.samples.max())]
    shown += [] if column.injected is None else [column.injected]
    return min(shown), max(shown) + 1e-9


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
