"""The tables of how well sources are located: by best fits, by posteriors and after `refine`."""

import numpy as np
import xarray as xr

from campaign.findings import paper
from campaign.findings.answer import Answer
from campaign.findings.digits import percent, rounded
from campaign.terminal import Table
from tasks.aggregate.topics.calibration import DISAGREEMENT, STRONG


def sky_table(answer: Answer) -> Table:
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
    for scenario in answer.finished(with_source=True):
        row = answer.row(scenario)
        published = answer.published.get(scenario.name, paper.UNPUBLISHED)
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
    if np.isfinite(answer.summary.area_one_sigma).any():
        notes.append(
            "“One sigma” is the paper's measure: the product of the estimates' standard "
            "deviations in α and δ, times cos δ. It is far smaller than the regions that hold 68% "
            "or 90% of them."
        )
    if not answer.plan.statistic.pooled:
        notes.append(
            "Below truth: the share of searches that missed the highest peak, since they ended "
            "lower than the statistic at the injected source."
        )
    if "strong" in answer.published:
        notes.append("Our swarm misses the strong source's peak less often than the paper's did.")
    return Table("Sky areas and convergence", header, rows, notes)


def posteriors_table(answer: Answer) -> Table:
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
    scenarios = answer.finished() if "coverage_90" in answer.summary else []
    rows = []
    notes = []
    for scenario in scenarios:
        row = answer.row(scenario)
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


def refinement_table(answer: Answer) -> Table:
    header = ["scenario", "realizations", "restarts", "median error before (deg)", "after (deg)"]
    rows = []
    for scenario in answer.finished(with_source=True):
        row = answer.row(scenario)
        if row.refined:
            counts = [str(int(row.refined)), str(scenario.most_restarts)]
            errors = [rounded(row.sky_error_before), rounded(row.sky_error_after)]
            rows.append([scenario.name, *counts, *errors])
    notes = ["They were picked knowing the truth, so their extra restarts enter no other table."]
    return Table("The worst realizations, searched again", header, rows, notes)
