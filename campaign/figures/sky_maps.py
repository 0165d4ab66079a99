"""Maps of real data across the whole sky: the limit on strain, the excluded distance, and Fe."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, LogLocator, NullFormatter

from campaign.arguments import WithUnit
from campaign.figures.sky_positions import plot_globe
from campaign.figures.style import Campaign, Panels, legend, panels, public_figure
from campaign.findings.digits import power_of_ten
from campaign.findings.folder import Findings
from campaign.mollweide import project
from tasks.arrays import Floats
from tasks.errors import InputError
from tasks.sky.credible_regions import healpix_pixel
from tasks.sky.geometry import direction

_PALE_BLUES = ListedColormap(colormaps["Blues"](np.linspace(0.02, 0.72, 128)))
"""Even the darkest of these lets a map's labels be read."""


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
    limits = _select(findings, "strain_limit_map", frequency)
    values = limits.strain_limit_map.values
    unit = 10.0 ** np.floor(np.log10(values.min()))
    label = f"95% limit on strain h₀ ({power_of_ten(unit)})"
    style = {"cmap": _PALE_BLUES.reversed(), "norm": LogNorm()}
    return _draw(findings, values / unit, _title(limits), label, axes, **style)


@public_figure
def distance_map(
    results: Campaign, frequency: WithUnit | None = None, *, axes: Panels = None
) -> Figure:
    """Draw the distance within which a binary of the folder's chirp mass is excluded.

    Parameters
    ----------
    frequency
        Like "6 nHz", or a quantity. The nearest stored one is drawn; by default the most sensitive.

    Examples
    --------
    >>> figure = campaign.figures.distance_map("runs/example")
    """
    findings = Findings.of(results)
    limits = _select(findings, "excluded_distance_map", frequency)
    title = f"{_title(limits)}, for a chirp mass of {power_of_ten(limits.chirp_mass_msun)} M☉"
    style = {"cmap": _PALE_BLUES, "norm": LogNorm()}
    values = limits.excluded_distance_map.values
    return _draw(findings, values, title, "excluded distance (Mpc)", axes, **style)


@public_figure
def fe_map(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the highest 2Fe over the band, for a source in each part of the sky.

    Examples
    --------
    >>> figure = campaign.figures.fe_map("runs/search")
    """
    findings = Findings.of(results)
    found = findings.group("fe_map")
    peak = found.isel(pixel=int(np.argmax(found.fe.values)))
    title = f"highest: {2 * float(peak.fe):.1f}, at {float(peak.peak_f_gw) * 1e9:.1f} nHz"
    return _draw(findings, 2 * found.fe.values, title, "2Fe", axes, cmap=_PALE_BLUES)


def _select(findings: Findings, variable: str, frequency: WithUnit | None) -> xr.Dataset:
    """Return the limits at one frequency that has this map."""
    limits = findings.quoted("upper_limits")
    if variable not in limits:
        raise InputError("these limits have no such map. Run `upper-limits` again.")
    has_map = limits[variable].notnull().all("pixel")
    if frequency is None:
        f_gw = limits.strain_limit.where(has_map, np.inf).idxmin()
    else:
        # These are slow to import, and a report has no need of them.
        from campaign.planning import units, validation

        f_gw = validation.flag_value("frequency", frequency, units.frequency)
    limits = limits.sel(f_gw=f_gw, method="nearest")
    if not has_map.sel(f_gw=limits.f_gw):
        raise InputError(
            f"there is no such map {_title(limits)}: the data give no limit, or that mass merges."
        )
    return limits


def _title(limits: xr.Dataset) -> str:
    return f"at {float(limits.f_gw) * 1e9:.1f} nHz"


def _draw(
    findings: Findings, values: Floats, title: str, label: str, axes: Panels, **style: Any
) -> Figure:
    """Draw a HEALPix map in the order RING, with a colour bar that has this `label`."""
    ra, dec = np.meshgrid(np.linspace(0, 2 * np.pi, 721), np.linspace(-np.pi / 2, np.pi / 2, 361))
    middles = direction((ra[1:, 1:] + ra[1:, :-1]) / 2, (dec[1:, 1:] + dec[:-1, 1:]) / 2)
    image = values[healpix_pixel(middles, math.isqrt(len(values) // 12), "ring")]
    figure, (ax,) = panels(axes, height=3.3)
    mesh = ax.pcolormesh(*project(ra, dec), image, rasterized=True, zorder=0, **style)
    plot_globe(ax, findings)
    ax.set_title(title)
    bar = figure.colorbar(mesh, ax=ax, shrink=0.8, label=label)
    if isinstance(mesh.norm, LogNorm):
        steps = range(1, 10) if values.max() < 5 * values.min() else (1, 2, 3, 5)
        bar.ax.yaxis.set_major_locator(LogLocator(subs=tuple(steps)))
        bar.ax.yaxis.set_major_formatter(LogFormatter(minor_thresholds=(np.inf, np.inf)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
    legend(figure, [ax], axes is None)
    return figure
