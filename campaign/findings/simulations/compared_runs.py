"""Simulations of the same realizations side by side, with their paired differences."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from campaign.findings.digits import percent, rounded
from campaign.findings.folder import Findings
from campaign.messages import duration
from campaign.running import extend
from campaign.tables import Table, column, make_table
from tasks.aggregate import paired
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.detection import threshold_rank
from tasks.arrays import Booleans, Floats
from tasks.errors import InputError
from tasks.plan import Scenario

FEWEST_BEYOND = 5
"""A bootstrap needs this many noise values beyond the threshold to see the threshold's error."""
_FROM_SUMMARY = (
    "detection_probability",
    "detection_low",
    "detection_high",
    "noise_realizations",
    "below_truth",
    "median_seconds",
    "restarts",
    "bias",
    "area",
)
_BIAS_SCALES = {"ra": 1, "dec": 1, "f_gw": 1e9}
"""The parameters whose bias is compared, and the factors that give the table's rad and nHz."""


class NothingShared(InputError):
    """The runs have finished no realization of a source in common."""


def paired_runs(runs: list[Findings], labels: list[str], false_alarm: float) -> xr.Dataset:
    """Compare the runs on (run, scenario), over the realizations that all have finished."""
    first, *others = runs
    for other in others:
        extend.refuse_other_data(first.store, other.store)
    shared = _shared_scenarios(runs)
    names = [each.name for each in shared if each.source]
    if not names:
        raise NothingShared(
            "these runs share no finished scenario with a source, so there is nothing to compare."
        )
    rows = [_paired_values(runs, name, shared, false_alarm) for name in names]
    found = xr.Dataset(
        {key: (("scenario", "run"), np.array([row[key] for row in rows], float)) for key in rows[0]}
    )
    found = found.merge(summaries(runs, labels, names))
    return found.assign_attrs(compared_at=false_alarm).transpose("run", "scenario", ...)


def summaries(runs: list[Findings], labels: list[str], names: list[str]) -> xr.Dataset:
    """The runs' own summaries of these scenarios, on (run, scenario).

    Scenarios that differ only in an evolving binary's `chirp_mass` share a `mass_sweep`. Where
    there is no such sweep, the dataset has neither coordinate.
    """
    found = xr.concat([_own_summary(findings, names) for findings in runs], "run")
    found = found.assign_coords(run=labels)
    first = runs[0]
    masses = [_scenario(first, name).swept_mass or np.nan for name in names]
    if np.isnan(masses).all():
        return found
    sweeps = [first.sweep_name(first.index(name), ("chirp_mass",)) for name in names]
    return found.assign_coords(chirp_mass=("scenario", masses), mass_sweep=("scenario", sweeps))


def _shared_scenarios(runs: list[Findings]) -> list[Scenario]:
    """The first run's scenarios of which every run has finished some realizations."""
    names = set.intersection(*({each.name for each in findings.finished()} for findings in runs))
    return [each for each in runs[0].finished() if each.name in names]


def _own_summary(findings: Findings, names: list[str]) -> xr.Dataset:
    summary = findings.summary.reindex(scenario=names, parameter=list(_BIAS_SCALES))
    return summary[list(_FROM_SUMMARY)]


def _paired_values(
    runs: list[Findings], name: str, shared: Sequence[Scenario], false_alarm: float
) -> dict[str, Any]:
    """One scenario's paired variables, each on (run,)."""
    aligned = _best_restarts(runs, name, alike=[name])
    sky_errors = np.array([np.degrees(best.sky_errors())[common] for best, common in aligned])
    realizations = sky_errors.shape[1]
    if not realizations:
        raise NothingShared(f"these runs have finished no realization of {name} in common.")
    detection = _paired_detection(runs, name, shared, false_alarm)
    return {
        "realizations": [realizations] * len(runs),
        **_variables("paired_detection", detection),
        **_variables("paired_sky_error", paired.median(sky_errors)),
    }


def _paired_detection(
    runs: list[Findings], name: str, shared: Sequence[Scenario], false_alarm: float
) -> paired.Paired:
    """Pair the detections. They are NaN without a simulated source and enough shared noise."""
    first = runs[0]
    every_null = [first.plan.scenarios[index] for index in first.plan.nulls_of(first.index(name))]
    nulls = [each.name for each in every_null if each in shared]

    def statistics(scenario: str) -> Floats:
        aligned = _best_restarts(runs, scenario, alike=[name, *nulls])
        return np.array([best.statistic[common] for best, common in aligned])

    no_noise = np.zeros((len(runs), 0))
    noise = np.hstack([no_noise, *map(statistics, nulls)])
    simulated = _scenario(first, name).data == "simulated"
    if simulated and threshold_rank(noise.shape[1], false_alarm) >= FEWEST_BEYOND:
        return paired.detection(statistics(name), noise, false_alarm)
    unknown = np.full(len(runs), np.nan)
    return paired.Paired(unknown, unknown, unknown, unknown)


