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
    choose_scenarios,
    legend,
    panels,
    public_figure,
    wrap_name,
)
from campaign.findings.digits import rounded
from campaign.findings.folder import Findings
from campaign.mollweide import project
from tasks.arrays import Floats
from tasks.plan import Scenario
from tasks.sky.geometry import direction, frame, separation

CONTOUR_DASHES = ("-", "--")
INJECTED: Any = {"marker": "+", "ms": 9, "mew": 1.4, "ls": "", "color": GREEN, "label": "injected"}
CLOSE_VIEW: Any = {
    "aspect": 1,
    "xlabel": "east of the peak (deg)",
    "ylabel": "north of the peak (deg)",
}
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
_SMALL_SOURCE: Any = _SOURCE | {"ms": 8}
_GRID_LABEL: Any = {"fontsize": 6.5, "color": "#555"}
_MOST_REFINED_SCENARIOS = 6
_MOST_MAPS = 4


@public_figure
def sky_estimates(results: Campaign, scenario: str, *, axes: Panels = None) -> Figure:
    """Draw where one scenario's position estimates fell: the whole sky, and a close view.

    Examples
    --------
    >>> figure = campaign.figures.sky_estimates("runs/paper", "strong")
    """
    findings = Findings.of(results)
    row = findings.row(scenario)
    points = int(row.sky_sample)
    figure, (whole, close) = panels(axes, 2 if points else 0, height=2.75, width_ratios=[1.9, 1])
    ra = row.point_ra.values[:points]
    dec = row.point_dec.values[:points]
    if row.sky_relative:
        source = np.array([np.pi, 0.0])
        plot_globe(whole, None, relative=True)
    else:
        source = row.truth.sel(parameter=["ra", "dec"]).values
        plot_globe(whole, findings)

    whole.plot(*project(ra, dec), ".", color=BLUE, ms=2.2, mew=0, label="estimates")
    whole.plot(*project(*source), **_SMALL_SOURCE)
    whole.set_title(wrap_name(scenario, 60))
    radius = np.degrees(float(row.zoom_radius))
    _plot_contours(whole, close, row, radius)
    close.plot(*_offsets(row, ra, dec), ".", color=BLUE, ms=2.5, mew=0, zorder=0)
    close.plot(*_offsets(row, *source), **_SOURCE)
    close.set(xlim=(radius, -radius), ylim=(-radius, radius), **CLOSE_VIEW)
    legend(figure, [whole, close], axes is None)
    return figure


def _plot_contours(whole: Axes, close: Axes, row: xr.Dataset, radius: float) -> None:
    """Plot each region's contour on both panels, and give its area in the legend."""
    x, y = project(*np.meshgrid(row.map_ra, row.map_dec))
    for probability, dashes in zip(row.region.values, CONTOUR_DASHES, strict=True):
        region = row.sel(region=probability)
        style: Any = {
            "levels": [float(region.contour_density)],
            "colors": INK,
            "linewidths": 0.8,
            "linestyles": dashes,
        }
        whole.contour(x, y, row.sky_density, **style)
        close.contour(radius * row.zoom_east, radius * row.zoom_north, row.zoom_density, **style)
        label = f"{probability:.0%}: {rounded(region.area)} deg²"
        whole.plot([], [], color=INK, lw=0.8, ls=dashes, label=label)


def _offsets(row: xr.Dataset, ra: Floats, dec: Floats) -> tuple[Floats, Floats]:
    """Return the degrees east and north of the close view's centre: `geometry.offset` inverted."""
    centre, east, north = frame(float(row.zoom_ra), float(row.zoom_dec))
    points = direction(ra, dec)
    bearing = np.arctan2(points @ east, points @ north)
    distance = np.degrees(separation(points, centre))
    return distance * np.sin(bearing), distance * np.cos(bearing)


@public_figure
def refinement(
    results: Campaign, scenarios: Sequence[str] | None = None, *, axes: Panels = None
) -> Figure:
    """Draw positions and statistics before and after `refine`. Each scenario has two panels.

    Examples
    --------
    >>> figure = campaign.figures.refinement("runs/paper")
    """
    findings = Findings.of(results)
    refined = [each for each in findings.finished() if findings.row(each).refined]
    shown = choose_scenarios(findings, scenarios, refined, _MOST_REFINED_SCENARIOS)
    figure, all_axes = panels(axes, 2 * len(shown), columns=2, height=2.1, width_ratios=[1.5, 1])
    for sky, gain, scenario in zip(all_axes[::2], all_axes[1::2], shown, strict=True):
        _plot_refinement(sky, gain, findings, scenario)
    legend(figure, all_axes, axes is None)
    return figure


