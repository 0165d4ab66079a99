"""The tables of estimated parameters: their spread, and their errors."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from campaign.findings import validity
from campaign.findings.digits import percent, plus_minus, rounded
from campaign.findings.folder import Findings
from campaign.findings.simulations import paper
from campaign.findings.simulations.detection import Notes
from campaign.terminal import Table
from tasks.aggregate import logarithms
from tasks.aggregate.topics.calibration import DISAGREEMENT, STRONG
from tasks.plan import Scenario

_NEAR_IN_DEVIATIONS = 4
"""A source is near α = 0 if it lies within this many deviations of its estimates."""


class _Column(NamedTuple):
    name: str
    label: str
    scale: float
    """From the stored unit to the label's."""


def estimates_table(findings: Findings) -> Table:
    """Mean and deviation of the statistic, and of each parameter that a scenario holds fixed."""
    columns = _columns(findings)
    scenarios = [each for each in findings.finished() if each.source or each.data != "observed"]
    rows = []
    notes = Notes()

    truths = [_shared_truth(findings, column) for column in columns]
    if any(truths):
        rows.append(["(injected)", "", "", *truths])
    for scenario in scenarios:
        row = findings.row(scenario)
        snr = rounded(row.snr) if scenario.source else ""
        cells = [_estimate_cell(findings, scenario, column, notes) for column in columns]
        rows.append([scenario.name, f"{int(row.finished):,}", snr, *cells])
        if published := findings.published.get(scenario.name):
            rows.append(_paper_row(findings, published))
            if published is paper.PUBLISHED["weak"]:
                _note_weak_case(row, notes)
            if published is paper.PUBLISHED["strong"]:
                notes.add(paper.OTHER_FREQUENCY)

    shows_recovered_snr = any(column.name == "recovered_snr" for column in columns)
    if shows_recovered_snr and any(each.is_noise for each in scenarios):
        notes.add("Noise has a recovered SNR too: that of the waveform that fits it best.")
    if not any(each.is_noise for each in findings.plan.scenarios):
        notes.add("For detection probabilities, add a scenario with snr = 0.")
    for sentence in validity.of_simulation(findings):
        notes.add(sentence)
    header = ["scenario", "realizations", "median SNR", *(column.label for column in columns)]
    return Table("Estimates: mean ± standard deviation", header, rows, list(notes))


def errors_table(findings: Findings) -> Table:
    """Errors from the truth, for scenarios whose source differs between realizations."""
    columns = [column for column in _columns(findings) if column.name != "statistic"]
    rows = []
    for scenario in findings.finished(with_source=True):
        if any(_is_drawn(scenario, column.name) for column in columns):
            row = findings.row(scenario)
            rows.append([scenario.name, *(_error_cell(row, column) for column in columns)])
    header = ["scenario", *(column.label for column in columns)]
    return Table(
        "Estimate less truth, where sources are random: mean, root mean square", header, rows
    )


def _columns(findings: Findings) -> list[_Column]:
    """Of the quantities worth a column, those that this campaign's statistic estimates."""
    parameters = ("ra", "dec", "f_gw", *findings.own_summarized)
    columns = [
        _Column("statistic", findings.plan.statistic.symbol, 1.0),
        *(_Column(name, *findings.shown_as(name)) for name in parameters),
        _Column("recovered_snr", "recovered SNR", 1.0),
    ]
    return [column for column in columns if column.name in findings.summary.parameter.values]


def _is_drawn(scenario: Scenario, name: str) -> bool:
    """Whether this is a parameter of the source that the scenario does not fix."""
    fixed = scenario.source.fixed if scenario.source else {}
    return name.removeprefix(logarithms.PREFIX) not in ("statistic", "recovered_snr", *fixed)


def _shared_truth(findings: Findings, column: _Column) -> str:
    """The true value, if all the campaign's sources have the same one; otherwise blank."""
    if column.name == "recovered_snr":
        return ""
    indices = [findings.index(each) for each in findings.finished(with_source=True)]
    truths = np.unique(findings.summary.truth.sel(parameter=column.name)[indices], equal_nan=False)
    if len(truths) != 1:
        return ""
    return rounded(truths[0] * column.scale, 4)


def _estimate_cell(findings: Findings, scenario: Scenario, column: _Column, notes: Notes) -> str:
    """Linear moments, as in the paper; circular ones for an α whose estimates straddle 0."""
    if _is_drawn(scenario, column.name):
        return ""
    estimate = findings.row(scenario).sel(parameter=column.name)
    if column.name == "ra" and _is_near_zero(estimate):
        notes.add("* Circular mean and deviation, since the source is near α = 0.")
        return plus_minus(estimate.circular_mean, estimate.circular_deviation) + "*"
    mean = estimate.estimate_mean * column.scale
    deviation = estimate.estimate_deviation * column.scale
    return plus_minus(mean, deviation)


