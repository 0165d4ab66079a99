"""The tables of estimated parameters: their spread, and their errors."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from campaign.findings import paper, validity
from campaign.findings.answer import Answer
from campaign.findings.digits import plus_minus, rounded
from campaign.findings.summary_tables.notes import Notes
from campaign.terminal import Table
from tasks.aggregate import logarithms
from tasks.plan import Scenario

_NEAR_IN_DEVIATIONS = 4
"""A source is near α = 0 if it lies within this many deviations of its estimates."""


class _Column(NamedTuple):
    name: str
    label: str
    scale: float
    """From the stored unit to the label's."""


def estimates_table(answer: Answer) -> Table:
    """Mean and deviation of the statistic, and of each parameter that a scenario holds fixed."""
    columns = _columns(answer)
    scenarios = [each for each in answer.finished() if each.injection or each.data != "observed"]
    rows = []
    notes = Notes()

    truths = [_shared_truth(answer, column) for column in columns]
    if any(truths):
        rows.append(["(injected)", "", "", *truths])
    for scenario in scenarios:
        row = answer.row(scenario)
        snr = rounded(row.snr) if scenario.injection else ""
        cells = [_estimate_cell(answer, scenario, column, notes) for column in columns]
        rows.append([scenario.name, f"{int(row.finished):,}", snr, *cells])
        if published := answer.published.get(scenario.name):
            rows.append(_paper_row(answer, published))
            if published is paper.PUBLISHED["weak"]:
                _note_weak_case(row, notes)
            if published is paper.PUBLISHED["strong"]:
                notes.add(paper.OTHER_FREQUENCY)

    shows_recovered_snr = any(column.name == "recovered_snr" for column in columns)
    if shows_recovered_snr and any(each.is_noise for each in scenarios):
        notes.add("Noise has a recovered SNR too: that of the waveform that fits it best.")
    if not any(each.is_noise for each in answer.plan.scenarios):
        notes.add("For detection probabilities, add a scenario with snr = 0.")
    for sentence in validity.of_simulation(answer):
        notes.add(sentence)
    header = ["scenario", "realizations", "median SNR", *(column.label for column in columns)]
    return Table("Estimates: mean ± standard deviation", header, rows, list(notes))


def errors_table(answer: Answer) -> Table:
    """Errors from the truth, for scenarios whose source differs between realizations."""
    columns = [column for column in _columns(answer) if column.name != "statistic"]
    rows = []
    for scenario in answer.finished(with_source=True):
        if any(_is_drawn(scenario, column.name) for column in columns):
            row = answer.row(scenario)
            rows.append([scenario.name, *(_error_cell(row, column) for column in columns)])
    header = ["scenario", *(column.label for column in columns)]
    return Table(
        "Estimate less truth, where sources are random: mean, root mean square", header, rows
    )


def _columns(answer: Answer) -> list[_Column]:
    """Of the quantities worth a column, those that this campaign's statistic estimates."""
    parameters = ("ra", "dec", "f_gw", *answer.own_summarized)
    columns = [
        _Column("statistic", answer.plan.statistic.symbol, 1.0),
        *(_Column(name, *answer.shown_as(name)) for name in parameters),
        _Column("recovered_snr", "recovered SNR", 1.0),
    ]
    return [column for column in columns if column.name in answer.summary.parameter.values]


def _is_drawn(scenario: Scenario, name: str) -> bool:
    """Whether this is a parameter of the source that the scenario does not fix."""
    fixed = scenario.injection.fixed if scenario.injection else {}
    return name.removeprefix(logarithms.PREFIX) not in ("statistic", "recovered_snr", *fixed)


def _shared_truth(answer: Answer, column: _Column) -> str:
    """The true value, if all the campaign's sources have the same one; otherwise blank."""
    if column.name == "recovered_snr":
        return ""
    indices = [answer.index(each) for each in answer.finished(with_source=True)]
    truths = np.unique(answer.summary.truth.sel(parameter=column.name)[indices], equal_nan=False)
    if len(truths) != 1:
        return ""
    return rounded(truths[0] * column.scale, 4)


def _estimate_cell(answer: Answer, scenario: Scenario, column: _Column, notes: Notes) -> str:
    """Linear moments, as in the paper; circular ones for an α whose estimates straddle 0."""
    if _is_drawn(scenario, column.name):
        return ""
    estimate = answer.row(scenario).sel(parameter=column.name)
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


def _paper_row(answer: Answer, published: paper.Figures) -> list[str]:
    _, unit, _ = answer.frequency_unit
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
