"""Runs side by side, above all simulations of the same realizations."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from campaign.arguments import legible
from campaign.findings.data import compared_searches
from campaign.findings.digits import percent, rounded
from campaign.findings.folder import Findings
from campaign.messages import duration
from campaign.running import extend
from campaign.terminal import Table
from tasks.aggregate import paired
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.detection import threshold_rank
from tasks.arrays import Booleans, Floats
from tasks.errors import InputError
from tasks.plan import Scenario

_FEWEST_BEYOND = 5
"""Noise values beyond the threshold, below which a bootstrap cannot see the threshold's error."""
_FALSE_ALARMS = (0.01, 0.02, 0.05, 0.1)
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
_HEADER = (
    "run",
    "detected",
    "difference",
    "sky error (deg)",
    "difference",
    "68% / 90% area (deg²)",
    "bias α / δ (rad) / f (nHz)",
    "below truth",
    "CPU",
)


class _NothingShared(InputError):
    """The runs have finished no realization of a source in common."""


def compare(runs: list[Findings], false_alarm: float) -> xr.Dataset:
    """On (run, scenario) for simulations, and on run for searches. See `campaign.compare`."""
    first, *others = runs
    searches = [findings for findings in runs if _is_a_search(findings)]
    if len(searches) == len(runs):
        return compared_searches.side_by_side(runs, _labels(runs))
    if searches:
        raise InputError(
            f"{searches[0].store.path.parent} is a search of data, and another of these runs is a "
            "simulation. Compare searches with searches, and simulations with simulations."
        )
    for other in others:
        extend.refuse_other_data(first.store, other.store)
    shared = _finished_by_all(runs)
    names = [each.name for each in shared if each.source]
    if not names:
        raise _NothingShared(
            "these runs share no finished scenario with a source, so there is nothing to compare."
        )

    rows = [_paired_values(runs, name, shared, false_alarm) for name in names]
    found = xr.Dataset(
        {key: (("scenario", "run"), np.array([row[key] for row in rows], float)) for key in rows[0]}
    )
    found = found.merge(side_by_side(runs, names))
    return found.assign_attrs(compared_at=false_alarm).transpose("run", "scenario", ...)


def side_by_side(runs: list[Findings], names: list[str]) -> xr.Dataset:
    """The runs' own summaries of these scenarios, on (run, scenario).

    Scenarios that differ only in an evolving binary's `chirp_mass` share a `mass_sweep`. Where
    there is no such sweep, the dataset has neither coordinate.
    """
    found = xr.concat([_from_summary(findings, names) for findings in runs], "run")
    found = found.assign_coords(run=_labels(runs))
    first = runs[0]
    masses = [_scenario_named(first, name).swept_mass or np.nan for name in names]
    if np.isnan(masses).all():
        return found
    sweeps = [first.sweep_name(first.index(name), ("chirp_mass",)) for name in names]
    return found.assign_coords(chirp_mass=("scenario", masses), mass_sweep=("scenario", sweeps))


def further_comparison(findings: Findings) -> xr.Dataset | None:
    """A campaign compared with its further searches, once they share something to compare."""
    if not findings.further:
        return None
    try:
        return compare([findings, *findings.further.values()], rarest_false_alarm(findings))
    except _NothingShared:
        return None


def rarest_false_alarm(findings: Findings) -> float:
    """Of the usual ones, the rarest at which the campaign's noise lets runs be compared."""
    noise = int(findings.summary.noise_realizations.max())
    enough = (each for each in _FALSE_ALARMS if threshold_rank(noise, each) >= _FEWEST_BEYOND)
    return next(enough, _FALSE_ALARMS[-1])


def _is_a_search(findings: Findings) -> bool:
    has_sources = any(each.source for each in findings.plan.scenarios)
    return findings.plan.observed is not None and not has_sources


def _finished_by_all(runs: list[Findings]) -> list[Scenario]:
    """The first run's scenarios of which every run has finished some realizations."""
    names = set.intersection(*({each.name for each in findings.finished()} for findings in runs))
    return [each for each in runs[0].finished() if each.name in names]


def _from_summary(findings: Findings, names: list[str]) -> xr.Dataset:
    summary = findings.summary.reindex(scenario=names, parameter=list(_BIAS_SCALES))
    return summary[list(_FROM_SUMMARY)]


def _labels(runs: list[Findings]) -> list[str]:
    """The first of these that tells the runs apart: statistics, folders' names, folders' paths."""
    folders = [findings.store.path.parent for findings in runs]
    by_statistic = [_statistic_label(findings) for findings in runs]
    by_name = [legible(folder.name) for folder in folders]
    by_path = [legible(str(folder)) for folder in folders]
    choices = [by_name, by_path] if _is_a_search(runs[0]) else [by_statistic, by_name, by_path]
    for labels in choices:
        if len(set(labels)) == len(labels):
            return labels
    raise InputError("the same run is given twice.")


def _statistic_label(findings: Findings) -> str:
    name = findings.plan.statistic_name
    model = findings.plan.searched_model
    return name if model.is_sinusoid else f"{name} ({model.name})"


