"""A folder's findings put together: its paragraphs, its tables and its JSON."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from campaign.findings import comparison, validity
from campaign.findings.data import (
    doubts,
    hosts,
    noise,
    posterior,
    pulsar_noise,
    sources,
    targets,
    verdict,
)
from campaign.findings.data.tables import data_tables
from campaign.findings.folder import Findings
from campaign.findings.simulations import detection, estimates
from campaign.messages import duration
from campaign.tables import Table, column, make_table
from tasks.store.inputs import load_notes

_SCENARIO_AXES = ("parameter", "false_alarm", "region", "quantity")
_OPTIONAL_GROUPS = (
    "background",
    "left_out",
    "noise",
    "posterior",
    "sources",
    "upper_limits",
    "targets",
)
_SEARCH_AXES = ("null", "rival", "pulsar", "region", "f_gw", "target", "source")


def paragraphs(findings: Findings) -> list[str]:
    """Word all that was found in real data, the gravest first. A simulation has no paragraphs."""
    if not findings.is_reduced:
        return [*doubts.input_doubts(findings), *pulsar_noise.paragraphs(findings)]
    if findings.plan.observed is None:
        return []
    if findings.is_of_targets:
        return [*target_paragraphs(findings), *posterior.sky_map_paragraphs(findings)]
    caveats = doubts.input_doubts(findings)
    if np.isnan(verdict.cautious_false_alarm(findings)):
        return [*caveats, "No verdict yet: the data themselves have not been searched."]
    if findings.is_weighed:
        return [*caveats, *_analysis_paragraphs(findings)]
    return [
        *caveats,
        _with_doubts(findings, verdict.search_verdict(findings)),
        *pulsar_noise.paragraphs(findings),
        *posterior.candidate_paragraphs(findings),
        *targets.paragraphs(findings),
        noise.background_paragraph(findings),
        *noise.noise_paragraphs(findings),
        *validity.search_validity(findings),
        *noise.misfit_flags(findings),
        *verdict.peak_flags(findings),
        *posterior.sky_map_paragraphs(findings),
        *validity.limits_validity(findings),
    ]


def _with_doubts(findings: Findings, words: str) -> str:
    if findings.plan.injected:
        words = f"With an injected source: {words}"
    return " ".join([words, *doubts.noise_doubts(findings)])


def _analysis_paragraphs(findings: Findings) -> list[str]:
    has_limits = "upper_limits" in findings.store.groups
    return [
        _with_doubts(findings, verdict.weighed_verdict(findings)),
        *sources.paragraphs(findings),
        *posterior.candidate_paragraphs(findings),
        *posterior.sky_map_paragraphs(findings),
        *hosts.paragraphs(findings),
        *([verdict.best_limit(findings)] if has_limits else []),
        *validity.limits_validity(findings),
        *targets.paragraphs(findings),
        *pulsar_noise.paragraphs(findings),
        *noise.noise_paragraphs(findings),
        *noise.misfit_flags(findings),
        verdict.false_alarm_paragraph(findings),
    ]


def target_paragraphs(findings: Findings) -> list[str]:
    """Word what `target` found, without the results of any other command in its folder."""
    return [
        *doubts.input_doubts(findings),
        *doubts.noise_doubts(findings),
        *targets.paragraphs(findings),
        *pulsar_noise.paragraphs(findings),
        *noise.noise_paragraphs(findings),
        *noise.misfit_flags(findings),
    ]


def two_sentences(findings: Findings) -> list[str]:
    """Word the answer in brief, as a report opens with it."""
    if not findings.is_reduced:
        if not findings.plan.has_search and not findings.unfinished_stages:
            return ["Each pulsar's noise is fitted.", "noise.json has it, under enterprise's keys."]
        return ["No answer yet: the pulsars' noise is being fitted.", "`status` says what is done."]
    if findings.plan.observed is None:
        return [detection.run_sentence(findings), detection.detection_sentence(findings)]
    if findings.is_of_targets:
        if "targets" in findings.store.groups:
            first, second = targets.brief_sentences(findings)
            return [_with_doubts(findings, first), second]
        return ["No answer yet: the targets are not all done.", "`status` says how many are."]
    if np.isnan(findings.group("verdict").observed_statistic):
        return ["No verdict yet: the data have not been searched.", "`status` says what is done."]
    return [_with_doubts(findings, verdict.brief_verdict(findings)), verdict.consequence(findings)]


def tables(findings: Findings) -> list[Table]:
    """Make every table that has something to show, in the order in which they are printed."""
    if not findings.is_reduced:
        return [table for table in pulsar_noise.tables(findings) if len(table)]
    made = [] if findings.plan.observed is None else data_tables(findings)
    is_unfinished_search = not made and not findings.is_of_targets
    if is_unfinished_search or findings.finished(with_source=True):
        made += [
            detection.sensitivity_table(findings),
            estimates.estimates_table(findings),
            estimates.errors_table(findings),
            detection.detection_table(findings),
            estimates.sky_table(findings),
            estimates.posteriors_table(findings),
            estimates.refinement_table(findings),
        ]
    if (compared := comparison.further_comparison(findings)) is not None:
        made += comparison.tables(compared)
    made += pulsar_noise.tables(findings)
    return [table for table in made if len(table)]


def work_table(findings: Findings) -> Table:
    """Tabulate how much of each scenario is done, and the CPU time that it took."""
    scenarios = findings.plan.scenarios
    found = findings.summary
    counts = zip(found.finished.values, scenarios, strict=True)
    timed = found[["median_seconds", "total_seconds"]].where(found.total_seconds > 0)
    columns = [
        column("scenario", [each.name for each in scenarios]),
        column("realizations", [f"{done:,.0f} of {each.realizations:,}" for done, each in counts]),
        column("restarts", [each.restarts for each in scenarios]),
        column("failed tasks", found.failed, ",.0f"),
        column("CPU a search", timed.median_seconds, _time_text),
        column("CPU in all", timed.total_seconds, _time_text),
    ]
    return make_table("Work", columns)


def _time_text(seconds: float) -> str:
    return "" if np.isnan(seconds) else duration(seconds)


def summary_json(findings: Findings) -> str:
    """Return what `summary --json` prints: the small variables, as stored. NaN becomes null."""
    return json.dumps(_tree(findings), indent=2, allow_nan=False)


def _tree(findings: Findings) -> dict[str, Any]:
    found = {
        "format_version": findings.store.attrs["format_version"],
        "statistic": findings.plan.statistic_name,
        "signal": findings.plan.assumed.signal,
        "complete": findings.counts["done"] == findings.counts["tasks"]
        and not findings.unfinished_stages,
        **findings.counts,
        "scenarios": {
            each.name: _nested(findings.row(each), _SCENARIO_AXES)
            for each in findings.plan.scenarios
            if findings.is_reduced
        },
    }
    if "pulsar_noise" in findings.store.groups:
        fitted = findings.group("pulsar_noise")
        found["pulsar_noise"] = _nested(fitted, ("pulsar", "parameter", "outlier"))
    if findings.is_reduced and findings.plan.observed is not None:
        later = [name for name in _OPTIONAL_GROUPS if name in findings.store.groups]
        found["outcome"] = verdict.final_outcome(findings)
        found["detected"] = verdict.detected(findings)
        found["sentences"] = paragraphs(findings)
        found["posterior_signal"] = findings.plan.posterior_plan.assumed.signal
        found["injected"] = findings.plan.injected and asdict(findings.plan.injected)
        found["notes"] = load_notes(findings.store)
        found |= {name: _nested(findings.group(name), _SEARCH_AXES) for name in ("verdict", *later)}
        if measured := posterior.binary_parameters(findings):
            found["binary"] = {
                name: each._asdict() if isinstance(each, posterior.Bounds) else each
                for name, each in measured._asdict().items()
            }
    if findings.further:
        found["compare"] = {name: _tree(each) for name, each in findings.further.items()}
        found["complete"] &= all(each["complete"] for each in found["compare"].values())
    return found


def _nested(dataset: xr.Dataset, axes: tuple[str, ...]) -> dict[str, Any]:
    """Nest the scalars by name, and the variables on one of `axes` by axis, label and name."""
    entry: dict[str, Any] = {}
    for name, variable in sorted(
        dataset.data_vars.items(), key=lambda item: (item[1].dims, item[0])
    ):
        if not variable.dims:
            entry[str(name)] = _number(variable.item())
        elif variable.ndim == 1 and (axis := str(variable.dims[0])) in axes:
            for label, value in zip(
                dataset[axis].values.tolist(), variable.values.tolist(), strict=True
            ):
                entry.setdefault(axis, {}).setdefault(str(label), {})[name] = _number(value)
    return entry


def _number(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
