"""Sky maps: Mollweide, with right ascension growing leftward."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from campaign.figures.detection_curves import sensitivity_sweeps
from campaign.figures.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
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
from campaign.findings.digits import rounded
from campaign.mollweide import project
from tasks.arrays import Floats
from tasks.sky.geometry import direction, frame, separation

CONTOUR_DASHES = ("-", "--")
_SOURCE: Any = {
    "marker": "*",
    "ms": 11,
    "color": RED,
    "mec": "white",
    "mew": 0.6,
    "ls": "",
    "label": "source",
    "zorder": 5,
}


@styled
def sky_estimates(results: Campaign, scenario: str, *, axes: Panels = None) -> Figure:
    """Estimates, truth, pulsars and contours with their areas: the sky, and a close view."""
    answer = Answer.of(results)
    row = answer.row(scenario)
    figure, (whole, close) = panels(
        axes, 2 * bool(row.sky_sample), height=2.75, width_ratios=[1.9, 1]
    )
    source = np.array([np.pi, 0.0] if row.sky_relative else row.truth.sel(parameter=["ra", "dec"]))
    ra, dec = (row[name].values[: int(row.sky_sample)] for name in ("point_ra", "point_dec"))
    globe(whole, None if row.sky_relative else answer, relative=bool(row.sky_relative))
    whole.plot(*project(ra, dec), ".", color=BLUE, ms=2.2, mew=0, label="estimates")
    whole.plot(*project(*source), **_SOURCE | {"ms": 8})
    mesh, radius = (
        project(*np.meshgrid(row.map_ra, row.map_dec)),
        np.degrees(float(row.zoom_radius)),
    )
    for region, dashes in zip(row.region.values, CONTOUR_DASHES, strict=True):
        own = row.sel(region=region)
        style: Any = {
            "levels": [float(own.contour_density)],
            "colors": INK,
            "linewidths": 0.8,
            "linestyles": dashes,
        }
        whole.contour(*mesh, row.sky_density, **style)
        close.contour(radius * row.zoom_east, radius * row.zoom_north, row.zoom_density, **style)
        whole.plot(
            [], [], color=INK, lw=0.8, ls=dashes, label=f"{region:.0%}: {rounded(own.area)} deg²"
        )
    close.plot(*_offsets(row, ra, dec), ".", color=BLUE, ms=2.5, mew=0, zorder=0)
    close.plot(*_offsets(row, *source), **_SOURCE)
    close.set(
        xlim=(radius, -radius),
        ylim=(-radius, radius),
        aspect=1,
        xlabel="east of the peak (deg)",
        ylabel="north of the peak (deg)",
    )
    whole.set_title(plain(scenario, 60))
    legend(figure, [whole, close], axes is None)
    return figure


@styled
def refinement(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """Refined realizations' positions and statistic, before and after. Two panels a scenario."""
    answer = Answer.of(results)
    shown = chosen(
        answer, scenarios, [each for each in answer.finished() if answer.row(each).refined], 6
    )
    figure, all_axes = panels(axes, 2 * len(shown), 2, 2.1, width_ratios=[1.5, 1])
    for sky, gain, scenario in zip(all_axes[::2], all_axes[1::2], shown, strict=True):
        row, index = answer.row(scenario), answer.index(scenario)
        picked = np.flatnonzero(np.isfinite(row.refined_restart.values))
        before, after = (
            {
                name: answer.store.array(name).vindex[
                    index + 0 * picked, picked, restart.values[picked].astype(int)
                ]
                for name in ("ra", "dec", "statistic")
            }
            for restart in (row.best_restart, row.refined_restart)
        )
        globe(sky, None)
        sky.plot(*project(before["ra"], before["dec"]), "x", color=ORANGE, ms=4, label="before")
        sky.plot(
            *project(after["ra"], after["dec"]), "o", color=BLUE, mfc="none", ms=4, label="after"
        )
        sky.plot(
            *project(*(answer.store.read(f"true_{name}", index)[picked] for name in ("ra", "dec"))),
            **_SOURCE | {"ms": 8},
        )
        errors = f"median error {rounded(row.sky_error_before)}° → {rounded(row.sky_error_after)}°"
        sky.set_title(f"{plain(scenario.name, 50)}: {errors}")
        symbol = answer.plan.statistic.symbol
        gain.plot(
            before["statistic"],
            np.subtract(after["statistic"], before["statistic"]),
            "o",
            color=BLUE,
            mfc="none",
            ms=4,
        )
        gain.axhline(0, color=GREY, lw=0.7)
        gain.set(xlabel=f"{symbol} before", ylabel=f"{symbol} after − before")
        gain.xaxis.set_major_locator(MaxNLocator(4))
    legend(figure, all_axes, axes is None)
    return figure


