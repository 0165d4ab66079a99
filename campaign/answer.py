"""A campaign's answer in words, tables and JSON. It only formats what aggregation computed."""

import math
import tomllib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from campaign import paper, progress, results
from campaign.terminal import Table
from campaign.units import FREQUENCY_UNITS
from tasks.aggregate.detection import CONFIDENCE
from tasks.plan import Plan, Scenario
from tasks.store.reader import Store

_SHOWN_FALSE_ALARMS = (1e-4, 1e-3, 1e-2, 1e-1)
_IN_JSON = ("scenario", "parameter", "false_alarm", "region")


@dataclass
class Answer:
    store: Store
    summary: xr.Dataset

    @classmethod
    def of(cls, campaign: results.Results) -> "Answer":
        store = results.store_of(campaign).snapshot()
        return cls(store, results.summary_of(store))

    @property
    def plan(self) -> Plan:
        return self.store.plan

    @cached_property
    def frequency_unit(self) -> tuple[str, str, float]:
        """Symbol, unit and scale from Hz: frequencies are shown the way the band was typed."""
        angular = "rad" in tomllib.loads(self.store.attrs["campaign"])["search"]["band"][0]
        unit = "rad/yr" if angular else "nHz"
        return "ω_gw" if angular else "f_gw", unit, FREQUENCY_UNITS[unit]

    @cached_property
    def published(self) -> dict[str, dict[str, Any]]:
        return paper.published(self.plan)

    @cached_property
    def counts(self) -> dict[str, int]:
        each = progress.counts(self.plan, self.store.read("status")).values()
        return {key: sum(counts[key] for counts in each) for key in ("tasks", "done", "failed")}

    def row(self, scenario: Scenario | str) -> xr.Dataset:
        names = [each.name for each in self.plan.scenarios]
        name = scenario if isinstance(scenario, str) else scenario.name
        return self.summary.isel(scenario=names.index(name))

    def finished(self, with_source: bool = False) -> list[Scenario]:
        """The scenarios that have something to show."""
        pairs = zip(self.plan.scenarios, self.summary.finished.values, strict=True)
        return [each for each, count in pairs if count and (each.injection or not with_source)]

    def warnings(self) -> list[str]:
        tasks, done, failed = self.counts.values()
        lines = []
        if done + failed < tasks:
            lines.append(f"Unfinished: {done:,} of {tasks:,} tasks are done. These figures cover only them.")
        if failed:
            lines.append(f"{failed:,} task(s) failed, and their realizations are left out. `status` lists them.")
        return lines

    def headlines(self) -> list[str]:
        return self.warnings()


def tables(answer: Answer) -> list[Table]:
    made = (_estimates(answer), _errors(answer), _detection(answer), _sky(answer), _refinement(answer))
    return [table.without_empty_columns() for table in made if table.rows]


def as_dictionary(answer: Answer) -> dict[str, Any]:
    """The summary's small variables by scenario, in the store's units. NaN becomes null."""
    small = [str(name) for name, v in answer.summary.data_vars.items() if set(v.dims) <= set(_IN_JSON)]
    scenarios = {}
    for scenario in answer.plan.scenarios:
        row, entry = answer.row(scenario), dict[str, Any]()
        for name in small:
            if not row[name].dims:
                entry[name] = json_number(row[name].item())
                continue
            axis = row[name].dims[0]
            for label, value in zip(row[axis].values.tolist(), row[name].values.tolist(), strict=True):
                entry.setdefault(axis, {}).setdefault(str(label), {})[name] = json_number(value)
        scenarios[scenario.name] = entry
    return {
        "format_version": answer.store.attrs["format_version"],
        "statistic": answer.plan.statistic_name,
        "complete": answer.counts["done"] == answer.counts["tasks"],
        **answer.counts,
        "scenarios": scenarios,
    }


def json_number(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def figure(value: Any, digits: int = 3) -> str:
    """To a few significant digits, with no exponent where it can be helped; blank for NaN."""
    value = float(value)
    if not math.isfinite(value):
        return ""
    if value and not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)}f}"


def plus_minus(mean: Any, deviation: Any) -> str:
    """Both to the third digit of the deviation."""
    mean, deviation = float(mean), float(deviation)
    if not deviation > 1e-12 * abs(mean):
        return figure(mean, 5)
    places = min(max(2 - math.floor(math.log10(deviation)), 1), 9)
    return f"{mean:.{places}f} ± {deviation:.{places}f}"


def _columns(answer: Answer) -> dict[str, tuple[str, float]]:
    symbol, unit, scale = answer.frequency_unit
    every = {
        "statistic": (answer.plan.statistic.symbol, 1.0),
        "ra": ("α (rad)", 1.0),
        "dec": ("δ (rad)", 1.0),
        "f_gw": (f"{symbol} ({unit})", scale),
        "recovered_snr": ("recovered SNR", 1.0),
    }
    return {name: column for name, column in every.items() if name in answer.summary.parameter.values}


def _is_drawn(scenario: Scenario, name: str) -> bool:
    field = {"ra": "ra", "dec": "dec", "f_gw": "frequency"}.get(name)
    return field is not None and getattr(scenario.injection, field, None) is None


