"""The notes under a table."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from campaign.findings.digits import power_of_ten, rounded
from campaign.findings.folder import Findings
from campaign.findings.simulations import paper
from campaign.terminal import Table
from tasks.aggregate.detection import CONFIDENCE, has_lower_limit
from tasks.aggregate.sensitivity import strain_sweeps

_MOST_SCENARIOS = 4
_FALSE_ALARMS = (1e-3, 1e-2, 1e-1)
_RAREST_FALSE_ALARM = 1e-4
"""It gets a column only if some scenario has enough noise realizations for it."""
_FALSE_ALARMS_FOR_A_LIMIT = 3.7
"""−ln 0.025: the noise sample must expect this many false alarms for `has_lower_limit` to hold."""


def what_was_run(findings: Findings) -> str:
    realizations = int(findings.summary.finished.sum())
    count = len(findings.plan.scenarios)
    return (
        f"The statistic {findings.plan.statistic_name} searched {realizations:,} simulated data "
        f"sets of {len(findings.plan.pulsars)} pulsars, "
        f"in {count} scenario{'s' if count > 1 else ''}."
    )


def what_was_detected(findings: Findings) -> str:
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


class Notes:
    """Keeps each note once, in the order of first mention, however many cells call for it."""

    def __init__(self) -> None:
        self._texts: list[str] = []

    def add(self, text: str) -> None:
        if text not in self._texts:
            self._texts.append(text)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)


def detection_table(findings: Findings) -> Table:
    false_alarms = list(_FALSE_ALARMS)
    if findings.summary.supported.sel(false_alarm=_RAREST_FALSE_ALARM).any():
        false_alarms.insert(0, _RAREST_FALSE_ALARM)
    rows = []
    notes = Notes()
    noise_counts = []
    for scenario in findings.finished(with_source=True):
        row = findings.row(scenario)
        if not row.noise_realizations:
            continue
        noise_counts.append(f"{int(row.noise_realizations):,}")
        cells = [_probability_cell(row.sel(false_alarm=each), notes) for each in false_alarms]
        above_all_noise = f"{float(row.detection_at_loudest_noise):.3f}"
        published = findings.published.get(scenario.name, paper.UNPUBLISHED)
        rows.append([scenario.name, *cells, above_all_noise, published.detected])
        if row.detection_restarts != scenario.restarts:
            notes.add(
                "To be fair, sources and noise are each judged by their first "
                f"{int(row.detection_restarts)} restart(s)."
            )

    like_paper = ". The paper quotes that, for its 1000" if findings.published else ""
    notes.add(
        f"Above all noise: the share of sources that beat every noise realization{like_paper}."
    )
    title = (
        f"Detection probability at each false-alarm probability, with {CONFIDENCE:.0%} intervals"
    )
    header = [
        "scenario",
        *(f"{each:g}" for each in false_alarms),
        "above all noise",
        "paper: above its noise",
    ]
    if len(set(noise_counts)) == 1:
        title += f" ({noise_counts[0]} noise realizations)"
    else:  # scenarios with different backgrounds have different nulls
        header.insert(1, "noise realizations")
        for cells, count in zip(rows, noise_counts, strict=True):
            cells.insert(1, count)
    return Table(title, header, rows, list(notes))


def _probability_cell(cell: xr.Dataset, notes: Notes) -> str:
    """`cell` is the summary at one scenario and one false alarm."""
    if not cell.supported:
        notes.add(
            "too few: a threshold for the false-alarm probability p needs at least 1/p noise "
            "realizations."
        )
        return "too few"
    probability = f"{float(cell.detection_probability):.3f}"
    if has_lower_limit(cell.noise_realizations, cell.false_alarm):
        return f"{probability} ({float(cell.detection_low):.3f}–{float(cell.detection_high):.3f})"
    false_alarm = float(cell.false_alarm)
    needed = math.ceil(_FALSE_ALARMS_FOR_A_LIMIT / false_alarm - 1e-6)  # less any rounding error
    notes.add(
        f"† No interval is given. So few noise realizations hardly fix the threshold for a false "
        f"alarm of {false_alarm:g}: it may lie above them all. An interval needs {needed:,}."
    )
    return f"{probability}†"


def sensitivity_table(findings: Findings) -> Table:
    """A row for each sweep over strain."""
    rows = []
    for members in strain_sweeps(findings.plan):
        sweep = findings.summary.isel(scenario=members).sel(false_alarm=findings.false_alarm)
        row = sweep.isel(scenario=0)
        low = rounded(row.sensitivity_low, 2) or "?"
        high = rounded(row.sensitivity_high, 2) or "?"
        rows.append([findings.sweep_name(members[0]), _sensitivity_cell(sweep), low, high])
    notes = [
        "It lies between the two bounds, at 95% confidence. They are strains of the sweep, so add "
        "strains to narrow them."
    ]
    if any("?" in cells for cells in rows):
        notes.append(
            "? The sweep gives no such bound. A lower one needs a strain that is often missed. An "
            "upper one needs a strain that is always detected, "
            f"with about 100 realizations of it and {5 / findings.false_alarm:,.0f} of noise."
        )
    title = f"Strain detected 95% of the time at a false alarm of {findings.false_alarm:g}"
    return Table(title, ["sweep", "strain", "lower bound", "upper bound"], rows, notes)


def _sensitivity_cell(sweep: xr.Dataset) -> str:
    """Every scenario of the sweep holds its result."""
    if not sweep.supported[0]:
        return "too few"
    is_always_detected = (sweep.statistic_5 > sweep.threshold).all()
    side = f"add {'weaker' if is_always_detected else 'stronger'} strains"
    return rounded(sweep.sensitivity[0], 2) or f"outside the sweep: {side}"
