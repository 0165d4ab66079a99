"""A campaign's answer as tables of text, for the terminal and the report alike."""

import math

import numpy as np
import xarray as xr

from campaign.findings import paper, verdict
from campaign.findings.answer import Answer
from campaign.findings.digits import plus_minus, rounded
from campaign.terminal import Table
from tasks.aggregate.detection import CONFIDENCE, has_lower_limit
from tasks.aggregate.sensitivity import strain_sweeps
from tasks.aggregate.topics.calibration import DISAGREEMENT, STRONG
from tasks.plan import Scenario

_SHOWN_FALSE_ALARMS = (1e-4, 1e-3, 1e-2, 1e-1)


def tables(answer: Answer) -> list[Table]:
    made = verdict.tables(answer) if answer.plan.observed is not None else []
    if not made or answer.finished(with_source=True):
        makers = _sensitivity, _estimates, _errors, _detection, _sky, _calibration, _refinement
        made += [make(answer) for make in makers]
    return [table.without_empty_columns() for table in made if table.rows]


def _columns(answer: Answer) -> dict[str, tuple[str, float]]:
    names = ("ra", "dec", "f_gw", *(each.name for each in answer.own_parameters))
    every = {
        "statistic": (answer.plan.statistic.symbol, 1.0),
        **{name: answer.shown_as(name) for name in names},
        "recovered_snr": ("recovered SNR", 1.0),
    }
    return {
        name: column for name, column in every.items() if name in answer.summary.parameter.values
    }


def _is_drawn(scenario: Scenario, name: str) -> bool:
    fixed = scenario.injection.fixed if scenario.injection else {}
    return name not in ("statistic", "recovered_snr", *fixed)


def _estimates(answer: Answer) -> Table:
    columns, rows, notes = _columns(answer), [], dict[str, None]()
    scenarios = [each for each in answer.finished() if each.injection or each.data != "observed"]
    for scenario in scenarios:
        row = answer.row(scenario)
        snr = rounded(row.snr) if scenario.injection else ""
        cells = [
            "" if _is_drawn(scenario, name) else _estimate(answer, scenario, name, scale, notes)
            for name, (_, scale) in columns.items()
        ]
        rows.append([scenario.name, f"{int(row.finished):,}", snr, *cells])
        if published := answer.published.get(scenario.name):
            figures = published["estimates"]
            frequency = figures[3] + " rad/yr" * (answer.frequency_unit[1] != "rad/yr")
            rows.append(["  paper", "500", "", *figures[:3], frequency, figures[4]])
            if published is paper.PUBLISHED["weak"]:
                ours = f"Rice({rounded(row.rice_nu)}, {rounded(row.rice_sigma)})"
                notes[f"The paper gives the weak Λ as a fitted distribution; ours is {ours}."] = (
                    None
                )
                notes[paper.MISPRINT] = None
    if any(each.is_noise for each in scenarios) and "recovered_snr" in columns:
        notes["Noise has a recovered SNR too: that of the waveform that fits it best."] = None
    if not any(each.is_noise for each in answer.plan.scenarios):
        notes["For detection probabilities, add a scenario with snr = 0."] = None
    header = ["scenario", "realizations", "median SNR", *(label for label, _ in columns.values())]
    title = "Estimates: mean ± standard deviation"
    return Table(title, header, [*_injected(answer, columns), *rows], list(notes))


def _injected(answer: Answer, columns: dict[str, tuple[str, float]]) -> list[list[str]]:
    """A row of the true values that all the sources share, if there are any."""
    indices = [answer.index(each) for each in answer.finished(with_source=True)]
    cells = []
    for name, (_, scale) in columns.items():
        truths = np.unique(answer.summary.truth.sel(parameter=name)[indices], equal_nan=False)
        shared = len(truths) == 1 and name != "recovered_snr"
        cells.append(rounded(truths[0] * scale, 4) if shared else "")
    return [["(injected)", "", "", *cells]] * any(cells)


def _estimate(
    answer: Answer, scenario: Scenario, name: str, scale: float, notes: dict[str, None]
) -> str:
    """Plain, as in the paper, unless the cut at α = 0 runs near the source and spoils that."""
    own = answer.row(scenario).sel(parameter=name)
    gap = min(own.truth, 2 * np.pi - own.truth)
    if name == "ra" and gap < min(4 * own.circular_deviation, np.pi / 2):
        notes["* Circular mean and deviation, since the source is near α = 0."] = None
        return plus_minus(own.circular_mean, own.circular_deviation) + "*"
    return plus_minus(own.estimate_mean * scale, own.estimate_deviation * scale)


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
    whose = ", as the paper's figure is" * bool(answer.published)
    notes[f"Above all noise: detected with the largest noise value as threshold{whose}."] = None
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
        enough = math.ceil(3.7 / float(cell.false_alarm) - 1e-6)
        notes[
            "† No lower limit: the true threshold may lie above all the noise values. At "
            f"{float(cell.false_alarm):g} that takes {enough:,} noise realizations."
        ] = None
        return text + "†"
    return text


def _sensitivity(answer: Answer) -> Table:
    rows = []
    for members in strain_sweeps(answer.plan):
        row = answer.summary.isel(scenario=members[0]).sel(false_alarm=answer.false_alarm)
        found = (rounded(row.sensitivity, 2) or "outside the sweep") if row.supported else "too few"
        ends = (rounded(row[f"sensitivity_{end}"], 2) or "?" for end in ("low", "high"))
        rows.append([answer.sweep_name(members[0]), found, *ends])
    notes = ["The bounds are strains of the sweep, at 95% confidence. Add strains to narrow them."]
    if any("?" in row for row in rows):
        notes.append(
            "? The sweep gives no bound. An upper one takes 72 realizations of each strain, and "
            f"{3.7 / answer.false_alarm:,.0f} of noise."
        )
    title = f"Strain detected 95% of the time at a false alarm of {answer.false_alarm:g}"
    return Table(title, ["sweep", "strain", "above", "at most"], rows, notes)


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
        "“One sigma” is the paper's σ_α σ_δ cos δ, with α measured from its circular mean. The "
        "68% and 90% regions hold that share of the estimates' density."
    ]
    notes *= bool(np.isfinite(answer.summary.area_one_sigma).any())
    notes += [
        "Below truth: searches that ended lower than the statistic at the injected source. Fewer "
        "is better."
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