def _estimates(answer: Answer) -> Table:
    columns, rows, notes = _columns(answer), [], []
    for scenario in answer.finished():
        if scenario.data == "observed" and not scenario.injection:
            continue
        row = answer.row(scenario)
        cells = [scenario.name, f"{int(row.finished):,}", figure(row.snr) if scenario.injection else ""]
        for name, (_, scale) in columns.items():
            own = row.sel(parameter=name)
            shown = plus_minus(own.estimate_mean * scale, own.estimate_deviation * scale)
            cells.append("" if _is_drawn(scenario, name) else shown)
        rows.append(cells)
        if scenario.name in answer.published:
            figures = answer.published[scenario.name]["estimates"]
            frequency = figures[3] + " rad/yr" * (answer.frequency_unit[1] != "rad/yr")
            rows.append(["  paper", "500", "", *figures[:3], frequency, figures[4]])
        elif not _is_drawn(scenario, "ra") and "ra" in columns and _is_near_zero(row.sel(parameter="ra")):
            own = row.sel(parameter="ra")
            cells[3 + list(columns).index("ra")] = plus_minus(own.circular_mean, own.circular_deviation) + "*"
            notes = ["* Circular mean and deviation, since the estimates lie on both sides of α = 0."]
    notes += [paper.MISPRINT] * (paper.PUBLISHED["weak"] in answer.published.values())
    header = ["scenario", "realizations", "SNR", *(label for label, _ in columns.values())]
    return Table("Estimates: mean ± standard deviation", header, rows, notes)


def _is_near_zero(ra: xr.Dataset) -> bool:
    """Whether the cut at α = 0 runs through enough estimates to spoil their plain mean."""
    return bool(min(ra.truth, 2 * np.pi - ra.truth) < 4 * ra.circular_deviation)


def _errors(answer: Answer) -> Table:
    columns = {name: column for name, column in _columns(answer).items() if name != "statistic"}
    rows = []
    for scenario in answer.finished(with_source=True):
        if any(_is_drawn(scenario, name) for name in columns):
            own = (answer.row(scenario).sel(parameter=name)[["bias", "rms_error"]] * s for name, (_, s) in columns.items())
            rows.append([scenario.name, *(f"{figure(e.bias, 2)}, {figure(e.rms_error)}" for e in own)])
    header = ["scenario", *(label for label, _ in columns.values())]
    return Table("Errors where sources are drawn: bias, root mean square", header, rows)


def _detection(answer: Answer) -> Table:
    rows, notes = [], dict[str, None]()
    enough = answer.summary.supported.sel(false_alarm=1e-4).any()
    false_alarms = _SHOWN_FALSE_ALARMS[0 if enough else 1 :]
    for scenario in answer.finished(with_source=True):
        row = answer.row(scenario)
        if not row.noise_realizations:
            continue
        cells = [scenario.name, *(_probability(row.sel(false_alarm=each), notes) for each in false_alarms)]
        loudest = f"{float(row.detection_at_loudest_noise):.3f}"
        rows.append([*cells, loudest, answer.published.get(scenario.name, {}).get("detected", "")])
        if row.detection_restarts != scenario.restarts:
            notes[f"Signal and noise are compared alike, each over its first {int(row.detection_restarts)} restart(s)."] = None
        noise = f"{int(row.noise_realizations):,} noise realizations"
    if not rows:
        return Table("", [], [])
    title = f"Detection probability at each false alarm, with {CONFIDENCE:.0%} intervals ({noise})"
    return Table(title, ["scenario", *(f"{each:g}" for each in false_alarms), "above all noise", "paper"], rows, list(notes))


def _probability(cell: xr.Dataset, notes: dict[str, None]) -> str:
    if not cell.supported:
        notes["too few: a false alarm of p needs at least 1/p noise realizations. Nothing is extrapolated."] = None
        return "too few"
    text = f"{float(cell.detection_probability):.3f} ({float(cell.detection_low):.3f}–{float(cell.detection_high):.3f})"
    if (1 - cell.false_alarm) ** cell.noise_realizations > (1 - CONFIDENCE) / 2:
        notes["† The threshold may lie above all the noise values, so there is no lower limit. One needs 3.7/p of them."] = None
        return text + "†"
    return text


def _sky(answer: Answer) -> Table:
    rows = []
    for scenario in answer.finished(with_source=True):
        row, published = answer.row(scenario), answer.published.get(scenario.name, {})
        below = f"{float(row.below_truth):.1%}" if np.isfinite(row.below_truth) else ""
        areas = [figure(row.area_one_sigma), published.get("one sigma", ""), *map(figure, row.area)]
        rows.append([scenario.name, figure(row.median_sky_error), *areas, below, published.get("below truth", "")])
    header = ["scenario", "median error (deg)", "“one sigma” (deg²)", "paper", "68% (deg²)", "90% (deg²)"]
    notes = ["“One sigma” is the paper's σ_α σ_δ cos δ. The 68% and 90% regions hold that share of the estimates' density."]
    notes *= bool(np.isfinite(answer.summary.area_one_sigma).any())
    notes.append("Below truth: searches that ended lower than the statistic at the injected source.")
    rows = [row for row in rows if any(row[1:])]
    return Table("Sky areas and convergence", [*header, "below truth", "paper"], rows, notes)


def _refinement(answer: Answer) -> Table:
    rows = [
        [each.name, str(int(row.refined)), str(each.most_restarts), figure(row.sky_error_before), figure(row.sky_error_after)]
        for each in answer.finished(with_source=True)
        if (row := answer.row(each)).refined
    ]
    header = ["scenario", "realizations", "restarts", "median error before (deg)", "after (deg)"]
    return Table("The worst realizations, searched again", header, rows, ["They were picked knowing the truth, and enter no table above."])
