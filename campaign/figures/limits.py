"""Upper limits against frequency."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from campaign.figures.style import (
    BLUE,
    GREY,
    ORANGE,
    Campaign,
    Panels,
    legend,
    line_style,
    panels,
    public_figure,
    set_frequency_axis,
)
from campaign.findings.digits import power_of_ten
from campaign.findings.folder import Findings
from tasks.errors import InputError
from tasks.inference.limits import effective_radius, excluded_space
from tasks.signals.source import binary_strain
from tasks.stages.strain_limits import merges

_LOG10_MASSES = (8.0, 8.5, 9.0, 9.5)
_FEW = 8
"""A curve with fewer points has markers."""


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
    style: dict[str, Any] = {"color": BLUE, "marker": "o" if len(f) < _FEW else "", "ms": 3}
    strain.errorbar(f, limits.strain_limit, errors, elinewidth=0.6, label="95% limit", **style)
    if findings.is_correlated("upper_limits"):
        plain = findings.group("upper_limits").strain_limit.where(~weak)
        strain.plot(f, plain, color=GREY, lw=0.8, ls="--", label="with an uncorrelated background")
    if weak.any():
        at_top: dict[str, Any] = {"transform": strain.get_xaxis_transform(), "color": ORANGE}
        strain.plot(f[weak], 0.97 * weak[weak], "x", label="the data give no limit", **at_top)
    style["marker"] = "o" if np.sum(~merging) < _FEW else ""
    distance.plot(f[~merging], limits.excluded_distance[~merging], **style)
    if "strain_limit_map" in limits:
        ends = np.quantile(limits.strain_limit_map.values, [0.05, 0.95], axis=1)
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
    if (merging | weak).all():
        distance.set_ylim(1, 1000)  # a logarithmic axis needs a range
    if weak.all():
        strain.set_ylim(1e-16, 1e-11)
    mass = power_of_ten(limits.chirp_mass_msun)
    strain.set(ylabel="strain h₀", yscale="log")
    distance.set(ylabel=f"excluded distance (Mpc)\nfor a chirp mass of {mass} M☉", yscale="log")
    for ax in (strain, distance):
        margin = 1.05 if len(f) < _FEW else 1
        set_frequency_axis(ax, f[0] / margin, f[-1] * margin, logarithmic=True)
    legend(figure, [strain, distance], axes is None)
    return figure


@public_figure
def number_density(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the radius of the excluded volume and the highest density of binaries, for four masses.

    It has two panels.

    Examples
    --------
    >>> figure = campaign.figures.number_density("runs/example")
    """
    findings = Findings.of(results)
    limits = findings.quoted("upper_limits")
    if "strain_limit_map_error" not in limits:
        raise InputError("these limits have no map with errors. Run `upper-limits` again.")
    f_gw = limits.f_gw.values
    strains = limits.strain_limit_map.values
    figure, (radius, density) = panels(axes, 2, height=2.6)
    for number, exponent in enumerate(_LOG10_MASSES):
        mass = 10**exponent
        distances = binary_strain(mass, 1.0, f_gw)[:, None] / strains
        distances[merges(mass, f_gw, findings.span)] = np.nan
        volume, highest = excluded_space(distances, limits.strain_limit_map_error.values / strains)
        style = line_style(number, len(_LOG10_MASSES))
        style["label"] = f"{power_of_ten(mass, 2)} M☉"
        radius.plot(f_gw * 1e9, effective_radius(volume), **style)
        density.plot(f_gw * 1e9, highest, **style)
    radius.set(ylabel="effective radius (Mpc)", yscale="log")
    density.set(ylabel="95% limit on the density (Mpc⁻³)", yscale="log")
    for ax in (radius, density):
        set_frequency_axis(ax, f_gw[0] * 1e9 / 1.05, f_gw[-1] * 1e9 * 1.05, logarithmic=True)
    legend(figure, [radius], axes is None, columns=4)
    return figure
