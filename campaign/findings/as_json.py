"""What `summary --json` prints: the answer's small variables, in the store's units."""

import json
import math
from typing import Any

import xarray as xr

from campaign.findings import binary, outcomes, verdict
from campaign.findings.answer import Answer
from tasks.store.inputs import load_notes

_SCENARIO_AXES = ("parameter", "false_alarm", "region", "quantity")
_OPTIONAL_GROUPS = ("background", "left_out", "noise", "posterior", "upper_limits", "targets")
_SEARCH_AXES = ("null", "rival", "pulsar", "region", "f_gw", "target")


def as_json(answer: Answer) -> str:
    """NaN becomes null."""
    return json.dumps(_as_tree(answer), indent=2, allow_nan=False)


def _as_tree(answer: Answer) -> dict[str, Any]:
    found = {
        "format_version": answer.store.attrs["format_version"],
        "statistic": answer.plan.statistic_name,
        "signal": answer.plan.searched_signal,
        "complete": answer.counts["done"] == answer.counts["tasks"]
        and not answer.unfinished_stages,
        **answer.counts,
        "scenarios": {
            each.name: _nested(answer.row(each), _SCENARIO_AXES) for each in answer.plan.scenarios
        },
    }
    if answer.plan.observed is not None:
        later = [name for name in _OPTIONAL_GROUPS if name in answer.store.groups]
        found["outcome"] = outcomes.outcome(answer)
        found["detected"] = verdict.detected(answer)
        found["sentences"] = verdict.sentences(answer)
        found["posterior_signal"] = answer.plan.assumed.signal
        found["notes"] = load_notes(answer.store)
        found |= {name: _nested(answer.group(name), _SEARCH_AXES) for name in ("verdict", *later)}
        if measured := binary.measured(answer):
            found["binary"] = measured._asdict() | {
                "chirp_mass": measured.chirp_mass._asdict(),
                "luminosity_distance": measured.luminosity_distance._asdict(),
            }
    if answer.further:
        found["compare"] = {name: _as_tree(each) for name, each in answer.further.items()}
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
