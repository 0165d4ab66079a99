"""A campaign's answer as tables of text, for the terminal and the report alike."""

import numpy as np
import xarray as xr

from campaign.findings import paper, verdict
from campaign.findings.answer import Answer
from campaign.findings.digits import plus_minus, rounded
from campaign.terminal import Table
from tasks.aggregate.calibration import DISAGREEMENT, STRONG
from tasks.aggregate.detection import CONFIDENCE, has_lower_limit
from tasks.aggregate.sensitivity import strain_sweeps
from tasks.plan import Scenario

_SHOWN_FALSE_ALARMS = (1e-4, 1e-3, 1e-2, 1e-1)


def tables(answer: Answer) -> list[Table]:
    made = verdict.tables(answer) if answer.plan.observed is not None else []
    if not made or answer.finished(with_source=True):
        makers = _estimates, _errors, _detection, _sensitivity, _sky, _calibration, _refinement
        made += [make(answer) for make in makers]
    return [table.without_empty_columns() for table in made if table.rows]


def _columns(answer: Answer) -> dict[str, tuple[str, float]]:
    symbol, unit, scale = answer.frequency_unit
    every = {
        "statistic": (answer.plan.statistic.symbol, 1.0),
        "ra": ("α (rad)", 1.0),
        "dec": ("δ (rad)", 1.0),
        "f_gw": (f"{symbol} ({unit})", scale),
        "recovered_snr": ("recovered SNR", 1.0),
    }
    return {
        name: column for name, column in every.items() if name in answer.summary.parameter.values
    }


def _is_drawn(scenario: Scenario, name: str) -> bool:
    field = {"ra": "ra", "dec": "dec", "f_gw": "frequency"}.get(name)
    return field is not None and getattr(scenario.injection, field, None) is None


def _estimates(answer: Answer) -> Table:
    columns, rows, notes = _columns(answer), [], list[str]()
    for scenario in answer.finished():
        if scenario.data == "observed" and not scenario.injection:
            continue
        row = answer.row(scenario)
        cells = [
            scenario.name,
            f"{int(row.finished):,}",
            rounded(row.snr) if scenario.injection else "",
        ]
        for name, (_, scale) in columns.items():
            own = row.sel(parameter=name)
            shown = plus_minus(own.estimate_mean * scale, own.estimate_deviation * scale)
            cells.append("" if _is_drawn(scenario, name) else shown)
        rows.append(cells)
        if scenario.name in answer.published:
            figures = answer.published[scenario.name]["estimates"]
            frequency = figures[3] + " rad/yr" * (answer.frequency_unit[1] != "rad/yr")
            rows.append(["  paper", "500", "", *figures[:3], frequency, figures[4]])
        elif (
            not _is_drawn(scenario, "ra")
            and "ra" in columns
            and _is_near_zero(row.sel(parameter="ra"))
        ):
            own = row.sel(parameter="ra")
            cells[3 + list(columns).index("ra")] = (
                plus_minus(own.circular_mean, own.circular_deviation) + "*"
            )
            notes = [
                "* Circular mean and deviation, since the estimates lie on both sides of α = 0."
            ]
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
            own = (
                answer.row(scenario).sel(parameter=name)[["bias", "rms_error"]] * s
                for name, (_, s) in columns.items()
            )
            rows.append(
                [scenario.name, *(f"{rounded(e.bias, 2)}, {rounded(e.rms_error)}" for e in own)]
            )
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
        cells = [
            scenario.name,
            *(_probability(row.sel(false_alarm=each), notes) for each in false_alarms),
        ]
        loudest = f"{float(row.detection_at_loudest_noise):.3f}"
        rows.append([*cells, loudest, answer.published.get(scenario.name, {}).get("detected", "")])
        if row.detection_restarts != scenario.restarts:
            notes[
                "Signal and noise are compared alike, each over its first "
                f"{int(row.detection_restarts)} restart(s)."
            ] = None
        noise = f"{int(row.noise_realizations):,} noise realizations"
    if not rows:
        return Table("", [], [])
    title = f"Detection probability at each false alarm, with {CONFIDENCE:.0%} intervals ({noise})"
    return Table(
        title,
        ["scenario", *(f"{each:g}" for each in false_alarms), "above all noise", "paper"],
        rows,
        list(notes),
    )