def _paired_values(
    runs: list[Findings], name: str, shared: Sequence[Scenario], false_alarm: float
) -> dict[str, Any]:
    """One scenario's paired variables, each on (run,)."""
    aligned = _best_restarts(runs, name, alike=[name])
    sky_errors = np.array([np.degrees(best.sky_errors())[common] for best, common in aligned])
    realizations = sky_errors.shape[1]
    if not realizations:
        raise _NothingShared(f"these runs have finished no realization of {name} in common.")
    detection = _paired_detection(runs, name, shared, false_alarm)
    return {
        "realizations": [realizations] * len(runs),
        **_as_variables("paired_detection", detection),
        **_as_variables("paired_sky_error", paired.median(sky_errors)),
    }


def _paired_detection(
    runs: list[Findings], name: str, shared: Sequence[Scenario], false_alarm: float
) -> paired.Paired:
    """NaN unless the scenario is simulated, and the runs share enough noise for its threshold."""
    first = runs[0]
    every_null = [first.plan.scenarios[index] for index in first.plan.nulls_of(first.index(name))]
    nulls = [each.name for each in every_null if each in shared]

    def statistics(scenario: str) -> Floats:
        aligned = _best_restarts(runs, scenario, alike=[name, *nulls])
        return np.array([best.statistic[common] for best, common in aligned])

    no_noise = np.zeros((len(runs), 0))
    noise = np.hstack([no_noise, *map(statistics, nulls)])
    simulated = _scenario_named(first, name).data == "simulated"
    if simulated and threshold_rank(noise.shape[1], false_alarm) >= _FEWEST_BEYOND:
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
        restarts = min(_scenario_named(findings, each).restarts for each in alike)
        bests.append(Best(findings.store, findings.index(name), restarts))
    common = functools.reduce(np.intersect1d, [best.realizations for best in bests])
    return [(best, np.isin(best.realizations, common)) for best in bests]


def _scenario_named(findings: Findings, name: str) -> Scenario:
    return findings.plan.scenarios[findings.index(name)]


def _as_variables(name: str, result: paired.Paired) -> dict[str, Floats]:
    return {
        name: result.value,
        f"{name}_difference": result.difference,
        f"{name}_difference_low": result.low,
        f"{name}_difference_high": result.high,
    }


def tables(found: xr.Dataset) -> list[Table]:
    """The result of `compare` as a table for each scenario, with one note under the last."""
    if "scenario" not in found.dims:
        return compared_searches.tables(found)
    *others, last = (_table(found, name) for name in found.scenario.values.tolist())
    notes = [
        f"Differences are from {found.run.values[0]}, with their 95% intervals; ≈ marks one that "
        "is within the errors. Of many differences, one in twenty is outside by chance. CPU is "
        "for one realization. Below truth is the share of searches that missed the highest peak."
    ]
    if np.isfinite(found.paired_sky_error).any():
        notes.append("Sky errors are medians, and each area holds that share of the estimates.")
    if np.isnan(found.paired_detection).any():
        needed = math.ceil(_FEWEST_BEYOND / found.compared_at)
        notes.append(
            f"no threshold: a comparison at the false alarm {found.compared_at:g} needs a "
            f"simulated source, and {needed:,} realizations of noise. Run more, or raise "
            "--false-alarm."
        )
    return [*others, replace(last, notes=notes)]


def _table(found: xr.Dataset, name: str) -> Table:
    scenario = found.sel(scenario=name)
    rows = [
        [run, *_cells(scenario.sel(run=run), is_first_run=number == 0)]
        for number, run in enumerate(found.run.values.tolist())
    ]
    realizations = int(scenario.realizations[0])
    title = f"{name}: {realizations:,} shared realizations, false alarm {found.compared_at:g}"
    return Table(title, _HEADER, rows).without_empty_columns()


def _cells(row: xr.Dataset, is_first_run: bool) -> list[str]:
    detected = float(row.paired_detection)
    biases = row.bias.values * list(_BIAS_SCALES.values())
    return [
        f"{detected:.3f}" if np.isfinite(detected) else "no threshold",
        "" if is_first_run else _difference_cell(row, "paired_detection", decimals=3),
        rounded(row.paired_sky_error),
        "" if is_first_run else _difference_cell(row, "paired_sky_error", decimals=2),
        " / ".join(rounded(area) for area in row.area.values if np.isfinite(area)),
        " / ".join(rounded(bias, 2) or "–" for bias in biases),
        percent(row.below_truth),
        duration(float(row.median_seconds * row.restarts)),
    ]


def _difference_cell(row: xr.Dataset, name: str, decimals: int) -> str:
    difference = float(row[f"{name}_difference"])
    if not np.isfinite(difference):
        return ""
    low = float(row[f"{name}_difference_low"])
    high = float(row[f"{name}_difference_high"])
    mark = "≈ " if low <= 0 <= high else ""
    return f"{mark}{difference:+.{decimals}f} ({low:+.{decimals}f}, {high:+.{decimals}f})"
