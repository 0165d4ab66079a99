"""Bayes factors: against frequency, for each pulsar, for each target, and against their nulls."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from campaign.figures.style import (
    BLUE,
    GREY,
    INK,
    RED,
    Campaign,
    Panels,
    legend,
    panels,
    public_figure,
    rows_height,
    rule_rows,
    set_frequency_axis,
)
from campaign.findings.data.targets import loudest
from campaign.findings.digits import NO_LIMIT
from campaign.findings.folder import Findings
from tasks.errors import InputError

MOST_TARGETS = 30
_BACKGROUNDS = {
    "": (BLUE, "against an uncorrelated background"),
    "_hd": (RED, "against Hellings–Downs"),
}
_LINEAR_UP_TO = 10.0
"""Beyond this, an axis of ln B is logarithmic, so that a loud source does not flatten the rest."""


@public_figure
def bayes_factors(results: Campaign, source: int = 1, *, axes: Panels = None) -> Figure:
    """Draw ln B of a source in each bin of frequency. It needs `analyze` or `skymap`.

    Examples
    --------
    >>> figure = campaign.figures.bayes_factors("runs/example")
    """
    found = _require_group(
        Findings.of(results).source(source), "posterior", "log_bayes_factor_spectrum", "analyze"
    )
    edges = np.append(found.f_gw_low, found.f_gw_high[-1]) * 1e9
    figure, (ax,) = panels(axes, height=2.7)
    ax.axhline(0, color=INK, lw=0.6)
    for end, colour, label in _backgrounds(found, "log_bayes_factor_spectrum"):
        values = found[f"log_bayes_factor_spectrum{end}"].values
        errors = found[f"log_bayes_factor_spectrum{end}_error"].values
        ax.stairs(values, edges, baseline=None, color=colour, lw=1.2, label=label)
        ax.stairs(
            values + errors, edges, baseline=values - errors, fill=True, color=colour, alpha=0.2
        )
    ax.axvline(float(found.candidate_f_gw) * 1e9, color=GREY, ls="--", label="best candidate")
    set_frequency_axis(ax, edges[0], edges[-1], logarithmic=True)
    ax.set_ylabel("ln B")
    ax.use_sticky_edges = False
    _compress(ax, "y", found.log_bayes_factor_spectrum)
    legend(figure, [ax], axes is None)
    return figure


@public_figure
def dropout(results: Campaign, source: int = 1, *, axes: Panels = None) -> Figure:
    """Draw what each pulsar adds to the best candidate's ln B, from the most to the least.

    Examples
    --------
    >>> figure = campaign.figures.dropout("runs/example")
    """
    found = _require_group(
        Findings.of(results).source(source), "posterior", "log_dropout", "analyze"
    )
    ordered = found.log_dropout.sortby(-found.log_dropout)
    names = ordered.pulsar.values.tolist()
    figure, (ax,) = panels(axes, height=rows_height(len(names), 0.7))
    ax.barh(np.arange(len(names)), ordered, color=np.where(ordered > 0, BLUE, RED))
    ax.axvline(0, color=INK, lw=0.6)
    at = f"{float(found.candidate_f_gw) * 1e9:.1f} nHz"
    ax.set_xlabel(f"ln of the dropout factor, at {at}")
    rule_rows([ax], names)
    return figure


@public_figure
def coherence(results: Campaign, source: int = 1, *, axes: Panels = None) -> Figure:
    """Draw the best candidate's ln B, beside those of incoherent signals and of common errors.

    Examples
    --------
    >>> figure = campaign.figures.coherence("runs/example")
    """
    findings = Findings.of(results).source(source)
    found = _require_group(findings, "posterior", "log_dropout", "analyze")
    if "shifted_log_bayes_factor" in found:  # a store of format 2 has this test instead
        null, own = found.shifted_log_bayes_factor, found.unshifted_log_bayes_factor
        return _draw_null_test(null, "with random phase shifts", own, "the best candidate", axes)
    found = _require_group(findings, "posterior", "log_bayes_factor_coherence", "analyze")
    best = float(found.candidate_log_bayes_factor)
    common = found.candidate_rival_log_bayes_factor.sel(rival=["monopole", "dipole"]).values
    values = [best, best - float(found.log_bayes_factor_coherence), *common]
    names = ["a source", "incoherent signals", "a monopole (clock)", "a dipole (ephemeris)"]
    figure, (ax,) = panels(axes, height=1.5)
    ax.barh(np.arange(len(names)), values, color=[BLUE, GREY, GREY, GREY])
    ax.axvline(0, color=INK, lw=0.6)
    at = f"{float(found.candidate_f_gw) * 1e9:.1f} nHz"
    ax.set_xlabel(f"ln B against an uncorrelated background, at {at}")
    rule_rows([ax], names)
    return figure


@public_figure
def random_positions(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the loudest target's ln B, beside its values at random positions.

    Examples
    --------
    >>> figure = campaign.figures.random_positions("runs/example")
    """
    found = _require_group(results, "targets", "random_log_bayes_factor", "target")
    null, own = found.random_log_bayes_factor, found.own_log_bayes_factor
    label = f"random positions, at {loudest(found).f_gw * 1e9:.1f} nHz"
    return _draw_null_test(null, label, own, "the loudest target", axes)


