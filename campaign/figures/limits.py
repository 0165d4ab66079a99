"""Upper limits on strain: against frequency, and across the sky."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator, NullFormatter

from campaign.arguments import WithUnit
from campaign.figures.sky_positions import plot_globe
from campaign.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    Campaign,
    Panels,
    legend,
    panels,
    public_figure,
    set_frequency_axis,
)
from campaign.findings.digits import power_of_ten
from campaign.findings.folder import Findings
from campaign.mollweide import project
from tasks.errors import InputError
from tasks.inference.limits import NSIDE
from tasks.signals.source import binary_strain
from tasks.sky.credible_regions import healpix_pixel
from tasks.sky.geometry import direction
from tasks.stages.strain_limits import merges

_PALE_BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.72, 0.02, 128)))
"""Even the darkest of these lets a map's labels be read."""


@public_figure
def upper_limits(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the 95% limit on strain against frequency, and the distance that it excludes.

    It has two panels.

    Examples
    --------
    >>> figure = campaign.figures.upper_limits("runs/example")
    """
    findings = Findings.of(results)
    limits = findings.quoted("upper_limits")
    f = limits.f_gw.values * 1e9
    weak = limits.prior_limited.values > 0
    merging = merges(limits.chirp_mass_msun, limits.f_gw.values, findings.span)
    figure, (strain, distance) = panels(axes, 2, height=2.6)
    errors = limits.strain_limit_error
    strain.errorbar(f, limits.strain_limit, errors, color=BLUE, elinewidth=0.6, label="95% limit")
    if findings.is_correlated("upper_limits"):
        plain = findings.group("upper_limits").strain_limit
        strain.plot(f, plain, color=GREY, lw=0.8, ls="--", label="with an uncorrelated background")
    if weak.any():
        strain.plot(f[weak], limits.strain_limit[weak], "^", color=ORANGE, label="set by the prior")
    marker = "o" if np.sum(~merging) == 1 else ""
    distance.plot(f[~merging], limits.excluded_distance[~merging], color=BLUE, marker=marker)
    if "strain_limit_map" in limits:
        ends = limits.strain_limit_map.quantile([0.05, 0.95], "pixel").values
        band: dict[str, Any] = {
            "color": BLUE,
            "alpha": 0.18,
            "lw": 0,
            "label": "range of the limit over 90% of the sky",
        }
        strain.fill_between(f, *ends, **band)
        reach = binary_strain(limits.chirp_mass_msun, 1.0, limits.f_gw.values) / ends
        distance.fill_between(f[~merging], *reach[:, ~merging], **band)
    if merging.any():
        label = "none: that mass merges within the data"
        start = f[~merging].max(initial=f[0])
        distance.axvspan(start, f[-1], color=GREY, alpha=0.35, lw=0, label=label)
    if merging.all():
        distance.set_ylim(1, 1000)  # a logarithmic axis needs a range
    mass = power_of_ten(limits.chirp_mass_msun)
    strain.set(ylabel="strain h₀", yscale="log")
    distance.set(ylabel=f"excluded distance (Mpc)\nfor a chirp mass of {mass} M☉", yscale="log")
    for ax in (strain, distance):
        set_frequency_axis(ax, f[0], f[-1], logarithmic=True)
    legend(figure, [strain, distance], axes is None)
    return figure


@public_figure
def limit_map(
    results: Campaign, frequency: WithUnit | None = None, *, axes: Panels = None
) -> Figure:
    """Draw the 95% limit on strain for a source in each part of the sky.

    Parameters
    ----------
    frequency
        Like "6 nHz", or a quantity. The nearest stored one is drawn; by default the most sensitive.

    Examples
    --------
    >>> figure = campaign.figures.limit_map("runs/example", "15 nHz")
    """
    findings = Findings.of(results)
    limits = findings.quoted("upper_limits")
    if "strain_limit_map" not in limits:
        raise InputError("these limits have no map. Run `upper-limits` again.")
    if frequency is None:
        limits = limits.isel(f_gw=int(np.argmin(limits.strain_limit.values)))
    else:
        # These are slow to import, and a report has no need of them.
        from campaign.planning import units, validation

        f_gw = validation.flag_value("frequency", frequency, units.frequency)
        limits = limits.sel(f_gw=f_gw, method="nearest")
    ra, dec = np.meshgrid(np.linspace(0, 2 * np.pi, 721), np.linspace(-np.pi / 2, np.pi / 2, 361))
    middles = direction((ra[1:, 1:] + ra[1:, :-1]) / 2, (dec[1:, 1:] + dec[:-1, 1:]) / 2)
    values = limits.strain_limit_map.values[healpix_pixel(middles, NSIDE, "ring")]
    exponent = int(np.floor(np.log10(values.min())))
    unit = 10.0**exponent

    figure, (ax,) = panels(axes, height=3.3)
    mesh = ax.pcolormesh(
        *project(ra, dec),
        values / unit,
        cmap=_PALE_BLUES,
        norm=LogNorm(),
        rasterized=True,
        zorder=0,
    )
    plot_globe(ax, findings)
    ax.set_title(f"at {float(limits.f_gw) * 1e9:.1f} nHz")
    label = f"95% limit on strain h₀ ({power_of_ten(unit)})"
    bar = figure.colorbar(mesh, ax=ax, shrink=0.8, label=label)
    steps = range(1, 10) if values.max() < 5 * values.min() else (1, 2, 3, 5)
    bar.ax.yaxis.set_major_locator(LogLocator(subs=tuple(steps)))
    bar.ax.yaxis.set_major_formatter(LogFormatter(minor_thresholds=(np.inf, np.inf)))
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    legend(figure, [ax], axes is None)
    return figure
