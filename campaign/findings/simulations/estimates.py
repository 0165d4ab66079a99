"""How well a simulation's sources are recovered: estimates, sky areas and posteriors."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.digits import percent, plus_minus, rounded
from campaign.findings.folder import Findings
from campaign.findings.simulations import paper
from campaign.tables import Table, column, make_table, text_columns
from tasks.aggregate import distributions
from tasks.aggregate.calibration import DISAGREEMENT, STRONG
from tasks.plan import Scenario

_SKY_MEASURES = ["median_sky_error", "area_one_sigma", "area", "below_truth", "at_edge"]
_NEAR_IN_DEVIATIONS = 4
"""A source is near α = 0 if it lies within this many deviations of its estimates."""


class _Quantity(NamedTuple):
    name: str
    label: str
    scale: float
    """It converts the stored unit to the label's."""


def estimates_table(findings: Findings) -> Table:
    """Tabulate the mean and deviation of the statistic, and of each parameter that is fixed."""
    quantities = _quantities(findings)
    scenarios = [each for each in findings.finished() if each.source or each.data != "observed"]
    rows = []
    notes: list[str] = []
    published = paper.published(findings.plan)

    truths = [_shared_truth(findings, quantity) for quantity in quantities]
    if any(truths):
        rows.append(["(injected)", "", "", *truths])
    for scenario in scenarios:
        row = findings.row(scenario)
        snr = rounded(row.snr) if scenario.source else ""
        cells = [_estimate_cell(findings, scenario, quantity, notes) for quantity in quantities]
        rows.append([scenario.name, f"{int(row.finished):,}", snr, *cells])
        if theirs := published.get(scenario.name):
            rows.append(_paper_row(findings, theirs))
            if theirs is paper.PUBLISHED["weak"]:
                notes += _weak_case_notes(row)
            if theirs is paper.PUBLISHED["strong"]:
                notes.append(paper.OTHER_FREQUENCY)

    shows_recovered_snr = any(quantity.name == "recovered_snr" for quantity in quantities)
    if shows_recovered_snr and any(each.is_noise for each in scenarios):
        notes.append("Noise has a recovered SNR too: that of the waveform that fits it best.")
    if not any(each.is_noise for each in findings.plan.scenarios):
        notes.append("For detection probabilities, add a scenario with snr = 0.")
    notes += validity.simulation_validity(findings)
    header = [
        "scenario",
        "realizations",
        "median SNR",
        *(quantity.label for quantity in quantities),
    ]
    title = "Estimates: mean ± standard deviation"
    return make_table(title, text_columns(header, rows), notes, "Estimates")


def errors_table(findings: Findings) -> Table:
    """Tabulate the errors from the truth, where the source differs between realizations."""
    quantities = [quantity for quantity in _quantities(findings) if quantity.name != "statistic"]
    rows = []
    for scenario in findings.finished(with_source=True):
        if any(_is_drawn(scenario, quantity.name) for quantity in quantities):
            row = findings.row(scenario)
            rows.append([scenario.name, *(_error_cell(row, quantity) for quantity in quantities)])
    header = ["scenario", *(quantity.label for quantity in quantities)]
    title = "Estimate less truth, where sources are random: mean, root mean square"
    return make_table(title, text_columns(header, rows), section="Estimates")


def _quantities(findings: Findings) -> list[_Quantity]:
    """List the quantities worth a column that this campaign's statistic estimates."""
    parameters = ("ra", "dec", "f_gw", *findings.own_summarized)
    quantities = [
        _Quantity("statistic", findings.plan.statistic.symbol, 1.0),
        *(_Quantity(name, *findings.label_and_scale(name)) for name in parameters),
        _Quantity("recovered_snr", "recovered SNR", 1.0),
    ]
    return [
        quantity for quantity in quantities if quantity.name in findings.summary.parameter.values
    ]


def _is_drawn(scenario: Scenario, name: str) -> bool:
    """Whether this is a parameter of the source that the scenario does not fix."""
    fixed = scenario.source.fixed if scenario.source else {}
    return name.removeprefix(distributions.LOG10_PREFIX) not in (
        "statistic",
        "recovered_snr",
        *fixed,
    )


def _shared_truth(findings: Findings, quantity: _Quantity) -> str:
    """The true value, if all the campaign's sources have the same one; otherwise blank."""
    if quantity.name == "recovered_snr":
        return ""
    indices = [findings.index(each) for each in findings.finished(with_source=True)]
    truths = np.unique(
        findings.summary.truth.sel(parameter=quantity.name)[indices], equal_nan=False
    )
    if len(truths) != 1:
        return ""
    return rounded(truths[0] * quantity.scale, 4)


def _estimate_cell(
    findings: Findings, scenario: Scenario, quantity: _Quantity, notes: list[str]
) -> str:
    """Write linear moments, as the paper does, or circular ones for an α that straddles 0."""
    if _is_drawn(scenario, quantity.name):
        return ""
    estimate = findings.row(scenario).sel(parameter=quantity.name)
    if quantity.name == "ra" and _is_near_zero(estimate):
        notes.append("* Circular mean and deviation, since the source is near α = 0.")
        return plus_minus(estimate.circular_mean, estimate.circular_deviation) + "*"
    mean = estimate.estimate_mean * quantity.scale
    deviation = estimate.estimate_deviation * quantity.scale
    return plus_minus(mean, deviation)