def _probability(cell: xr.Dataset, notes: dict[str, None]) -> str:
    if not cell.supported:
        notes[
            "too few: a false alarm of p needs at least 1/p noise realizations. Nothing is "
            "extrapolated."
        ] = None
        return "too few"
    text = (
        f"{float(cell.detection_probability):.3f} "
        f"({float(cell.detection_low):.3f}–{float(cell.detection_high):.3f})"
    )
    if not has_lower_limit(cell.noise_realizations, cell.false_alarm):
        notes[
            "† The threshold may lie above all the noise values, so there is no lower limit. One "
            "needs 3.7/p of them."
        ] = None
        return text + "†"
    return text


def _sensitivity(answer: Answer) -> Table:
    rows = []
    for members in strain_sweeps(answer.plan):
        row = answer.summary.isel(scenario=members[0]).sel(false_alarm=answer.false_alarm)
        ends = f" ({rounded(row.strain_95_low) or '?'} to {rounded(row.strain_95_high) or '?'})"
        found = rounded(row.strain_95) + ends if np.isfinite(row.strain_95) else "outside the sweep"
        rows += [[answer.sweep_name(members[0]), found]] * bool(row.supported)
    title = f"Strain detected 95% of the time at a false alarm of {answer.false_alarm:g}"
    return Table(title, ["sweep", f"strain ({CONFIDENCE:.0%} interval)"], rows)


def _calibration(answer: Answer) -> Table:
    rows, notes = [], []
    for scenario in answer.finished() if "coverage_90" in answer.summary else ():
        row = answer.row(scenario)
        strong = f"{_percent(row.strong_coverage_90)} of {int(row.strong_sources)}" * bool(
            row.strong_sources
        )
        straight = map(rounded, row.ks_probability.sel(quantity=["sky", "f_gw", "amplitude"]))
        cells = (
            rounded(row.median_area_90),
            _percent(row.coverage_50),
            _percent(row.coverage_90),
            strong,
        )
        rows.append(
            [
                scenario.name,
                *cells,
                " / ".join(filter(None, straight)),
                rounded(row.statistic_scatter, 2),
            ]
        )
        if row.disagreeing > 0:
            notes.append(
                f"{scenario.name}: restarts disagree, with a scatter above {DISAGREEMENT:g} in ln "
                f"B, in {_percent(row.disagreeing)} of realizations. Raise search.samples."
            )
    header = [
        "scenario",
        "90% area (deg²)",
        "in 50%",
        "in 90%",
        f"same, SNR > {STRONG}",
        "KS: sky / f / ζ",
        "ln B scatter",
    ]
    return Table(
        "Posteriors",
        header,
        rows,
        [*notes, "Coverage is nominal only for sources that are drawn from the prior."],
    )


def _percent(share: xr.DataArray) -> str:
    return f"{float(share):.1%}" if np.isfinite(share) else ""


def _sky(answer: Answer) -> Table:
    rows = []
    for scenario in answer.finished(with_source=True):
        row, published = answer.row(scenario), answer.published.get(scenario.name, {})
        areas = [
            rounded(row.area_one_sigma),
            published.get("one sigma", ""),
            *map(rounded, row.area),
        ]
        rows.append(
            [
                scenario.name,
                rounded(row.median_sky_error),
                *areas,
                _percent(row.below_truth),
                published.get("below truth", ""),
                _percent(row.at_edge),
            ]
        )
    header = [
        "scenario",
        "median error (deg)",
        "“one sigma” (deg²)",
        "paper",
        "68% (deg²)",
        "90% (deg²)",
    ]
    notes = [
        "“One sigma” is the paper's σ_α σ_δ cos δ. The 68% and 90% regions hold that share of "
        "the estimates' density."
    ]
    notes *= bool(np.isfinite(answer.summary.area_one_sigma).any())
    notes += [
        "Below truth: searches that ended lower than the statistic at the injected source."
    ] * (not answer.plan.statistic.pooled)
    rows = [row for row in rows if any(row[1:])]
    return Table(
        "Sky areas and convergence",
        [*header, "below truth", "paper", "at strain edge"],
        rows,
        notes,
    )


def _refinement(answer: Answer) -> Table:
    rows = [
        [
            each.name,
            str(int(row.refined)),
            str(each.most_restarts),
            rounded(row.sky_error_before),
            rounded(row.sky_error_after),
        ]
        for each in answer.finished(with_source=True)
        if (row := answer.row(each)).refined
    ]
    header = ["scenario", "realizations", "restarts", "median error before (deg)", "after (deg)"]
    return Table(
        "The worst realizations, searched again",
        header,
        rows,
        ["They were picked knowing the truth, and enter no table above."],
    )