@styled
def sensitivity_map(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """The strain detected 95% of the time, over the sky. A panel for each such sweep."""
    answer = Answer.of(results)
    false_alarm, sweeps = (
        false_alarm or answer.false_alarm,
        list(sensitivity_sweeps(answer, ("ra", "dec")).items())[:4],
    )
    figure, all_axes = panels(axes, len(sweeps), 1, 3.2)
    for ax, (name, members) in zip(all_axes, sweeps, strict=True):
        sources = [answer.plan.scenarios[k].injection for k in members]
        positions = [(each.fixed["ra"], each.fixed["dec"]) for each in sources if each]
        x, y = project(*np.transpose(positions))
        strain = (
            answer.summary.sensitivity.isel(scenario=members).sel(false_alarm=false_alarm).values
        )
        known = np.isfinite(strain)
        globe(ax, answer)
        if known.any():
            dots = ax.scatter(
                x[known], y[known], c=strain[known], s=170, norm=LogNorm(), cmap="cividis", zorder=3
            )
            figure.colorbar(
                dots,
                ax=ax,
                shrink=0.8,
                label=f"strain h₀ detected 95% of the time\nat false alarm {false_alarm:g}",
            )
        if not known.all():
            ax.plot(x[~known], y[~known], "x", color=INK, label="outside the sweep")
        ax.set_title(plain(name, 60))
    legend(figure, all_axes, axes is None)
    return figure


def globe(ax: Axes, with_pulsars_of: Answer | None, relative: bool = False) -> None:
    """The outline, the grid and its labels; and the pulsars."""
    along = np.linspace(-1, 1, 91)
    for hours in range(0, 25, 4):
        edge = hours in (0, 24)
        ax.plot(
            *project(hours * np.pi / 12, along * np.pi / 2),
            color=INK if edge else GREY,
            lw=0.7 if edge else 0.4,
            zorder=1,
        )
        if not edge:
            label = (
                f"{15 * hours - 180:+d}°".replace("-", "−").replace("+0", "0")
                if relative
                else f"{hours}h"
            )
            ax.annotate(
                label,
                project(hours * np.pi / 12, -np.pi / 6),
                (0, -2),
                textcoords="offset points",
                ha="center",
                va="top",
                fontsize=6.5,
                color="#555",
            )
    for degrees in range(-60, 61, 30):
        x, y = project([0, 2 * np.pi], np.radians(degrees))
        ax.plot(x, y, color=GREY, lw=0.4, zorder=1)
        ax.text(
            x[1] - 0.05,
            1.07 * y[1],
            f"{degrees}°".replace("-", "−"),
            ha="right",
            va="center",
            fontsize=6.5,
            color="#555",
        )
    if with_pulsars_of is not None:
        ra, dec = (with_pulsars_of.store.read(name) for name in ("pulsar_ra", "pulsar_dec"))
        size = 5 if len(ra) <= 40 else 3 if len(ra) <= 200 else 1.5
        ax.plot(
            *project(ra, dec),
            "^",
            color=GREEN,
            mec="white",
            mew=size / 12,
            ms=size,
            label="pulsars",
            zorder=4,
        )
    ax.set(xlim=(-2.3, 2.04), ylim=(-1.03, 1.03), aspect=1, xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel(
        "offsets from the source, east and north"
        if relative
        else "right ascension (h) and declination (deg)"
    )


def _offsets(row: xr.Dataset, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """Degrees east and north of the close view's centre: the inverse of `sky.offset`."""
    axes, points = frame(float(row.zoom_ra), float(row.zoom_dec)), direction(ra, dec)
    bearing, distance = (
        np.arctan2(points @ axes[1], points @ axes[2]),
        np.degrees(separation(points, axes[0])),
    )
    return distance * np.sin(bearing), distance * np.cos(bearing)
