"""A campaign's summary as tables of text, for the terminal and the report alike."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from campaign.findings import comparison, validity
from campaign.findings.data import targets, verdict
from campaign.findings.data.noise import background_paragraph, noise_paragraphs
from campaign.findings.data.posterior import (
    binary_parameters,
    candidate_paragraphs,
    sky_map_paragraphs,
)
from campaign.findings.data.tables import data_tables
from campaign.findings.data.verdict import (
    brief_verdict,
    cautious_false_alarm,
    consequence,
    input_doubts,
    misfit_flags,
    peak_flags,
)
from campaign.findings.folder import Findings
from campaign.findings.simulations.detection import (
    detection_table,
    sensitivity_table,
    what_was_detected,
    what_was_run,
)
from campaign.findings.simulations.estimates import (
    errors_table,
    estimates_table,
    posteriors_table,
    refinement_table,
    sky_table,
)
from campaign.terminal import Table
from tasks.store.inputs import load_notes

_SCENARIO_AXES = ("parameter", "false_alarm", "region", "quantity")
_OPTIONAL_GROUPS = ("background", "left_out", "noise", "posterior", "upper_limits", "targets")
_SEARCH_AXES = ("null", "rival", "pulsar", "region", "f_gw", "target")


def target_paragraphs(findings: Findings) -> list[str]:
    noise = [*noise_paragraphs(findings), *misfit_flags(findings)]
    return [*input_doubts(findings), *targets.paragraphs(findings), *noise]


def paragraphs(findings: Findings) -> list[str]:
    """Any grave doubt of the input, the verdict, and what to beware of. None for a simulation."""
    if findings.plan.observed is None:
        return []
    if findings.is_of_targets:
        return [*target_paragraphs(findings), *sky_map_paragraphs(findings)]
    grave = input_doubts(findings)
    if np.isnan(cautious_false_alarm(findings)):
        return [*grave, "No verdict yet: the data themselves have not been searched."]
    said = (
        verdict.weighed_verdict(findings)
        if findings.is_weighed
        else [verdict.search_verdict(findings)]
    )
    noise = [background_paragraph(findings), *noise_paragraphs(findings)]
    later = [*sky_map_paragraphs(findings), *validity.of_limits(findings)]
    first = [*grave, *said, *candidate_paragraphs(findings), *targets.paragraphs(findings)]
    return [*first, *noise, *validity.of_search(findings), *peak_flags(findings), *later]


def two_sentences(findings: Findings) -> list[str]:
    if findings.plan.observed is None:
        return [what_was_run(findings), what_was_detected(findings)]
    if findings.is_of_targets:
        if "targets" in findings.store.groups:
            return targets.brief_sentences(findings)
        return ["No answer yet: the targets are not all done.", "`status` says how many are."]
    if np.isnan(findings.group("verdict").observed_statistic):
        return ["No verdict yet: the data have not been searched.", "`status` says what is done."]
    return [brief_verdict(findings), consequence(findings)]


def tables(findings: Findings) -> list[Table]:
    """Every table that has something to show, in the order in which they are printed."""
    made = []
    if findings.plan.observed is not None:
        made += data_tables(findings)
    is_unfinished_search = not made and not findings.is_of_targets
    if is_unfinished_search or findings.finished(with_source=True):
        made += _in("Detection", sensitivity_table(findings))
        made += _in("Estimates", estimates_table(findings), errors_table(findings))
        made += _in("Detection", detection_table(findings))
        made += _in("Estimates", sky_table(findings))
        made += _in("Posteriors", posteriors_table(findings))
        made += _in("Convergence", refinement_table(findings))
    if (compared := comparison.further_comparison(findings)) is not None:
        made += _in("The searches compared", *comparison.tables(compared))
    return [table.without_empty_columns() for table in made if table.rows]


def _in(section: str, *tables: Table) -> list[Table]:
    return [replace(table, section=section) for table in tables]


def summary_json(findings: Findings) -> str:
    """NaN becomes null."""
    return json.dumps(_tree(findings), indent=2, allow_nan=False)


def _tree(findings: Findings) -> dict[str, Any]:
    found = {
        "format_version": findings.store.attrs["format_version"],
        "statistic": findings.plan.statistic_name,
        "signal": findings.plan.searched_model.name,
        "complete": findings.counts["done"] == findings.counts["tasks"]
        and not findings.unfinished_stages,
        **findings.counts,
        "scenarios": {
            each.name: _nested(findings.row(each), _SCENARIO_AXES)
            for each in findings.plan.scenarios
        },
    }
    if findings.plan.observed is not None:
        later = [name for name in _OPTIONAL_GROUPS if name in findings.store.groups]
        found["outcome"] = verdict.final_outcome(findings)
        found["detected"] = verdict.detected(findings)
        found["sentences"] = paragraphs(findings)
        found["posterior_signal"] = findings.plan.assumed.signal
        found["notes"] = load_notes(findings.store)
        found |= {name: _nested(findings.group(name), _SEARCH_AXES) for name in ("verdict", *later)}
        if measured := binary_parameters(findings):
            found["binary"] = measured._asdict() | {
                "chirp_mass": measured.chirp_mass._asdict(),
                "luminosity_distance": measured.luminosity_distance._asdict(),
            }
    if findings.further:
        found["compare"] = {name: _tree(each) for name, each in findings.further.items()}
        found["complete"] &= all(each["complete"] for each in found["compare"].values())
    return found


def _nested(dataset: xr.Dataset, axes: tuple[str, ...]) -> dict[str, Any]:
    """Scalars by name; and variables on one of `axes` by axis, label and name."""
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