def _best_restarts(
    runs: list[Findings], name: str, alike: list[str]
) -> list[tuple[Best, Booleans]]:
    """Each run's best restarts of a scenario, with a mask of the realizations that all runs have.

    A run uses only as many restarts as each of its scenarios named in `alike` has.
    """
    bests = []
    for findings in runs:
        restarts = min(_scenario(findings, each).restarts for each in alike)
        bests.append(Best(findings.store, findings.index(name), restarts))
    common = functools.reduce(np.intersect1d, [best.realizations for best in bests])
    return [(best, np.isin(best.realizations, common)) for best in bests]


def _scenario(findings: Findings, name: str) -> Scenario:
    return findings.plan.scenarios[findings.index(name)]


def _variables(name: str, result: paired.Paired) -> dict[str, Floats]:
    return {
        name: result.value,
        f"{name}_difference": result.difference,
        f"{name}_difference_low": result.low,
        f"{name}_difference_high": result.high,
    }


def tables(found: xr.Dataset) -> list[Table]:
    """Make a table for each scenario. The notes of all stand under the last."""
    *others, last = found.scenario.values.tolist()
    notes = [
        f"Differences are from {found.run.values[0]}, with their 95% intervals; ≈ marks one that "
        "is within the errors. Of many differences, one in twenty is outside by chance. CPU is "
        "for one realization. Below truth is the share of searches that missed the highest peak."
    ]
    if np.isfinite(found.paired_sky_error).any():
        notes.append("Sky errors are medians, and each area holds that share of the estimates.")
    if np.isnan(found.paired_detection).any():
        needed = math.ceil(FEWEST_BEYOND / found.compared_at)
        notes.append(
            f"no threshold: a comparison at the false alarm {found.compared_at:g} needs a "
            f"simulated source, and {needed:,} realizations of noise. Run more, or raise "
            "--false-alarm."
        )
    return [*(_table(found, name, []) for name in others), _table(found, last, notes)]


def _table(found: xr.Dataset, name: str, notes: list[str]) -> Table:
    scenario = found.sel(scenario=name)
    biases = scenario.bias.values * list(_BIAS_SCALES.values())
    areas = [" / ".join(filter(None, map(rounded, each))) for each in scenario.area.values]
    columns = [
        column("run", found.run.values.tolist()),
        column("detected", scenario.paired_detection, _detected_text),
        column("difference", _differences(scenario, "paired_detection", decimals=3)),
        column("sky error (deg)", scenario.paired_sky_error, rounded),
        column("difference", _differences(scenario, "paired_sky_error", decimals=2)),
        column("68% / 90% area (deg²)", areas),
        column("bias α / δ (rad) / f (nHz)", [_biases_text(each) for each in biases]),
        column("below truth", scenario.below_truth, percent),
        column("CPU", scenario.median_seconds * scenario.restarts, duration),
    ]
    realizations = int(scenario.realizations[0])
    title = f"{name}: {realizations:,} shared realizations, false alarm {found.compared_at:g}"
    return make_table(title, columns, notes, "The searches compared")


def _detected_text(share: float) -> str:
    return f"{share:.3f}" if np.isfinite(share) else "no threshold"


def _biases_text(biases: Floats) -> str:
    return " / ".join(rounded(bias, 2) or "–" for bias in biases)


def _differences(scenario: xr.Dataset, name: str, decimals: int) -> list[str]:
    """Write each run's difference from the first, whose own cell is blank."""
    others = scenario.run.values[1:]
    return ["", *(_difference_cell(scenario.sel(run=run), name, decimals) for run in others)]


def _difference_cell(row: xr.Dataset, name: str, decimals: int) -> str:
    difference = float(row[f"{name}_difference"])
    if not np.isfinite(difference):
        return ""
    low = float(row[f"{name}_difference_low"])
    high = float(row[f"{name}_difference_high"])
    mark = "≈ " if low <= 0 <= high else ""
    return f"{mark}{difference:+.{decimals}f} ({low:+.{decimals}f}, {high:+.{decimals}f})"