def _is_near_zero(ra: xr.Dataset) -> bool:
    distance = min(ra.truth, 2 * np.pi - ra.truth)
    return bool(distance < min(_NEAR_IN_DEVIATIONS * ra.circular_deviation, np.pi / 2))


def _error_cell(row: xr.Dataset, quantity: _Quantity) -> str:
    errors = row.sel(parameter=quantity.name)
    bias = rounded(errors.bias * quantity.scale, 2)
    rms = rounded(errors.rms_error * quantity.scale)
    return f"{bias}, {rms}" if rms else ""


def _paper_row(findings: Findings, published: paper.Figures) -> list[str]:
    _, unit, _ = findings.frequency_unit
    frequency = published.angular_frequency
    if unit != "rad/yr":
        frequency += " rad/yr"
    cells = [published.statistic, published.ra, published.dec, frequency, published.recovered_snr]
    return ["  paper", str(paper.REALIZATIONS), "", *cells]


def _weak_case_notes(row: xr.Dataset) -> list[str]:
    ours = f"Rice({rounded(row.rice_nu)}, {rounded(row.rice_sigma)})"
    fit = (
        "For the weak source's Λ, the paper gives only a fitted Rice distribution, with its "
        f"centre and width. The same fit to ours is {ours}."
    )
    return [fit, paper.MISPRINT]


def sky_table(findings: Findings) -> Table:
    """Tabulate where the best fits fell. A scenario with none of these measures has no row."""
    published = paper.published(findings.plan)
    measures = findings.summary[_SKY_MEASURES].to_dataarray()
    is_measured = measures.notnull().any(["variable", "region"])
    sources = findings.finished(with_source=True)
    scenarios = [each for each in sources if is_measured[findings.index(each)]]
    found = findings.rows(scenarios)
    theirs = [published.get(each.name, paper.UNPUBLISHED) for each in scenarios]
    columns = [
        column("scenario", [each.name for each in scenarios]),
        column("median error (deg)", found.median_sky_error, rounded),
        column("“one sigma” (deg²)", found.area_one_sigma, rounded),
        column("paper", [each.area_one_sigma for each in theirs]),
        column("68% (deg²)", found.area.isel(region=0), rounded),
        column("90% (deg²)", found.area.isel(region=1), rounded),
        column("below truth", found.below_truth, percent),
        column("paper", [each.below_truth for each in theirs]),
        column("at strain edge", found.at_edge, percent),
    ]
    notes = []
    if np.isfinite(findings.summary.area_one_sigma).any():
        notes.append(
            "“One sigma” is the paper's measure: the product of the estimates' standard "
            "deviations in α and δ, times cos δ. It is far smaller than the regions that hold 68% "
            "or 90% of them."
        )
    if not findings.plan.statistic.pooled:
        notes.append(
            "Below truth: the share of searches that missed the highest peak, since they ended "
            "lower than the statistic at the injected source."
        )
    if "strong" in published:
        notes.append("Our swarm misses the strong source's peak less often than the paper's did.")
    return make_table("Sky areas and convergence", columns, notes, "Estimates")


def posteriors_table(findings: Findings) -> Table:
    """Tabulate the size and calibration of posteriors. It is empty if the statistic has none."""
    if "coverage_90" not in findings.summary:
        return make_table("Posteriors", [])
    scenarios = findings.finished()
    found = findings.rows(scenarios)
    rows = {each.name: findings.row(each) for each in scenarios}
    columns = [
        column("scenario", list(rows)),
        column("90% area (deg²)", found.median_area_90, rounded),
        column("in 50%", found.coverage_50, percent),
        column("in 90%", found.coverage_90, percent),
        column(f"same, SNR > {STRONG}", [_strong_coverage_cell(row) for row in rows.values()]),
        column("KS: sky / f / ζ", [_ks_cell(row) for row in rows.values()]),
        column("ln B scatter", found.statistic_scatter, partial(rounded, digits=2)),
    ]
    notes = [
        f"{name}: restarts disagree, with a scatter above {DISAGREEMENT:g} in ln B, in "
        f"{percent(row.disagreeing)} of realizations. Raise search.samples."
        for name, row in rows.items()
        if row.disagreeing > 0
    ]
    notes.append(
        "“In 50%” and “in 90%” are the shares of sources inside those sky regions. They should be "
        "50% and 90% if the sources are drawn from the prior. KS is the Kolmogorov–Smirnov "
        "probability that the posteriors of position, frequency and amplitude are calibrated."
    )
    return make_table("Posteriors", columns, notes, "Posteriors")


def _strong_coverage_cell(row: xr.Dataset) -> str:
    if not row.strong_sources:
        return ""
    return f"{percent(row.strong_coverage_90)} of {int(row.strong_sources)}"


def _ks_cell(row: xr.Dataset) -> str:
    probabilities = row.ks_probability.sel(quantity=["sky", "f_gw", "amplitude"])
    return " / ".join(rounded(each) for each in probabilities if np.isfinite(each))


def refinement_table(findings: Findings) -> Table:
    scenarios = [each for each in findings.finished(with_source=True) if findings.row(each).refined]
    found = findings.rows(scenarios)
    columns = [
        column("scenario", [each.name for each in scenarios]),
        column("realizations", found.refined, ".0f"),
        column("restarts", [each.most_restarts for each in scenarios]),
        column("median error before (deg)", found.sky_error_before, rounded),
        column("after (deg)", found.sky_error_after, rounded),
    ]
    notes = ["They were picked knowing the truth, so their extra restarts enter no other table."]
    return make_table("The worst realizations, searched again", columns, notes, "Convergence")
