"""`compare`: runs on the same realizations, side by side."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from campaign.findings.answer import Answer
from campaign.findings.digits import rounded
from campaign.messages import duration
from campaign.running import extend
from campaign.stores import Results
from campaign.terminal import Table
from tasks.aggregate import paired
from tasks.aggregate.best_restarts import Best
from tasks.aggregate.detection import threshold_rank
from tasks.errors import InputError
from tasks.plan import Scenario

_FEWEST_BEYOND = 5
"""Noise values beyond the threshold, below which a bootstrap cannot see the threshold's error."""
_DIFFERENCE = ("_difference", "_difference_low", "_difference_high")
_FROM_SUMMARY = (
    "detection_probability",
    "detection_low",
    "detection_high",
    "noise_realizations",
    "below_truth",
    "median_seconds",
    "restarts",
)


def compare(runs: Sequence[Results], *, false_alarm: float = 0.01) -> xr.Dataset:
    """Detection, sky error, bias, convergence and CPU time, on (run, scenario).

    `paired_detection` and `paired_sky_error` (degrees) use the realizations that all runs have
    finished. Each has a `_difference` from the first run, whose 95% interval runs from
    `_difference_low` to `_difference_high`. The other variables are those of each run's summary.
    """
    if len(runs) < 2 or not 0 < false_alarm < 1:
        raise InputError("compare needs at least two runs, and a false alarm between 0 and 1.")
    answers = [Answer.of(run) for run in runs]
    if all(each.plan.observed is not None for each in answers) and not answers[0].finished(True):
        raise InputError(
            "compare is for simulations with a source. For searches of data, read each `summary`."
        )
    for other in answers[1:]:
        extend.refuse_other_data(answers[0].store, other.store)
    shared = [
        each
        for each in answers[0].finished()
        if all(each.name in [s.name for s in a.finished()] for a in answers)
    ]
    names = [each.name for each in shared if each.injection]
    if not names:
        raise InputError(
            "these runs share no finished scenario with a source, so there is nothing to compare."
        )
    rows = [
        _scenario(answers, name, _nulls(answers[0], name, shared), false_alarm) for name in names
    ]
    found = xr.Dataset(
        {key: (("scenario", "run"), np.array([row[key] for row in rows], float)) for key in rows[0]}
    )
    own = (
        a.summary.sel(scenario=names).reindex(parameter=["ra", "dec", "f_gw"])[
            [*_FROM_SUMMARY, "bias"]
        ]
        for a in answers
    )
    found = found.merge(xr.concat(list(own), "run")).assign_coords(run=_labels(answers))
    return found.assign_attrs(compared_at=false_alarm).transpose("run", "scenario", ...)


def tables(found: xr.Dataset) -> list[Table]:
    first, made = found.run.values[0], []
    for name in found.scenario.values.tolist():
        rows = []
        for number, run in enumerate(found.run.values.tolist()):
            row = found.sel(scenario=name, run=run)
            below = f"{float(row.below_truth):.1%}" if np.isfinite(row.below_truth) else ""
            bias = " / ".join(rounded(value, 2) or "–" for value in row.bias.values * [1, 1, 1e9])
            differences = [
                _difference(row, key, digits) * bool(number)
                for key, digits in (("paired_detection", 3), ("paired_sky_error", 2))
            ]
            share = float(row.paired_detection)
            detected = f"{share:.3f}" if np.isfinite(share) else "no threshold"
            cpu = duration(float(row.median_seconds * row.restarts))
            rows.append(
                [
                    run,
                    detected,
                    differences[0],
                    rounded(row.paired_sky_error),
                    differences[1],
                    bias,
                    below,
                    cpu,
                ]
            )
        header = [
            "run",
            "detected",
            "difference",
            "sky error (deg)",
            "difference",
            "bias α / δ (rad) / f (nHz)",
            "below truth",
            "CPU",
        ]
        title = (
            f"{name}: {int(row.realizations):,} shared realizations, false alarm "
            f"{found.compared_at:g}"
        )
        made.append(Table(title, header, rows).without_empty_columns())
    note = (
        f"Differences are from {first}, with paired 95% intervals; ≈ marks one that is within the "
        "errors. Of many differences, one in twenty is outside by chance. Sky errors are "
        "medians, and CPU is for one realization."
    )
    return [*made[:-1], Table(made[-1].title, made[-1].header, made[-1].rows, [note])]


def _nulls(answer: Answer, name: str, shared: Sequence[Scenario]) -> list[str]:
    """The scenarios that set the thresholds of this one, of those that every run has."""
    nulls = [answer.plan.scenarios[index] for index in answer.plan.nulls_of(answer.index(name))]
    return [each.name for each in nulls if each in shared]


def _scenario(
    answers: list[Answer], name: str, nulls: list[str], false_alarm: float
) -> dict[str, Any]:
    def aligned(scenario: str, alike: list[str]) -> list[tuple[Best, np.ndarray]]:
        """Each run's best restarts, and which of its realizations all runs have."""
        bests = [
            Best(
                a.store,
                a.index(scenario),
                min(a.plan.scenarios[a.index(n)].restarts for n in alike),
            )
            for a in answers
        ]
        common = functools.reduce(np.intersect1d, [best.realizations for best in bests])
        return [(best, np.isin(best.realizations, common)) for best in bests]

    def statistics(scenario: str) -> np.ndarray:
        return np.array([best.statistic[kept] for best, kept in aligned(scenario, [name, *nulls])])

    errors = np.array([np.degrees(best.sky_errors())[kept] for best, kept in aligned(name, [name])])
    if not errors.shape[1]:
        raise InputError(f"these runs have finished no realization of {name} in common.")
    noise = np.hstack([np.zeros((len(answers), 0)), *map(statistics, nulls)])
    simulated = answers[0].plan.scenarios[answers[0].index(name)].data == "simulated"
    enough = simulated and threshold_rank(noise.shape[1], false_alarm) >= _FEWEST_BEYOND
    detected = (
        paired.detection(statistics(name), noise, false_alarm)
        if enough
        else np.full((4, len(answers)), np.nan)
    )
    values: dict[str, Any] = {"realizations": [errors.shape[1]] * len(answers)}
    both = {"paired_detection": detected, "paired_sky_error": paired.median(errors)}
    for key, parts in both.items():
        values |= {key + end: part for end, part in zip(("", *_DIFFERENCE), parts, strict=True)}
    return values


def _labels(answers: list[Answer]) -> list[str]:
    """The statistics' names; or, where two runs share one, the folders'."""
    folders = [a.store.path.parent for a in answers]
    for labels in (
        [a.plan.statistic_name for a in answers],
        [f.name for f in folders],
        list(map(str, folders)),
    ):
        if len(set(labels)) == len(labels):
            return labels
    raise InputError("the same run is given twice.")


def _difference(row: xr.Dataset, key: str, digits: int) -> str:
    difference, low, high = (float(row[key + end]) for end in _DIFFERENCE)
    if not np.isfinite(difference):
        return ""
    return (
        f"{'≈ ' * (low <= 0 <= high)}{difference:+.{digits}f} ({low:+.{digits}f}, "
        f"{high:+.{digits}f})"
    )