def _plot_refinement(sky: Axes, gain: Axes, findings: Findings, scenario: Scenario) -> None:
    row = findings.row(scenario)
    index = findings.index(scenario)
    realizations = np.flatnonzero(np.isfinite(row.refined_restart.values))

    def read_fits(restarts: xr.DataArray) -> dict[str, Any]:
        """Return each refined realization's fit, from the restart that `restarts` names."""
        scenarios = np.full_like(realizations, index)
        tasks = scenarios, realizations, restarts.values[realizations].astype(int)
        return {
            name: findings.store.array(name).vindex[tasks] for name in ("ra", "dec", "statistic")
        }

    before = read_fits(row.best_restart)
    after = read_fits(row.refined_restart)
    true_ra = findings.store.read("true_ra", index)[realizations]
    true_dec = findings.store.read("true_dec", index)[realizations]

    plot_globe(sky, None)
    sky.plot(*project(before["ra"], before["dec"]), "x", color=ORANGE, ms=4, label="before")
    sky.plot(*project(after["ra"], after["dec"]), "o", color=BLUE, mfc="none", ms=4, label="after")
    sky.plot(*project(true_ra, true_dec), **_SMALL_SOURCE)
    errors = f"median error {rounded(row.sky_error_before)}° → {rounded(row.sky_error_after)}°"
    sky.set_title(f"{wrap_name(scenario.name, 50)}: {errors}")

    symbol = findings.plan.statistic.symbol
    increase = after["statistic"] - before["statistic"]
    gain.plot(before["statistic"], increase, "o", color=BLUE, mfc="none", ms=4)
    gain.axhline(0, color=GREY, lw=0.7)
    gain.set(xlabel=f"{symbol} before", ylabel=f"{symbol} after − before")
    gain.xaxis.set_major_locator(MaxNLocator(4))


@public_figure
def sensitivity_map(
    results: Campaign, false_alarm: float | None = None, *, axes: Panels = None
) -> Figure:
    """Draw the strain that is detected 95% of the time, across the sky.

    Each sweep over `strain`, `ra` and `dec` has a panel.

    Examples
    --------
    >>> figure = campaign.figures.sensitivity_map("runs/sweep")
    """
    findings = Findings.of(results)
    false_alarm = false_alarm or findings.false_alarm
    sweeps = list(sensitivity_sweeps(findings, ("ra", "dec")).items())[:_MOST_MAPS]
    figure, all_axes = panels(axes, len(sweeps), columns=1, height=3.2)
    sensitivity = findings.summary.sensitivity.sel(false_alarm=false_alarm)
    for ax, (name, members) in zip(all_axes, sweeps, strict=True):
        sources = [findings.plan.scenarios[index].source for index in members]
        positions = [(each.fixed["ra"], each.fixed["dec"]) for each in sources if each]
        x, y = project(*np.transpose(positions))
        strain = sensitivity.isel(scenario=members).values
        known = np.isfinite(strain)
        plot_globe(ax, findings)
        if known.any():
            dots = ax.scatter(
                x[known], y[known], c=strain[known], s=170, norm=LogNorm(), cmap="cividis", zorder=3
            )
            label = f"strain h₀ detected 95% of the time\nat false alarm {false_alarm:g}"
            figure.colorbar(dots, ax=ax, shrink=0.8, label=label)
        if not known.all():
            ax.plot(x[~known], y[~known], "x", color=INK, label="outside the sweep")
        ax.set_title(wrap_name(name, 60))
    legend(figure, all_axes, axes is None)
    return figure


def plot_globe(ax: Axes, findings: Findings | None, relative: bool = False) -> None:
    """Draw an empty map: its outline and grid, and the campaign's pulsars if `findings` is given.

    A `relative` map is labelled in degrees from its centre, where the source has been put.
    """
    _plot_meridians(ax, relative)
    _plot_parallels(ax)
    if findings is not None:
        _plot_pulsars(ax, findings)
    if findings is not None and findings.plan.injected and not relative:
        true = findings.plan.injected.parameters
        ax.plot(*project(true["ra"], true["dec"]), **INJECTED)
    ax.set(xlim=(-2.3, 2.04), ylim=(-1.03, 1.03), aspect=1, xticks=[], yticks=[], frame_on=False)
    if relative:
        ax.set_xlabel("offsets from the source, east and north")
    else:
        ax.set_xlabel("right ascension (h) and declination (deg)")


def _plot_meridians(ax: Axes, relative: bool) -> None:
    pole_to_pole = np.linspace(-1, 1, 91) * np.pi / 2
    for hours in range(0, 25, 4):
        ra = hours * np.pi / 12
        if hours in (0, 24):  # the outline
            ax.plot(*project(ra, pole_to_pole), color=INK, lw=0.7, zorder=1)
            continue
        ax.plot(*project(ra, pole_to_pole), color=GREY, lw=0.4, zorder=1)
        ax.annotate(
            _signed_degrees(15 * hours - 180) if relative else f"{hours}h",
            xy=project(ra, -np.pi / 6),
            xytext=(0, -2),
            textcoords="offset points",
            ha="center",
            va="top",
            **_GRID_LABEL,
        )


def _signed_degrees(degrees: int) -> str:
    return f"{degrees:+d}°".replace("-", "−") if degrees else "0°"


def _plot_parallels(ax: Axes) -> None:
    for degrees in range(-60, 61, 30):
        x, y = project([0, 2 * np.pi], np.radians(degrees))
        ax.plot(x, y, color=GREY, lw=0.4, zorder=1)
        label = f"{degrees}°".replace("-", "−")
        ax.text(x[1] - 0.05, 1.07 * y[1], label, ha="right", va="center", **_GRID_LABEL)


def _plot_pulsars(ax: Axes, findings: Findings) -> None:
    x, y = project(findings.store.read("pulsar_ra"), findings.store.read("pulsar_dec"))
    size = _pulsar_marker_size(len(x))
    ax.plot(x, y, "^", color=GREEN, mec="white", mew=size / 12, ms=size, label="pulsars", zorder=4)


def _pulsar_marker_size(pulsars: int) -> float:
    if pulsars <= 40:
        return 5
    if pulsars <= 200:
        return 3
    return 1.5