@public_figure
def targets(results: Campaign, *, axes: Panels = None) -> Figure:
    """Draw the Bayes factors and the limits on strain of the loudest 30 targets, in two panels.

    Examples
    --------
    >>> figure = campaign.figures.targets("runs/example")
    """
    findings = Findings.of(results)
    found = _require_group(findings, "targets", "rank", "target").sortby("rank")
    found = found.isel(target=slice(MOST_TARGETS))
    rows = np.arange(found.sizes["target"])
    figure, (factors, limits) = panels(axes, 2, height=0.8 + 0.15 * len(rows))
    factors.axvline(0, color=INK, lw=0.6)
    for (end, colour, label), marker in zip(
        _backgrounds(found, "log_bayes_factor"), "os", strict=False
    ):
        values = found[f"log_bayes_factor{end}"]
        errors = found[f"log_bayes_factor{end}_error"]
        style: dict[str, Any] = {"color": colour, "ms": 3.5, "elinewidth": 0.6, "label": label}
        factors.errorbar(values, rows + (0.15 if end else -0.15), None, errors, marker, **style)
    strain = findings.quoted("targets").strain_limit.sel(target=found.target).values
    limits.plot(strain, rows, "<", color=INK, ms=4)
    for row in rows[np.isnan(strain)]:
        place = limits.get_yaxis_transform()
        limits.text(0.98, row, NO_LIMIT, transform=place, ha="right", va="center", size=6.5)
    factors.set_xlabel("ln B")
    _compress(factors, "x", found.log_bayes_factor)
    limits.set_xlabel("95% limit on strain h₀")
    if np.isnan(strain).all():
        limits.set_xticks([])
    else:
        decades = np.log10([np.nanmin(strain), np.nanmax(strain)])
        ends = 10 ** np.floor(decades[0] - 0.02), 10 ** np.ceil(decades[1] + 0.02)
        limits.set(xlim=ends, xscale="log")
    limits.tick_params(axis="x", which="minor", labelbottom=False)
    rule_rows([factors, limits], found.target.values.tolist())
    legend(figure, [factors], axes is None)
    return figure


def _require_group(results: Campaign, group: str, variable: str, command: str) -> xr.Dataset:
    """Return a group of results. If it lacks `variable`, ask for the `command` that makes it."""
    findings = Findings.of(results)
    if f"{group}/{variable}" not in findings.store.nodes:
        raise InputError(f"this figure needs `{command}` to have finished in that folder.")
    return findings.group(group)


def _backgrounds(found: xr.Dataset, stem: str) -> list[tuple[str, str, str]]:
    """Return the ending of each Bayes factor's name, its colour and its label."""
    if f"{stem}_hd" not in found:
        return [("", BLUE, "against noise alone")]
    return [(end, *style) for end, style in _BACKGROUNDS.items()]


def _compress(ax: Axes, axis: str, values: xr.DataArray) -> None:
    """Make the axis "x" or "y" logarithmic above `_LINEAR_UP_TO`, if the values call for that."""
    if (highest := float(values.max())) < 2 * _LINEAR_UP_TO:
        return
    getattr(ax, f"set_{axis}scale")("symlog", linthresh=_LINEAR_UP_TO, linscale=1)
    ticks = [0, *(step * 10**power for power in range(8) for step in (2, 5, 10))]
    ticks = [each for each in ticks if each < 1.5 * highest]
    getattr(ax, f"set_{axis}ticks")(ticks, map(str, ticks))
    getattr(ax, f"set_{axis}lim")(min(float(values.min()), 0) - 1, 1.5 * highest)


def _draw_null_test(
    null: xr.DataArray, null_label: str, own: xr.DataArray, own_label: str, axes: Panels
) -> Figure:
    """Draw a histogram of the `null` values of ln B, and a line at the source's `own`."""
    figure, (ax,) = panels(axes, height=2.2)
    ends = min(null.min(), own).item(), max(null.max(), own).item()
    ax.stairs(*np.histogram(null, 40, ends), fill=True, color=GREY, label=null_label)
    ax.axvline(float(own), color=RED, lw=1.6, label=own_label)
    ax.set(xlabel="ln B", ylabel="number")
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    legend(figure, [ax], axes is None)
    return figure