def _is_near_zero(ra: xr.Dataset) -> bool:
    distance = min(ra.truth, 2 * np.pi - ra.truth)
    return bool(distance < min(_NEAR_IN_DEVIATIONS * ra.circular_deviation, np.pi / 2))


def _error_cell(row: xr.Dataset, column: _Column) -> str:
    errors = row.sel(parameter=column.name)
    bias = rounded(errors.bias * column.scale, 2)
    rms = rounded(errors.rms_error * column.scale)
    return f"{bias}, {rms}" if rms else ""


def _paper_row(findings: Findings, published: paper.Figures) -> list[str]:
    _, unit, _ = findings.frequency_unit
    frequency = published.angular_frequency
    if unit != "rad/yr":
        frequency += " rad/yr"
    cells = [published.statistic, published.ra, published.dec, frequency, published.recovered_snr]
    return ["  paper", str(paper.REALIZATIONS), "", *cells]


def _note_weak_case(row: xr.Dataset, notes: Notes) -> None:
    ours = f"Rice({rounded(row.rice_nu)}, {rounded(row.rice_sigma)})"
    notes.add(
        "For the weak source's Λ, the paper gives only a fitted Rice distribution, with its "
        f"centre and width. The same fit to ours is {ours}."
    )
    notes.add(paper.MISPRINT)


def sky_table(findings: Findings) -> Table:
    header = [
        "scenario",
        "median error (deg)",
        "“one sigma” (deg²)",
        "paper",
        "68% (deg²)",
        "90% (deg²)",
        "below truth",
        "paper",
        "at strain edge",
    ]
    rows = []
    for scenario in findings.finished(with_source=True):
        row = findings.row(scenario)
        published = findings.published.get(scenario.name, paper.UNPUBLISHED)
        cells = [
            rounded(row.median_sky_error),
            rounded(row.area_one_sigma),
            published.area_one_sigma,
            *map(rounded, row.area),
            percent(row.below_truth),
            published.below_truth,
            percent(row.at_edge),
        ]
        if any(cells):
            rows.append([scenario.name, *cells])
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
    if "strong" in findings.published:
        notes.append("Our swarm misses the strong source's peak less often than the paper's did.")
    return Table("Sky areas and convergence", header, rows, notes)


def posteriors_table(findings: Findings) -> Table:
    """The size and the calibration of posteriors. It has no rows if the statistic gives none."""
    header = [
        "scenario",
        "90% area (deg²)",
        "in 50%",
        "in 90%",
        f"same, SNR > {STRONG}",
        "KS: sky / f / ζ",
        "ln B scatter",
    ]
    scenarios = findings.finished() if "coverage_90" in findings.summary else []
    rows = []
    notes = []
    for scenario in scenarios:
        row = findings.row(scenario)
        rows.append([scenario.name, *_posterior_cells(row)])
        if row.disagreeing > 0:
            notes.append(
                f"{scenario.name}: restarts disagree, with a scatter above {DISAGREEMENT:g} in ln "
                f"B, in {percent(row.disagreeing)} of realizations. Raise search.samples."
            )
    notes.append(
        "“In 50%” and “in 90%” are the shares of sources inside those sky regions. They should be "
        "50% and 90% if the sources are drawn from the prior. KS is the Kolmogorov–Smirnov "
        "probability that the posteriors of position, frequency and amplitude are calibrated."
    )
    return Table("Posteriors", header, rows, notes)


def _posterior_cells(row: xr.Dataset) -> list[str]:
    strong_coverage = ""
    if row.strong_sources:
        strong_coverage = f"{percent(row.strong_coverage_90)} of {int(row.strong_sources)}"
    ks_probabilities = row.ks_probability.sel(quantity=["sky", "f_gw", "amplitude"])
    return [
        rounded(row.median_area_90),
        percent(row.coverage_50),
        percent(row.coverage_90),
        strong_coverage,
        " / ".join(rounded(each) for each in ks_probabilities if np.isfinite(each)),
        rounded(row.statistic_scatter, 2),
    ]


def refinement_table(findings: Findings) -> Table:
    header = ["scenario", "realizations", "restarts", "median error before (deg)", "after (deg)"]
    rows = []
    for scenario in findings.finished(with_source=True):
        row = findings.row(scenario)
        if row.refined:
            counts = [str(int(row.refined)), str(scenario.most_restarts)]
            errors = [rounded(row.sky_error_before), rounded(row.sky_error_after)]
            rows.append([scenario.name, *counts, *errors])
    notes = ["They were picked knowing the truth, so their extra restarts enter no other table."]
    return Table("The worst realizations, searched again", header, rows, notes)
