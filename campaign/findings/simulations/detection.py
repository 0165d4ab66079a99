"""How often a simulation's sources are detected, and the weakest strain that is."""

import math

import numpy as np
import xarray as xr

from campaign.findings.digits import power_of_ten, rounded
from campaign.findings.folder import Findings
from campaign.findings.simulations import paper
from campaign.tables import Table, column, make_table, text_columns
from tasks.aggregate.detection import CONFIDENCE, has_lower_limit, strain_sweeps

_MOST_SCENARIOS = 4
_FALSE_ALARMS = (1e-3, 1e-2, 1e-1)
_RAREST_FALSE_ALARM = 1e-4
"""It gets a column only if some scenario has enough noise realizations for it."""
_FALSE_ALARMS_FOR_A_LIMIT = 3.7
"""−ln 0.025: the noise sample must expect this many false alarms for `has_lower_limit` to hold."""


def run_sentence(findings: Findings) -> str:
    realizations = int(findings.summary.finished.sum())
    count = len(findings.plan.scenarios)
    return (
        f"The statistic {findings.plan.statistic_name} searched {realizations:,} simulated data "
        f"sets of {len(findings.plan.pulsars)} pulsars, "
        f"in {count} scenario{'s' if count > 1 else ''}."
    )


def detection_sentence(findings: Findings) -> str:
    weakest = findings.summary.sensitivity.sel(false_alarm=0.01)
    if np.isfinite(weakest).any():
        return (
            "At a false-alarm probability of 0.01, and where the array is most sensitive, it "
            f"detects 95% of the sources with a strain of {power_of_ten(weakest.min(), 2)}."
        )
    shares = {
        each.name: float(findings.row(each).detection_probability.sel(false_alarm=0.01))
        for each in findings.finished(with_source=True)
    }
    if not shares:
        return "None of them holds a source, so they show what noise alone gives."
    shares = {name: share for name, share in shares.items() if np.isfinite(share)}
    if not shares:
        return "They give no detection probability, which needs 100 or more of noise alone."
    found = ", ".join(f"{share:.0%} in “{name}”" for name, share in shares.items())
    if len(shares) > _MOST_SCENARIOS:
        found = f"{min(shares.values()):.0%} to {max(shares.values()):.0%}, by scenario"
    return f"At a false-alarm probability of 0.01, the share of sources that it detects is {found}."


def detection_table(findings: Findings) -> Table:
    false_alarms = list(_FALSE_ALARMS)
    if findings.summary.supported.sel(false_alarm=_RAREST_FALSE_ALARM).any():
        false_alarms.insert(0, _RAREST_FALSE_ALARM)
    sources = findings.finished(with_source=True)
    scenarios = [each for each in sources if findings.row(each).noise_realizations]
    cells = []
    notes: list[str] = []
    for scenario in scenarios:
        row = findings.row(scenario)
        cells.append([_probability_cell(row.sel(false_alarm=each), notes) for each in false_alarms])
        if row.detection_restarts != scenario.restarts:
            notes.append(
                "To be fair, sources and noise are each judged by their first "
                f"{int(row.detection_restarts)} restart(s)."
            )
    published = paper.published(findings.plan)
    like_paper = ". The paper quotes that, for its 1000" if published else ""
    notes.append(
        f"Above all noise: the share of sources that beat every noise realization{like_paper}."
    )

    found = findings.rows(scenarios)
    theirs = [published.get(each.name, paper.UNPUBLISHED) for each in scenarios]
    columns = [
        column("scenario", [each.name for each in scenarios]),
        *text_columns([f"{each:g}" for each in false_alarms], cells),
        column("above all noise", found.detection_at_loudest_noise, ".3f"),
        column("paper: above its noise", [each.detected for each in theirs]),
    ]
    title = (
        f"Detection probability at each false-alarm probability, with {CONFIDENCE:.0%} intervals"
    )
    noise_counts = found.noise_realizations.values.astype(int)
    if len(set(noise_counts)) == 1:
        title += f" ({noise_counts[0]:,} noise realizations)"
    else:  # scenarios with different backgrounds have different nulls
        columns.insert(1, column("noise realizations", noise_counts, ",d"))
    return make_table(title, columns, notes, "Detection")


def _probability_cell(cell: xr.Dataset, notes: list[str]) -> str:
    """Write the summary at one scenario and one false alarm, and add any note that it needs."""
    if not cell.supported:
        notes.append(
            "too few: a threshold for the false-alarm probability p needs at least 1/p noise "
            "realizations."
        )
        return "too few"
    probability = f"{float(cell.detection_probability):.3f}"
    if has_lower_limit(cell.noise_realizations, cell.false_alarm):
        return f"{probability} ({float(cell.detection_low):.3f}–{float(cell.detection_high):.3f})"
    false_alarm = float(cell.false_alarm)
    needed = math.ceil(_FALSE_ALARMS_FOR_A_LIMIT / false_alarm - 1e-6)  # less any rounding error
    notes.append(
        f"† No interval is given. So few noise realizations hardly fix the threshold for a false "
        f"alarm of {false_alarm:g}: it may lie above them all. An interval needs {needed:,}."
    )
    return f"{probability}†"


def sensitivity_table(findings: Findings) -> Table:
    """Make a table with a row for each sweep over strain."""
    sweeps = list(strain_sweeps(findings.plan))
    summary = findings.summary.sel(false_alarm=findings.false_alarm)
    found = summary.isel(scenario=[members[0] for members in sweeps])
    columns = [
        column("sweep", [findings.sweep_name(members[0]) for members in sweeps]),
        column("strain", [_sensitivity_cell(summary.isel(scenario=each)) for each in sweeps]),
        column("lower bound", found.sensitivity_low, _bound_text),
        column("upper bound", found.sensitivity_high, _bound_text),
    ]
    notes = [
        "It lies between the two bounds, at 95% confidence. They are strains of the sweep, so add "
        "strains to narrow them."
    ]
    if not np.isfinite([found.sensitivity_low, found.sensitivity_high]).all():
        notes.append(
            "? The sweep gives no such bound. A lower one needs a strain that is often missed. An "
            "upper one needs a strain that is always detected, "
            f"with about 100 realizations of it and {5 / findings.false_alarm:,.0f} of noise."
        )
    title = f"Strain detected 95% of the time at a false alarm of {findings.false_alarm:g}"
    return make_table(title, columns, notes, "Detection")


def _bound_text(strain: float) -> str:
    return rounded(strain, 2) or "?"


def _sensitivity_cell(sweep: xr.Dataset) -> str:
    """Write the sweep's sensitivity, which each of its scenarios holds, or why it has none."""
    if not sweep.supported[0]:
        return "too few"
    is_always_detected = (sweep.statistic_5 > sweep.threshold).all()
    side = f"add {'weaker' if is_always_detected else 'stronger'} strains"
    return rounded(sweep.sensitivity[0], 2) or f"outside the sweep: {side}"
